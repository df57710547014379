"""Chooses what to refine, by the bulk criterion of W. Dörfler, SIAM J. Numer. Anal. 33, 1106 (1996)."""

import numpy as np

from ..support import Flags, Floats

# The share of the error that one refinement attacks. A smaller one wastes less, in more rounds.
_BULK = 0.8


def largest_contributions(errors: Floats, costs: Floats | float = 1.0) -> Flags:
    """Flag the cheapest entries that together make up the bulk of the error."""
    order = np.argsort(-errors / costs, kind="stable")
    before = np.cumsum(errors[order]) - errors[order]
    is_chosen = np.zeros(len(errors), bool)
    is_chosen[order] = before < _BULK * errors.sum()
    return is_chosen & (errors > 0)
