"""Drops the weak hoppings of a model."""

from dataclasses import replace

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
        The largest change of a band energy in eV, at 200 k-points spread over the zone.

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
    below, thinned, kept = checks.positive("below", below), checked_copy(model), {}
    for (a, b, cell), block in model.lattice.hoppings.items():
        is_onsite = a == b and not any(cell)
        strong = block if is_onsite else np.where(np.abs(block) < below, 0, block)
        if is_onsite or strong.any():
            kept[a, b, cell] = strong
    thinned.lattice = replace(thinned.lattice, hoppings=kept)
    k = quasi_random_k(_COMPARED_POINTS, model.dimension)
    return thinned, float(np.abs(thinned.bands(k) - model.bands(k)).max())
