"""Finds the layers of a sheet from the heights of its sites."""

import numpy as np

from ..support import Floats, Integers

# An empty slab of more than this many Å separates two layers. The planes within a layer lie up to
# 2.2 Å apart, as in phosphorene, and a van der Waals gap is about 3 Å wide.
MIN_LAYER_GAP = 2.4


def layers_by_height(vectors: Floats, positions: Floats) -> Integers:
    """Return the layer of each site, counted from 0 at the bottom."""
    if len(vectors) != 2:
        raise ValueError(
            f"layers are found only in a model with two periodic directions, and this one has "
            f"{len(vectors)}. Choose the sites by their names or elements."
        )
    normal = np.cross(*vectors)
    # The normal points along the positive direction of the axis that it is nearest to.
    heights = positions @ normal / np.linalg.norm(normal) * np.sign(normal[np.abs(normal).argmax()])
    ordered = np.sort(heights)
    return np.searchsorted(ordered[1:][np.diff(ordered) > MIN_LAYER_GAP], heights, side="right")
