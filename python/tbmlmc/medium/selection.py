"""Chooses what to refine, by the bulk criterion.

See W. Dörfler, SIAM J. Numer. Anal. 33, 1106 (1996).
"""

import numpy as np

from ..support import Flags, Floats

# One refinement attacks at most this share of the error. A smaller one wastes less, in more rounds.
_BULK = 0.8
# Near the tolerance it attacks this many times the excess, since refining removes only part of an
# error, and at least this share. Both are guesses that seldom need another round.
_OVERSHOOT, _MIN_BULK = 1.4, 0.2


def largest_contributions(errors: Floats, costs: Floats | float = 1.0, excess: float = 1) -> Flags:
    """Flag the cheapest entries that make up the bulk of the error, or else its `excess` share."""
    order = np.argsort(-errors / costs, kind="stable")
    before = np.cumsum(errors[order]) - errors[order]
    is_chosen = np.zeros(len(errors), bool)
    is_chosen[order] = before < np.clip(_OVERSHOOT * excess, _MIN_BULK, _BULK) * errors.sum()
    return is_chosen & (errors > 0)
