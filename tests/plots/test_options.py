"""The options of the figures: given axes, scales, limits, the zero of energy, titles and bands."""

import dataclasses

import numpy as np
import pytest
import scipy.stats
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import tbmlmc as tb
from tbmlmc.cli import main

CHAIN = tb.Model([[1.0]], "chain").add_site("A", 0).add_hopping("A", "A", 1, -1.0)
ENERGIES = np.linspace(-3, 3, 13)
WAVES = tb.SpectralFunction(np.linspace(0, 0.5, 5)[:, None], ENERGIES, 0.5)


def sampled(observable, disorder=None, model=CHAIN):
    problem = tb.Problem(model, disorder or tb.Vacancies(0.2), observable)
    return tb.monte_carlo(problem, 8, 3, seed=1)


def panels(*shape):
    return Figure().subplots(*shape)


def band(panel):
    return panel.collections[0].get_paths()[0].vertices[:, 1]


def test_a_curve_in_given_axes_with_a_zero_limits_and_a_logarithmic_scale():
    result, (left, right) = sampled(tb.DoS(ENERGIES[::-1], 0.5)), panels(1, 2)
    figure = result.plot(axes=right, energy_zero=1, xlim=(-1, 0.7), log=True, ylim=(None, 5))
    assert figure is right.figure
    assert not left.has_data()
    assert not figure.texts
    pristine, line = right.lines
    np.testing.assert_allclose(line.get_xdata(), [-1, -0.5, 0, 0.5, 1])
    np.testing.assert_allclose(line.get_ydata(), result.mean[::-1][6:11])
    np.testing.assert_allclose(
        pristine.get_ydata(), result.problem.pristine()[::-1][6:11], atol=2e-3
    )
    assert (right.get_xlim(), right.get_ylim()[1], right.get_yscale()) == ((-1, 0.7), 5, "log")
    assert "relative to 1 eV" in right.get_xlabel()


def test_the_panels_of_an_idos_can_be_chosen_and_limited_apart():
    result, axes = sampled(tb.IDoS(ENERGIES, 1.0)), panels(2, 3)
    result.plot(axes=axes[0, 0], pristine=False, title="$5")
    result.plot(axes=[None, axes[1, 0]], pristine=False)
    assert axes[0, 0].get_title() == r"\$5"
    np.testing.assert_allclose(axes[0, 0].lines[0].get_ydata(), result.mean)
    np.testing.assert_allclose(axes[1, 0].lines[0].get_ydata(), result.dos().mean)
    result.plot(axes=axes[:, 1], ylim=(0, 7), pristine=False)
    assert [panel.get_ylim() == (0, 7) for panel in axes[:, 1]] == [True, False]
    result.plot(axes=axes[:, 2], ylim=[None, (0, 7)], pristine=False)
    assert [panel.get_ylim() == (0, 7) for panel in axes[:, 2]] == [False, True]


@pytest.mark.parametrize(
    ("observable", "is_positive"),
    [
        (tb.DoS(ENERGIES, 0.3), True),
        (tb.DCConductivity([0, 1], 0.3), True),
        (tb.DCConductivity([0, 1], 0.3, component="xy"), False),
        (tb.Seebeck([0, 1], broadening=0.3), False),
        (lambda configuration: [configuration.vacant.sum(), 0], False),
    ],
)
def test_only_the_band_of_a_positive_quantity_stops_at_zero(observable, is_positive):
    result = tb.monte_carlo(
        tb.Problem(tb.graphene(s=0), tb.Vacancies(0.2), observable), 2, 3, seed=1
    )
    wide, panel = dataclasses.replace(result, stderr=np.abs(result.mean) + 1), panels()
    wide.plot(axes=panel, pristine=False)
    lowest = 0 if is_positive else np.min(wide.mean - 1.96 * wide.stderr)
    assert band(panel).min() == pytest.approx(lowest)


@pytest.mark.usefixtures("empty_images")
def test_a_map_without_its_error_and_with_other_colours(tmp_path):
    result, path = sampled(WAVES), tmp_path / "map.png"
    # Each image has a colour bar.
    assert len(result.plot(path).axes) == 4
    assert isinstance(result.plot(path).axes[0].collections[0].norm, LogNorm)
    image, _ = result.plot(path, error_panel=False, log=False, clim=(0, 2), energy_zero=1).axes
    mesh = image.collections[0]
    assert (mesh.get_clim(), isinstance(mesh.norm, LogNorm)) == ((0, 2), False)
    np.testing.assert_allclose(mesh.get_array().reshape(13, 5).T.ravel(), result.mean)
    assert image.get_ylim() == (-4, 2)
    np.testing.assert_allclose(image.lines[0].get_ydata(), CHAIN.bands(result.k)[:, 0] - 1)
    axes = panels(2)
    tb.plots.plot_comparison({"a": result, "b": result}, axes=axes, pristine=False)
    assert [panel.get_title() for panel in axes] == ["a", "b"]


def test_images_of_a_defect_and_rates_in_given_axes():
    image, axes = sampled(tb.LocalDoS([0, 1], radius=3, smoothing=0.5)), panels(2)
    image.plot(axes=axes, log=True, energy_zero=1, xlim=(-2, 2))
    assert [panel.get_title() for panel in axes] == ["-1 eV", "0 eV"]
    assert all(isinstance(p.collections[0].norm, LogNorm) and p.get_xlim() == (-2, 2) for p in axes)
    rates, panel = sampled(tb.ScatteringRate([[0.2], [0.3]], broadening=0.3)), panels()
    rates.plot(axes=panel, energy_zero=1, log=True)
    np.testing.assert_allclose(np.array(panel.lines[0].get_xdata(), float), rates.energies - 1)


def test_the_plots_of_models_and_levels_in_given_axes():
    axes = panels(4)
    tb.plots.plot_bands(CHAIN, axes=axes[0], energy_zero=2, ylim=(-1, 1))
    assert np.max(axes[0].lines[0].get_ydata()) == pytest.approx(0)
    tb.plots.plot_supercell(CHAIN, [[True], [False]], axes=axes[1])
    assert not axes[1].figure.legends
    result = tb.mlmc(tb.Problem(CHAIN, tb.Vacancies(0.2), tb.IDoS([1.0])), [4, 8], [9, 9], seed=1)
    tb.plots.plot_levels(result, axes=[axes[2], None, axes[3]], log=False)
    assert [panel.get_ylabel()[:4] for panel in axes[2:]] == ["vari", "time"]
    assert axes[2].get_yscale() == "linear"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"axes": "left"}, "axes must be"),
        ({"axes": [None]}, "no matplotlib axes"),
        ({"axes": panels(2)}, "needs 1 axes, but axes has 2"),
        ({"xlim": (1, 0)}, "lower limit first"),
        ({"xlim": (0, 1, 2)}, "two numbers"),
        ({"ylim": (0, float("nan"))}, "finite"),
        ({"ylim": [(0, 1), (0, 1)]}, "2 pairs, for 1 panels"),
        ({"ylim": (0, 1), "log": True}, "positive on a logarithmic scale"),
        ({"clim": (0, 1)}, "colours of a map"),
        ({"energy_zero": 1}, "against the photon energy"),
        ({"log": "yes"}, "true or false"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, message, tmp_path):
    result = sampled(tb.OpticalConductivity([1, 2], broadening=0.5))
    with pytest.raises(ValueError, match=message):
        result.plot(tmp_path / "no.png", pristine=False, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.usefixtures("empty_images")
def test_titles_are_short_whatever_the_sites(tmp_path):
    ribbon = tb.ribbon(tb.graphene(s=0), 8)
    names, noise = [site.name for site in ribbon.sites], tb.Anderson(scipy.stats.norm())

    def title(disorder, model=ribbon):
        result = sampled(tb.DoS([0.0], 0.5), disorder, model)
        return result.plot(tmp_path / "title.png", pristine=False).texts[0].get_text()

    assert title(tb.Vacancies(1 / 30, "A"), CHAIN) == "chain with vacancies on A (p = 0.0333)"
    assert title(tb.Vacancies(0.1, names)).endswith(" with vacancies (p = 0.1)")
    by_site = tb.Vacancies({name: (n + 1) / 300 for n, name in enumerate(names)})
    assert title([by_site, noise]).endswith("(p = 0.00333 to 0.0533) and Anderson disorder")
    assert title([by_site, noise, noise]).endswith(" with 3 kinds of disorder")


JOB = """
model = { kind = "graphene" }
disorder = { kind = "vacancies", p = 0.1 }
observable = { kind = "dos", energies = [0, 1, 2], smoothing = 0.5 }
estimator = { kind = "monte_carlo", size = 2, samples = 4, seed = 1 }
[PLOT]
"""


def test_a_job_asks_for_vector_figures_and_their_options(tmp_path):
    plot = 'Format = ["SVG", "pdf"]\nenergy_zero = 0.625\nylim = [-inf, 2]\npristine = false'
    (tmp_path / "job.toml").write_text(JOB + plot)
    assert main(["run", str(tmp_path / "job.toml"), "--out", str(tmp_path), "--quiet"]) == 0
    assert not list(tmp_path.glob("*.png"))
    for name in ("result", "bands"):
        assert "relative to 0.625 eV" in (tmp_path / f"{name}.svg").read_text("utf-8")
    assert "pristine" not in (tmp_path / "result.svg").read_text("utf-8")
    document = (tmp_path / "levels.pdf").read_bytes()
    assert document.startswith(b"%PDF")
    assert b"/Type3" not in document


@pytest.mark.parametrize(
    "plot", ['format = "bmp"', "clim = [0, 1]", "xlim = 3", "logarithm = true"]
)
def test_a_mistake_in_the_plot_table_shows_before_the_run(plot, tmp_path, capsys):
    (tmp_path / "job.toml").write_text(JOB + plot)
    assert main(["run", str(tmp_path / "job.toml"), "--out", str(tmp_path / "out")]) == 2
    assert "[plot]" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
