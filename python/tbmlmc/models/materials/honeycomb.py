"""The honeycomb lattice, and graphene on it."""

import numpy as np

from ...support import Floats, checks
from ..model import Model

# The second site of the cell, in lattice coordinates; the first is at the origin.
SECOND_SITE = np.array([2 / 3, 1 / 3])
# The cells that hold the three neighbours of the first site.
NEIGHBOUR_CELLS = ((0, 0), (-1, 0), (-1, -1))


def honeycomb_vectors(a: float) -> Floats:
    return checks.positive("a", a) * np.array([[1, 0], [-1 / 2, np.sqrt(3) / 2]])


def graphene(*, a: float = 2.46, onsite: float = 0.0, t: float = -3.033, s: float = 0.129) -> Model:
    """The π bands of graphene on sites `A` and `B`, with nearest-neighbour hopping and overlap.

    `a` is in Å, `onsite` and `t` are in eV, and the overlap `s` has no unit.
    """
    vectors = honeycomb_vectors(a)
    model = Model(vectors, "graphene")
    model.add_site("A", (0, 0), checks.number("onsite", onsite), element="C")
    model.add_site("B", SECOND_SITE @ vectors, onsite, element="C")
    for cell in NEIGHBOUR_CELLS:
        model.add_hopping("A", "B", cell, checks.number("t", t), checks.number("s", s))
    return model
