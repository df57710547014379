"""The spectral function on the plane waves of one layer."""

import numpy as np
import pytest
import scipy.stats

import plain
import tbmlmc as tb

ENERGIES, K = np.linspace(-3, 3, 13), np.array([[1 / 3, 1 / 3], [0.13, -0.71], [0.5, 0]])
SQUARE = tb.Model(np.eye(2)).add_site("A", (0, 0))
SQUARE.add_hopping("A", "A", (1, 0), -1.0).add_hopping("A", "A", (0, 1), -1.0)


def unfolded(layer, k=K):
    return tb.SpectralFunction(k, ENERGIES, 0.4, "gaussian", layer=layer)


@pytest.mark.parametrize(
    ("model", "matrix"),
    [
        (SQUARE, 2),
        (SQUARE, [[8, 2], [-2, 8]]),
        (tb.graphene(), [[2, 1], [-1, 1]]),
        (plain.random_model(1, 2, overlap=True), [[1, 2], [3, -1]]),
    ],
)
def test_a_clean_supercell_unfolds_to_the_primitive_bands(model, matrix):
    larger = tb.supercell(tb.supercell(model, matrix), [1, 2])
    lines = scipy.stats.norm.pdf(ENERGIES[:, None], model.bands(K)[:, None], 0.4).sum(axis=2)
    values = tb.Problem(larger, None, unfolded("layer1")).pristine()
    np.testing.assert_allclose(values, lines.ravel(), atol=1e-5)


@pytest.mark.parametrize(("layer", "sign"), [("layer1", -1), ("layer2", 1)])
def test_a_disordered_twisted_bilayer_matches_plane_waves_in_numpy(layer, sign):
    model, size = tb.twisted_bilayer("graphene", 13.17), 2
    problem = tb.Problem(
        model, [tb.Vacancies(0.1), tb.Anderson(scipy.stats.norm())], unfolded(layer)
    )
    configuration = problem.configuration(size, seed=1)
    angle = sign * np.arccos(37 / 38) / 2
    rotation = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    reciprocal = np.linalg.inv(tb.graphene().vectors[:, :2] @ rotation).T
    expected = []
    for k in K @ reciprocal:
        h = configuration.hamiltonian(size * model.vectors[:, :2] @ k).toarray()
        levels, states = np.linalg.eigh(h)
        wave, weights = np.exp(2j * np.pi * configuration.row_positions[:, :2] @ k), 0
        for name in "AB":
            is_on = np.char.startswith(configuration.row_sites, f"{name}_{layer[-1]}_")
            weights += np.abs((wave * is_on).conj() @ states) ** 2 / (19 * size**2)
        expected.append(scipy.stats.norm.pdf(ENERGIES[:, None], levels, 0.4) @ weights)
    np.testing.assert_allclose(problem.evaluate(configuration), np.ravel(expected), atol=1e-3)


@pytest.mark.usefixtures("empty_images")
def test_a_path_lies_in_the_zone_of_the_layer_and_survives_a_file(tmp_path):
    sheets = [tb.supercell(tb.graphene(s=0), [2, 1]), tb.graphene(s=0, t=-2.0)]
    model = tb.stack(sheets, [(0, 0, 0), (0, 0, 3.35)])
    path = tb.KPath(["G", "K", "M"], 5)
    problem = tb.Problem(model, tb.Vacancies(0.1, "layer1"), unfolded("layer2", path))
    tb.estimate(problem, 0.01, seed=1).save(tmp_path / "result.npz")
    result = tb.load(tmp_path / "result.npz")
    np.testing.assert_allclose(result.k, path.k(sheets[1]))
    alone = tb.Problem(sheets[1], None, unfolded(None, path)).pristine()
    np.testing.assert_allclose(result.mean, alone, atol=1e-3)
    np.testing.assert_allclose(result.problem.pristine(), alone, atol=1e-3)
    labels = result.plot(tmp_path / "a.png").axes[0].get_xticklabels()
    assert [label.get_text() for label in labels] == ["Γ", "K", "M"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: tb.Problem(tb.graphene(), None, unfolded("layer1")), "does not know"),
        (lambda model: tb.Problem(model, None, unfolded("A")), "of a single layer"),
        (lambda model: tb.Problem(model, None, unfolded("layer1"), solver="dense"), "no unfolded"),
        (
            lambda model: tb.effective_medium(tb.Problem(model, None, unfolded("layer1"))),
            "own zone",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call(tb.twisted_bilayer("graphene", 21.8))
