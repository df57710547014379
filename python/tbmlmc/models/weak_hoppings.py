"""Drops the weak hoppings of a model."""

import numpy as np

from ..support import activity, checks
from .kpoints import quasi_random_k
from .model import Model, checked_copy

# The bands are compared at this many k-points. It is a guess that keeps the comparison quick.
_COMPARED_POINTS = 200


@activity("cutting the hoppings")
def cut_hoppings(model: Model, below: float) -> tuple[Model, float]:
    """Drop the weak hoppings of a model, and measure how far that moves its bands.

    That saves time where the `chebyshev` solver cannot use FFTs: in a magnetic field, in a large
    cell, and with disorder in the hoppings. On-site blocks and overlaps are kept.

    Parameters
    ----------
    model : Model
        The model, which is left unchanged.
    below : float
        Elements of H whose magnitude is below this many eV are dropped.

    Returns
    -------
    model : Model
        A copy without those elements.
    error : float
        The largest change of a band energy in eV, at 200 k-points spread over the zone. For a
        cell of more than 256 orbitals without overlap, it is an upper bound on that change.

    Examples
    --------
    A second-neighbour hopping t' moves the band of a chain by up to 2t'.

    >>> import tbmlmc as tb
    >>> chain = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
    >>> thinned, error = tb.cut_hoppings(chain.add_hopping("A", "A", 2, 0.01), below=0.05)
    >>> print(f"{error:.3f}")
    0.020
    """
    checks.instance("model", model, Model, "tb.graphene()")
    below, thinned = checks.positive("below", below), checked_copy(model)
    hamiltonian, site_of = model.lattice.elements[0], model.lattice.site_of_orbital
    is_hopping = site_of[hamiltonian.rows] != site_of[hamiltonian.columns]
    is_dropped = (is_hopping | hamiltonian.offsets.any(axis=1)) & (
        np.abs(hamiltonian.values) < below
    )
    thinned.lattice = thinned.lattice.with_elements(hamiltonian.where(~is_dropped))
    if model.lattice.is_large and not model.lattice.has_overlap:
        # By Weyl's inequality, no level moves by more than the norm of what was dropped.
        dropped = hamiltonian.where(is_dropped)
        return thinned, float(np.bincount(dropped.rows, np.abs(dropped.values), 1).max())
    k = quasi_random_k(_COMPARED_POINTS, model.dimension)
    return thinned, float(np.abs(thinned.bands(k) - model.bands(k)).max())
