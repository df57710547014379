"""The cost model: solvers count their operations, and `costs.toml` says what each one takes.

No timing enters a choice, so the same problem gets the same solver and the same plan on every
machine. `bench/fit_costs.py` fits the costs to timings.
"""

from __future__ import annotations

import math
from functools import cached_property
from importlib.resources import files

import numpy as np

from ..support import Floats, tomllib

_TABLES = tomllib.loads((files(__package__) / "costs.toml").read_text("utf-8"))
COSTS: dict[str, float] = _TABLES["seconds"] | _TABLES["factors"]

Number = Floats | float
"""An array has an entry for each set of coupled orbitals, which the solvers treat separately."""


class Operations:
    """How often each operation occurs. Such counts can be added, and multiplied by numbers.

    A key of `counts` is the name of an operation, followed by the names of any factors that apply
    to it. Its time is the product of their costs.
    """

    # With this, NumPy leaves `array * operations` to `__rmul__`.
    __array_ufunc__ = None

    def __init__(self, counts: dict[tuple[str, ...], Number]) -> None:
        self.counts = counts

    def __add__(self, other: Operations) -> Operations:
        added = {key: self.counts.get(key, 0.0) + n for key, n in other.counts.items()}
        return Operations(self.counts | added)

    def __mul__(self, number: Number) -> Operations:
        return Operations({key: n * number for key, n in self.counts.items()})

    __rmul__ = __mul__

    def __truediv__(self, number: float) -> Operations:
        return self * (1 / number)

    def times(self, factor: str) -> Operations:
        """Return the same operations, with their time multiplied by a factor of `costs.toml`."""
        return Operations({(*key, factor): n for key, n in self.counts.items()})

    def with_extra(self, factor: str, share: Number) -> Operations:
        """Return them with their time multiplied by 1 + `share` × the factor."""
        return self + share * self.times(factor)

    def summed(self) -> Operations:
        """Sum over the sets of coupled orbitals. A single number counts once for each set."""
        counts = self.counts
        sets = max((len(n) for n in counts.values() if isinstance(n, np.ndarray)), default=1)
        return Operations({key: _sum_over(n, sets) for key, n in counts.items()})

    @cached_property
    def seconds(self) -> float:
        """The time that they take on the reference core."""
        counts = self.summed().counts
        return float(sum(n * math.prod(map(COSTS.__getitem__, key)) for key, n in counts.items()))


def _sum_over(number: Number, sets: int) -> float:
    # Python's own sum is several times quicker than NumPy's on so few entries.
    if isinstance(number, np.ndarray):
        return sum(number.tolist()) * sets / len(number)
    return float(number) * sets


def operations(**counts: Number) -> Operations:
    """Return these numbers of the operations that `costs.toml` names."""
    return Operations({(name,): number for name, number in counts.items()})


def saturating(amount: Number, limit: float) -> Number:
    """Return a share that grows in proportion to `amount`, and stays 1 from `limit` on."""
    return np.minimum(amount / limit, 1)
