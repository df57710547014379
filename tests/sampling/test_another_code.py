"""The example that averages an energy from tblite."""

import runpy
import sys
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

EXAMPLE = str(Path(__file__).parents[2] / "examples" / "tblite_alloy.py")


@pytest.mark.slow
def test_it_converges_and_both_techniques_earn_something(monkeypatch):
    pytest.importorskip("tblite.ase")
    monkeypatch.setattr(sys, "argv", [EXAMPLE])
    with threadpool_limits(1):
        names = runpy.run_path(EXAMPLE)
        # The energy is nearly linear in the composition.
        problem, one_kind = names["problem"], []
        for substituent in (0, 1):
            configuration = problem.configuration(8, seed=1)
            configuration.substituent[:] = substituent
            one_kind.append(names["energy_per_atom"](configuration))
    result, work = names["result"], names["work"]
    assert result.converged
    assert result.mean[0] == pytest.approx(0.75 * one_kind[0] + 0.25 * one_kind[1], abs=0.1)
    assert work["a multilevel sum", False] < work["one size", False] / 2
    assert work["one size", True] < work["one size", False] / 100


def test_it_is_skipped_without_tblite(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "tblite.ase", None)
    with pytest.raises(SystemExit) as stop:
        runpy.run_path(EXAMPLE)
    assert not stop.value.code
    assert "skipped" in capsys.readouterr().out
