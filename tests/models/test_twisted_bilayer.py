"""Twisted bilayers against published levels, their own geometry, and the physics of relaxation."""

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import tbmlmc as tb

K, M = (1 / 3, 1 / 3), (0.5, 0)


# The levels are those of the same Slater–Koster model from two other programs.
@pytest.mark.parametrize(
    ("angle", "atoms", "dirac", "below", "above"),
    [
        (9.430, 148, 0.7836, 0.1872, 1.3742),
        (5.086, 508, 0.7851, 0.5263, 1.0574),
        (3.890, 868, 0.7865, 0.6206, 0.9664),
        (2.646, 1876, 0.7899, 0.7170, 0.8725),
        pytest.param(1.050, 11908, 0.801, 0.799, 0.803, marks=pytest.mark.slow),
    ],
)
def test_the_levels_of_graphene(angle, atoms, dirac, below, above):
    model = tb.twisted_bilayer("graphene", angle)
    assert (model.orbitals, model.name) == (atoms, f"graphene bilayer at {angle:.3f}°")
    at_k, at_m = model.bands([K, M], near=dirac, count=4)
    np.testing.assert_allclose(at_k, dirac, atol=1e-3)
    np.testing.assert_allclose(at_m, [below, below, above, above], atol=1e-3)


@pytest.mark.parametrize(("angle", "atoms"), [(0, 4), (60, 4), (21.8, 28), (27.8, 52), (-13.2, 76)])
def test_the_smallest_cell_has_the_angle(angle, atoms):
    model = tb.twisted_bilayer("Graphene", angle)
    assert model.orbitals == atoms
    directions = []
    for layer in ("layer1", "layer2"):
        a, b = (
            model.lattice.positions[model.lattice.select_sites([f"{name} & {layer}"])]
            for name in "AB"
        )
        images = np.vstack([b + c @ model.vectors for c in np.array([*np.ndindex(3, 3)]) - 1])
        distances, nearest = KDTree(images).query(a, 3)
        np.testing.assert_allclose(distances, 2.46 / np.sqrt(3), atol=1e-9)
        directions.append(complex(*(images[nearest[0, 0]] - a[0])[:2]) ** 3)
    turned = directions[1] / directions[0]
    np.testing.assert_allclose(turned, np.exp(3j * np.radians(angle)), atol=0.01)


@pytest.mark.parametrize(
    ("arguments", "relaxed", "message"),
    [
        (("graphene", 0.1), False, r"nearest angles are 0° and 0\.2574°"),
        (("graphene", 75), False, "between -60 and 60"),
        (("graphene", "1.1"), False, "must be a number"),
        (("graphite", 1.1), False, "Did you mean 'graphene'"),
        (("MoS2", 5), True, "only graphene"),
        (("graphene", 58), True, "at most 30°"),
    ],
)
def test_bad_input(arguments, relaxed, message):
    with pytest.raises(ValueError, match=message):
        tb.twisted_bilayer(*arguments, relaxed=relaxed)


def share_of_aa(model):
    """Return the share of the lower A atoms that have an upper A atom within 0.35 Å of above."""
    lower, upper = (
        model.lattice.positions[model.lattice.select_sites([f"A & layer{n}"]), :2] for n in (1, 2)
    )
    return np.mean(KDTree(upper).query(lower)[0] < 0.35)


@pytest.mark.parametrize("angle", [1.08, -1.08])
def test_relaxation_shrinks_the_aa_regions_and_lifts_them(angle):
    rigid, relaxed = (tb.twisted_bilayer("graphene", angle, relaxed=x) for x in (False, True))
    assert share_of_aa(rigid) == pytest.approx(np.pi * 0.35**2 / 5.24, rel=0.05)
    assert 0.3 < share_of_aa(relaxed) / share_of_aa(rigid) < 0.7
    positions = relaxed.lattice.positions
    centre = np.linalg.norm(positions[:, :2], axis=1).argmin()
    heights = np.abs(positions[:, 2])
    np.testing.assert_allclose([heights[centre], heights.min()], [1.8, 1.675], atol=1e-3)
    # The strain stays far below 1%, and each atom keeps its three bonds.
    hoppings = relaxed.hamiltonian().data
    bonds = hoppings[hoppings < -2]
    assert len(bonds) == 3 * relaxed.orbitals
    np.testing.assert_allclose(bonds, -2.7, rtol=0.02)


@pytest.mark.slow
def test_relaxation_opens_gaps_around_the_flat_bands():
    gaps = []
    for relaxed in (False, True):
        model = tb.twisted_bilayer("graphene", 1.08, relaxed=relaxed)
        dirac = model.bands(K, near=0.79, count=4).mean()
        # At Γ the four flat bands lie among two groups of four levels.
        levels = model.bands([0, 0], near=dirac, count=12)[0]
        gaps.append([levels[4] - levels[3], levels[8] - levels[7]])
    assert min(gaps[0]) < 0.003
    assert min(gaps[1]) > 0.02


@pytest.mark.parametrize("name", ["MoS2", "MoSe2", "WS2", "WSe2"])
def test_the_p_orbitals_of_a_tmd_point_as_the_coupling_assumes(name):
    """The p orbital along a bond to the metal has the strongest hopping, in any d basis."""
    lattice = tb.tmd(name, basis="atomic").lattice
    for (a, b, cell), block in lattice.hoppings.items():
        bond = cell @ lattice.vectors + lattice.positions[b] - lattice.positions[a]
        if a > 0 and b == 0 and np.linalg.norm(bond) < 3:
            strongest = np.linalg.svd(block.real)[0][:, 0]
            assert abs(strongest @ bond[[2, 0, 1]]) > 0.97 * np.linalg.norm(bond)


@pytest.mark.parametrize("angle", [21.8, 13.2, 46.8])
def test_a_bilayer_of_mos2_has_its_valence_maximum_at_gamma(angle):
    model, monolayer = tb.twisted_bilayer("MoS2", angle), tb.tmd("MoS2")
    levels, full = model.bands([(0, 0), K]), model.orbitals * 7 // 11
    at_gamma = monolayer.bands([0, 0])[0, 6]
    assert levels[0, full - 1] > levels[1, full - 1] + 0.1
    assert 0.15 < levels[0, full - 1] - at_gamma < 0.45


@pytest.mark.parametrize("spin_orbit", [False, True])
def test_turning_a_layer_by_its_own_symmetry_changes_no_level(spin_orbit):
    """This holds only if the orbitals and the spins turn with the layer."""
    layer, k = tb.tmd("WSe2", basis="atomic", spin_orbit=spin_orbit), [[0.13, 0.31]]
    stacks = [
        tb.stack([layer] * 2, [(0, 0, 0), (0.4, 0.9, 6.4)], "chalcogen", angles=(0, angle))
        for angle in (0, 120)
    ]
    np.testing.assert_allclose(stacks[0].bands(k), stacks[1].bands(k), atol=1e-9)
    assert np.abs(stacks[0].bands(k) - np.repeat(layer.bands(k), 2)).max() > 0.1
    if spin_orbit:
        # One layer's spin along x, in the states of the coupled stack, must not change either.
        spins = []
        for model in stacks:
            states = np.linalg.eigh(model.hamiltonian(k[0]).toarray())[1]
            spin = model.spin_matrix("x") * (np.arange(44) >= 22)
            spins.append(np.einsum("in,ij,jn->n", states.conj(), spin, states).real)
        np.testing.assert_allclose(*spins, atol=1e-6)
        assert np.abs(spins[0]).max() > 0.01


@pytest.mark.parametrize("angle", [2.0, -2.0])
def test_relaxation_keeps_the_symmetry_and_favours_bernal_stacking(angle):
    lattice = tb.twisted_bilayer("graphene", angle, relaxed=True).lattice
    positions = lattice.positions
    inner = positions[np.linalg.norm(positions[:, :2], axis=1) < 25]
    turned = Rotation.from_euler("z", 120, degrees=True).apply(inner)
    assert KDTree(positions).query(turned)[0].max() < 1e-4
    # The AB and BA points of the moiré cell are the centres of its two triangles.
    bernal = np.array([(1, -1), (-1, 1)]) / 3 @ lattice.vectors
    nearest = KDTree(positions[:, :2]).query(bernal[:, :2])[1]
    np.testing.assert_allclose(2 * np.abs(positions[nearest, 2]), 3.35, atol=2e-3)


def test_a_cell_with_several_moire_periods_gives_a_warning():
    with pytest.warns(UserWarning, match="holds 3 periods.*single period is 5.086°"):
        tb.twisted_bilayer("graphene", 5.36)


def test_the_angle_is_counted_from_60_degrees_where_that_is_nearer():
    assert tb.twisted_bilayer("graphene", 60 - 5.1).name.endswith("54.914°")
    assert tb.twisted_bilayer("graphene", 60).orbitals == 4
    with pytest.raises(ValueError, match="no moiré cell"):
        tb.twisted_bilayer("graphene", 59.9)
