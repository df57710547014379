import gc
import os
import signal
from unittest import mock

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"
# Idle threads would spin on the cores that the solvers need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
# A shell starts its background jobs with Ctrl-C ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
# Each collection walks through all that SciPy, Dask and matplotlib have loaded.
gc.set_threshold(50_000)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture
def no_figures(monkeypatch):
    """For tests of the command that are not about its figures, which take most of its time."""
    monkeypatch.setattr("tbmlmc.cli.running.plots", mock.Mock())


@pytest.fixture
def empty_images(monkeypatch):
    """Figures are built and their files written, but not drawn, which takes most of the time."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


@pytest.fixture
def no_medium_control(monkeypatch):
    """The releases lack this control variate, which changes the noise of a seed but no mean."""
    monkeypatch.setattr("tbmlmc.sampling.medium_control.MediumControl.settings", lambda *_: None)


@pytest.fixture
def no_crystal_control(monkeypatch):
    monkeypatch.setattr("tbmlmc.sampling.crystal_control.CrystalControl.settings", lambda *_: None)
