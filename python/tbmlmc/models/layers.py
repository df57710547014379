"""Finds the layers of a sheet from the heights of its sites."""

import itertools

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..support import Floats, Integers

# An empty slab of more than this many Å separates two layers. The planes within a layer lie up to
# 2.2 Å apart, as in phosphorene, and a van der Waals gap is about 3 Å wide.
MIN_LAYER_GAP = 2.4
# Sites that are nearer than this many Å are bonded. The bonds in MoTe2 are 2.73 Å long.
_MAX_BOND_LENGTH = 2.8


def layers_by_height(vectors: Floats, positions: Floats) -> Integers:
    """Return the layer of each site, counted from 0 at the bottom.

    Bonded sites count with their mean height, so that rippled layers are told apart too.
    """
    if len(vectors) != 2:
        raise ValueError(
            f"layers are found only in a model with two periodic directions, and this one has "
            f"{len(vectors)}. Choose the sites by their names or elements."
        )
    normal = np.cross(*vectors)
    # The normal points along the positive direction of the axis that it is nearest to.
    heights = positions @ normal / np.linalg.norm(normal) * np.sign(normal[np.abs(normal).argmax()])
    groups = _bonded_groups(vectors, positions)
    heights = (np.bincount(groups, heights) / np.bincount(groups))[groups]
    ordered = np.sort(heights)
    return np.searchsorted(ordered[1:][np.diff(ordered) > MIN_LAYER_GAP], heights, side="right")


def _bonded_groups(vectors: Floats, positions: Floats) -> Integers:
    """Return a number for each site, which the sites share that a path of bonds connects."""
    inside = positions - np.floor(positions @ np.linalg.pinv(vectors)) @ vectors
    shifts = np.array(list(itertools.product((-1, 0, 1), repeat=2))) @ vectors
    images = KDTree((shifts[:, None] + inside).reshape(-1, 3))
    bonds = KDTree(inside).sparse_distance_matrix(images, _MAX_BOND_LENGTH, output_type="ndarray")
    count = len(positions)
    ends = bonds["i"], bonds["j"] % count
    graph = scipy.sparse.csr_matrix((np.ones(len(bonds)), ends), (count, count))
    return np.asarray(connected_components(graph, directed=False)[1])
