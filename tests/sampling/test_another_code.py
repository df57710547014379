"""The example that averages an energy from tblite."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

EXAMPLE = str(Path(__file__).parents[2] / "examples" / "tblite_alloy.py")


@pytest.mark.slow
def test_it_converges_and_both_techniques_earn_something(monkeypatch):
    pytest.importorskip("tblite.ase")
    monkeypatch.setattr(sys, "argv", [EXAMPLE])
    with threadpool_limits(1):
        names = runpy.run_path(EXAMPLE)
        # The energy is nearly a sum over the bonds, which are Se–Se, Te–Te or Se–Te.
        problem, by_bond = names["problem"], []
        for pattern in ([0], [1], [0, 1]):
            configuration = problem.configuration(8, seed=1)
            configuration.substituent.flat = pattern
            by_bond.append(names["energy_per_atom"](configuration))
    result, work = names["result"], names["work"]
    assert result.converged
    assert result.mean[0] == pytest.approx(np.dot(by_bond, [9, 1, 6]) / 16, abs=0.02)
    assert work["a multilevel sum", False] < work["one size", False] / 2
    assert work["one size", True] < work["one size", False] / 100


def test_it_is_skipped_without_tblite(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "tblite.ase", None)
    with pytest.raises(SystemExit) as stop:
        runpy.run_path(EXAMPLE)
    assert not stop.value.code
    assert "skipped" in capsys.readouterr().out
