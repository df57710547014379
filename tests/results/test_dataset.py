"""`to_xarray` puts each value at its own coordinates, and the Dataset survives NetCDF."""

import sys

import numpy as np
import pytest
import xarray

import tbmlmc as tb

MODEL = tb.graphene(s=0)


def sampled(observable):
    return tb.monte_carlo(tb.Problem(MODEL, tb.Vacancies(0.1), observable), 4, 3, seed=2**100)


@pytest.mark.parametrize(
    ("observable", "sizes"),
    [
        (tb.DoS([1, 0, -1], 0.5), {"energy": 3}),
        (tb.TypicalDoS([1, 0], 0.5), {"energy": 2}),
        (tb.ProjectedDoS([1, 0, -1], 0.5), {"channel": 2, "energy": 3}),
        (tb.SpectralFunction([[0, 0], [0.5, 0]], [1, 0, -1], 0.5), {"k": 2, "energy": 3}),
        (tb.LocalDoS([1, 0], radius=1.5, smoothing=0.5), {"site": 3, "energy": 2}),
        (tb.ScatteringRate([[0.1, 0], [0.2, 0]], bands=1, broadening=0.5), {"k": 2, "band": 1}),
        (tb.DCConductivity([1, 0, 2], 0.5, [300, 0]), {"temperature": 2, "fermi_energy": 3}),
        (tb.OpticalConductivity([1, 2], broadening=0.5), {"photon_energy": 2}),
        (tb.Mobility(1e14, filling=1, degeneracy=2, broadening=0.5), {"carrier_density": 1}),
        (lambda configuration: configuration.vacant.mean(axis=(0, 1)), {"index": 2}),
    ],
)
def test_every_observable_has_named_axes_and_units(observable, sizes, tmp_path):
    result = sampled(observable)
    result.to_xarray().to_netcdf(tmp_path / "data.nc", engine="scipy")
    data = xarray.load_dataset(tmp_path / "data.nc", engine="scipy")
    assert list(data.value.sizes.items()) == list(sizes.items())
    np.testing.assert_array_equal(data.value.values.ravel(), result.mean)
    np.testing.assert_array_equal(data.stderr.values.ravel(), result.stderr)
    abscissa = data["energy" if "band" in sizes else list(sizes)[-1]].broadcast_like(data.value)
    np.testing.assert_array_equal(abscissa.values.ravel(), result.energies)
    assert (data.value.units, int(data.seed)) == (result.unit, result.seed)


def test_a_selection_by_coordinates_gives_the_value_that_belongs_there():
    spectral = tb.SpectralFunction([[0, 0], [0.5, 0]], [-3 * 3.033, -3.033], 0.1)
    clean = tb.monte_carlo(tb.Problem(MODEL, None, spectral), 1, 2, seed=1).to_xarray()
    # The lower band lies at 3t at Γ, and at t at M, which is 2π/(√3 a) away.
    np.testing.assert_allclose(clean.value.idxmax("energy"), [-3 * 3.033, -3.033])
    np.testing.assert_allclose(clean.distance, [0, 2 * np.pi / np.sqrt(3) / 2.46])
    result = sampled(tb.DCConductivity([1, 0], 0.5, [3000, 0]))
    cold = result.to_xarray().value.sel(temperature=0, fermi_energy=1)
    assert cold == result.channels["0 K"].mean[0]
    image = sampled(tb.LocalDoS([0], radius=1.5, smoothing=0.5)).to_xarray()
    np.testing.assert_allclose(np.hypot(image.x, image.y), 2.46 / np.sqrt(3))


def test_an_approximation_and_a_missed_tolerance_are_named():
    problem = tb.Problem(MODEL, tb.Vacancies(0.1), tb.DoS([3.0], 1.0, kernel="lorentzian"))
    medium = tb.effective_medium(problem, 0.1).to_xarray()
    assert (medium.approximation[:8], medium.stderr.long_name) == ("coherent", "integration error")
    assert tb.estimate(problem, 1e-2, max_size=2, seed=1).to_xarray().converged == "no"


def test_the_dataset_is_a_copy_and_a_missing_xarray_is_explained(monkeypatch):
    result = sampled(tb.DoS([1.0], 0.5))
    result.to_xarray().value[:] = -1
    assert result.mean[0] > 0
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match=r"tbmlmc\[xarray\]"):
        result.to_xarray()
