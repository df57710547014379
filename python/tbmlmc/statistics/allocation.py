"""The cheapest sample counts for a given variance."""

import numpy as np

from ..support import Floats


def cheapest_counts(variances: Floats, costs: Floats, floors: Floats, target: float) -> Floats:
    """Counts M >= floors with Σ V/M <= target. Where no floor binds, M ∝ √(V / cost)."""
    counts = floors.astype(float)
    free = variances > 0
    while free.any():
        left = target - np.sum(variances[~free] / counts[~free])
        scale = np.sqrt(variances[free] * costs[free]).sum() / left
        counts[free] = scale * np.sqrt(variances[free] / costs[free])
        bound = free & (counts <= floors)
        if not bound.any():
            break
        counts[bound] = floors[bound]
        free &= ~bound
    return np.ceil(counts)
