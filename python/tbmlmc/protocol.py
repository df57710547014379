"""All that the estimators know of a problem: numbered samples of a term, and their cost."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from .arrays import Floats

Report = Callable[[float], None]
"""Takes the fraction done of the current piece of work."""


@dataclass(frozen=True)
class Quantity:
    """What a sample holds: one value per energy."""

    name: str
    unit: str
    energies: Floats


@dataclass(frozen=True)
class Term:
    """One term of the telescoping sum: Q at `size`, less its control variate if `coupled`."""

    size: int
    coupled: bool


@dataclass(frozen=True)
class Samples:
    """A run of samples of one term, one per row."""

    fine: Floats
    coarse: Floats | None
    """The control variates, whose mean is that of Q at half the size."""
    events: int
    """How many defects the samples hold."""
    fine_seconds: float
    seconds: float

    @property
    def values(self) -> Floats:
        return self.fine if self.coarse is None else self.fine - self.coarse


@dataclass(frozen=True)
class Outcomes:
    """A part of all that can happen on a level."""

    samples: Samples
    probabilities: Floats
    distinct: int
    """How many of them differ, up to symmetry, from each other and from the earlier parts."""


class Sampler(Protocol):
    """Sample m of a size depends on the seed, the size and m, and on nothing else."""

    quantity: Quantity
    description: dict[str, Any]
    """The problem, as plain data."""

    def check(self, term: Term, exhaustive: bool = False) -> None:
        """Raise a ValueError if the term cannot be computed, without starting on it."""

    def solver(self, size: int) -> str: ...

    def cost(self, term: Term) -> float:
        """Core-seconds per sample from a model, so that plans do not depend on the clock."""

    def expected_events(self, size: int) -> float:
        """The mean of `Samples.events` for one sample."""

    def batch_size(self, term: Term) -> int: ...

    def draw(self, term: Term, start: int, stop: int, report: Report) -> Samples: ...

    def enumerate(self, term: Term, report: Report) -> Iterator[Outcomes]: ...


@runtime_checkable
class Samplable(Protocol):
    def _sampler(self, seed: int, threads: int | None) -> Sampler: ...
