"""The iterative solver on single configurations, against the dense one."""

import numpy as np
import pytest

import defects
import tbmlmc as tb

ENERGIES = [-0.7, 0.4]


def observables(model):
    k = np.array([[0.13, 0.4, 0.21], [0.5, 0, 0]])[:, : model.dimension]
    return {
        "dos": tb.DoS(ENERGIES, 0.2, kernel="lorentzian"),
        "xx": tb.DCConductivity(ENERGIES, 0.2),
        "xy": tb.DCConductivity(ENERGIES, 0.3, component="xy"),
        "spectral": tb.SpectralFunction(k, ENERGIES, 0.2, kernel="lorentzian"),
        "rate": tb.ScatteringRate(k, broadening=0.2),
    }


def assert_matches(model, disorder, observable, size, accuracy=1e-7, seed=1):
    reference = "green" if isinstance(observable, tb.ScatteringRate) else "dense"
    has_own_k = isinstance(observable, tb.ScatteringRate | tb.SpectralFunction)
    grid = {} if has_own_k else {"kpoints": tb.UniformGrid(2 * size)}
    exact, iterative = (
        tb.Problem(model, disorder, observable, solver=solver, accuracy=accuracy, **grid)
        for solver in (reference, "iterative")
    )
    configuration = exact.configuration(size, seed)
    expected = exact.evaluate(configuration)
    np.testing.assert_allclose(iterative.evaluate(configuration), expected, atol=accuracy, rtol=0)
    return expected


@pytest.mark.parametrize("kind", defects.KINDS)
@pytest.mark.parametrize("geometry", defects.GEOMETRIES)
def test_every_disorder_and_observable(geometry, kind):
    model = defects.GEOMETRIES[geometry]
    size = {1: 5, 2: 3, 3: 2}[model.dimension]
    for observable in observables(model).values():
        assert_matches(model, defects.disorders(model)[kind], observable, size)


@pytest.mark.parametrize("kind", ["adatoms", "defect", "all"])
@pytest.mark.parametrize("geometry", ["chain", "sheet", "solid"])
def test_defects_that_add_sites(geometry, kind):
    model = defects.GEOMETRIES[geometry]
    size = {1: 6, 2: 3, 3: 2}[model.dimension]
    for observable in observables(model).values():
        assert_matches(model, defects.local_defects(model)[kind], observable, size)
