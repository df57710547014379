"""The sizes of the green solver's tables and matrices, for each set of coupled orbitals."""

import numpy as np

from ..support import Floats
from .setup import Setup, Workload


def crystal_refusal(setup: Setup) -> str | None:
    """Why the defects are no small change of a crystal with Bloch states, if so."""
    if setup.field.per_cell:
        return "in a field, a sheet has no Bloch states"
    if setup.changes_overlap or setup.additions.have_overlap:
        return "this disorder changes the overlap S"
    if not setup.bands.all():
        return "an added site is not bound to the crystal"
    return None


def touched_orbitals(setup: Setup, load: Workload) -> Floats:
    """Those of a cell that a defect may touch."""
    return setup.per_component((load.density.rows > 0).astype(float))


def row_moments(setup: Setup, load: Workload) -> tuple[Floats, Floats]:
    """The mean of the number of rows, and of its cube."""
    rates = load.density.rows
    rows = setup.cells(load) * setup.per_component(rates)
    # The orbitals of a site come and go together.
    per_site = touched_orbitals(setup, load) / max(len(set(setup.site_of[rates > 0])), 1)
    scatter = rates * np.maximum(1 - rates, 0)
    variance = setup.cells(load) * setup.per_component(scatter) * per_site
    return rows, rows**3 + 3 * rows * variance


def largest_rows(setup: Setup, load: Workload) -> Floats:
    touched, rows = touched_orbitals(setup, load), row_moments(setup, load)[0]
    most = np.maximum(touched * setup.cells(load), rows)
    return np.minimum(rows + 5 * np.sqrt(rows * touched), most)


def fourier_passes(setup: Setup, load: Workload) -> int:
    """The relative work for each point. Transforms of over seven do not stay in registers."""
    return sum(n * (1 + (n > 7)) for n in _prime_factors(load.size)) * setup.lattice.dimension


def _prime_factors(number: int) -> list[int]:
    factors, trial = [], 2
    while trial * trial <= number:
        if number % trial:
            trial += 1
        else:
            factors.append(trial)
            number //= trial
    return [*factors, number]
