"""Control variates for regression: counts of defects and of close pairs, and a cosine of the twist.

A control variate is a number of known mean, here zero, that is correlated with the observable.
Subtracting a fitted multiple of it lowers the variance. This file computes the control variates,
and `statistics/regression.py` fits their coefficients.

See S. S. Lavenberg and P. D. Welch, Management Science 27, 322 (1981).
"""

import itertools
from collections import defaultdict

import numpy as np

from ..disorder import DisorderModel, RandomVariables
from ..support import Flags, Floats

# Each control variate has a coefficient that must be fitted, which takes samples. These limits on
# the classes of sites and on the shells of pairs are guesses, and affect only the variance.
_MAX_SITE_CLASSES = 4
_SHELLS = 4
# Sites are classed by their number of orbitals and their mean on-site energy. The energy is rounded
# to the first of these digits that leaves few enough classes: to 0.01 eV, to 10 eV, or to zero.
_ENERGY_DIGITS = (2, -1, -9)
# The search for pairs takes a time that is quadratic in the random variables of a cell, so it is
# skipped beyond this number of them. The limit is a guess.
_MAX_VARIABLES_FOR_PAIRS = 48
# The nearest shells are sought up to this many cells away, in one, two and three dimensions. A
# chain with one site needs a cell for each shell, and in more dimensions the shells lie closer.
_PAIR_REACH = (_SHELLS, 3, 1)
# Distances in Å that agree to this many decimals belong to one shell.
_DISTANCE_DIGITS = 2
# In `twist_wave` a lattice vector R has the weight 1 / |R|^_FALL_OFF. This power is steep enough to
# pick the first shell, and smooth enough to keep all of that shell in a strained lattice.
_FALL_OFF = 8
# The shortest R are sought up to this many steps along each axis, which allows for a skewed cell.
_WAVE_REACH = 2

Pair = tuple[int, int, tuple[int, ...]]
"""The indices of two cell variables, and the cell of the second as seen from the first."""
_Kind = tuple[int, int]
"""A disorder component and a class of sites. Cell variables of one kind share a coefficient."""


class Controls:
    """The control variates that are computed from the random variables of a supercell.

    Let z be a random variable less its mean. In order of usefulness, the control variates are:

    1. Σ z for each kind of variable. For discrete defects, that is their number less its mean.
    2. Σ ((u - 1/2)² - 1/12) for each kind of continuous variable u, which measures its spread.
    3. Σ z z' over the pairs in each of the nearest shells.

    All are taken per cell. They have mean zero, since the random variables are independent.
    """

    def __init__(self, disorder_model: DisorderModel) -> None:
        self._disorder_model = disorder_model
        self._dimension = disorder_model.lattice.dimension
        # A cell variable that has only one possible outcome is left out.
        indices = np.flatnonzero(disorder_model.rarity).tolist()
        kind_of = _kinds(disorder_model, indices)
        self._kinds = [
            [index for index in indices if kind_of[index] == kind]
            for kind in sorted(set(kind_of.values()))
        ]
        self._continuous_kinds = [
            kind for kind in self._kinds if disorder_model.is_continuous[kind[0]]
        ]
        self.counts = len(self._kinds) + len(self._continuous_kinds)
        """The number of control variates that come before those of the pairs."""
        has_pairs = len(indices) <= _MAX_VARIABLES_FOR_PAIRS
        self._shells = _shells(disorder_model, kind_of) if has_pairs else []

    def values(self, variables: RandomVariables, left_out: Flags) -> Floats:
        """Return a row of control variates for each supercell.

        `variables` has the shape (supercells, N, ..., N, cell variables). The cell variables that
        are flagged in `left_out` count as zero.
        """
        size, cell_axes = variables.shape[1], tuple(range(1, variables.ndim - 1))
        centred = self._disorder_model.centred(variables)
        centred[..., left_out] = 0
        # This list gets an array for each control variate, with its contribution from every cell.
        terms = [centred[..., kind].sum(axis=-1) for kind in self._kinds]
        if self._continuous_kinds:
            spreads = self._disorder_model.spreads(variables)
            spreads[..., left_out] = 0
            terms += [spreads[..., kind].sum(axis=-1) for kind in self._continuous_kinds]
        for shell in self._shells:
            products = np.zeros(variables.shape[:-1])
            for first, second, cell in shell:
                # In a small supercell a site can be its own neighbour, and z² has a non-zero mean.
                if first != second or any(step % size for step in cell):
                    neighbours = np.roll(centred[..., second], np.negative(cell), cell_axes)
                    products += centred[..., first] * neighbours
            terms.append(products)
        means = [term.reshape(len(variables), -1).mean(axis=1) for term in terms]
        return np.reshape(means, (len(terms), len(variables))).T

    def of_difference(self, fine: Floats, blocks: Floats) -> Floats:
        """Return the control variates of Q - Q^CV, from those of a supercell and of its blocks.

        The blocks hold the same defects as the supercell, so the counts themselves are used, whose
        difference would vanish. The pairs differ at the cuts, so their difference is used.
        """
        return np.hstack([fine[:, : self.counts], (fine - blocks)[:, self.counts :]])

    def rates(self, size: int, coupled: bool, left_out: Flags) -> list[float]:
        """Return for each control variate the mean number of its defects or pairs in a sample."""
        rarity = self._disorder_model.rarity * ~left_out
        cells = size**self._dimension
        counts = [cells * rarity[kind].sum() for kind in self._kinds + self._continuous_kinds]
        pairs = [cells * sum(rarity[a] * rarity[b] for a, b, _ in shell) for shell in self._shells]
        # In a small supercell, a shell meets the same pair of sites several times.
        all_pairs = (cells * rarity.sum()) ** 2 / 2
        # Only the pairs that cross a cut count in Q - Q^CV, and there is a cut every N/2 cells.
        share = min(1, 2 / size) if coupled else 1
        return counts + [share * min(rate, all_pairs) for rate in pairs]


def twist_wave(vectors: Floats, twists: Floats) -> Floats:
    """Return Σ cos(k·R) over the supercell's shortest lattice vectors R, as a column.

    The twist k of a twisted boundary condition enters only through paths that wind around the
    supercell, and disorder damps the longer paths. So these lowest Fourier components hold most of
    an observable's dependence on k. Their mean over the Brillouin zone is zero.
    """
    reach = range(-_WAVE_REACH, _WAVE_REACH + 1)
    steps = np.array(list(itertools.product(reach, repeat=len(vectors))))
    # The first half has one of each pair R and -R, and lacks R = 0.
    steps = steps[: len(steps) // 2]
    lengths = np.linalg.norm(steps @ vectors, axis=1)
    weights = (lengths.min() / lengths) ** _FALL_OFF
    phases = 2 * np.pi * np.einsum("sa,ra->sr", twists, steps)
    return np.sum(weights * np.cos(phases), axis=1, keepdims=True)


def _kinds(disorder_model: DisorderModel, indices: list[int]) -> dict[int, _Kind]:
    """Return the kind of each of these cell variables.

    The variables of one disorder component are of one kind if their sites have the same number of
    orbitals and about the same on-site energy.
    """
    lattice = disorder_model.lattice
    counts = [site.orbitals for site in lattice.sites]
    means = np.bincount(lattice.site_of_orbital, lattice.onsite_energies) / counts
    site_of = {i: disorder_model.cell_variables[i].site for i in indices}
    for digits in _ENERGY_DIGITS:
        of_site = list(zip(counts, means.round(digits).tolist(), strict=True))
        class_of = {i: of_site[site] for i, site in site_of.items()}
        classes = sorted(set(class_of.values()))
        if len(classes) <= _MAX_SITE_CLASSES:
            break
    # If there are still too many classes, the last ones are merged.
    return {
        i: (
            disorder_model.component_indices[i],
            min(classes.index(site_class), _MAX_SITE_CLASSES - 1),
        )
        for i, site_class in class_of.items()
    }


def _shells(disorder_model: DisorderModel, kind_of: dict[int, _Kind]) -> list[list[Pair]]:
    """Return the nearest shells. A shell holds the pairs of two given kinds at one distance."""
    lattice, cell_variables = disorder_model.lattice, disorder_model.cell_variables
    positions = lattice.positions[[variable.site for variable in cell_variables]]
    reach, home = _PAIR_REACH[lattice.dimension - 1], (0,) * lattice.dimension
    shells: dict[tuple[float, tuple[_Kind, ...]], list[Pair]] = defaultdict(list)
    for cell in itertools.product(range(-reach, reach + 1), repeat=lattice.dimension):
        separations = positions + cell @ lattice.vectors - positions[:, None]
        distances = np.linalg.norm(separations, axis=2).round(_DISTANCE_DIGITS).tolist()
        for a, b in itertools.product(kind_of, repeat=2):
            # The ordering lists each pair once. Displacements are paired only along one axis.
            if (cell, b) > (home, a) and cell_variables[a].axis == cell_variables[b].axis:
                kinds = tuple(sorted((kind_of[a], kind_of[b])))
                shells[distances[a][b], kinds].append((a, b, cell))
    return [shells[key] for key in sorted(shells)[:_SHELLS]]
