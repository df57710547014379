"""What every solver tells the others: what it computes, at what cost, and how accurately."""

from abc import ABC, abstractmethod
from typing import ClassVar, Generic, NamedTuple, TypeVar

from .. import _core
from ..observables import Primitive, Smoothed
from ..protocol import Report
from ..support import Floats
from .batch_parts import BatchPart
from .operations import Operations
from .orbital_ranges import select_sites
from .setup import Setup, Workload

Offered = TypeVar("Offered", bound=Primitive)

# The core looks for Ctrl-C at least this often within one k-point. This is a cautious guess.
_CHECKS_PER_KPOINT = 100


class Accuracy(NamedTuple):
    """The RMS errors that a sample may have, per cell and in the primitive's unit."""

    asked: float
    """The `accuracy` of the problem."""
    truncation: float
    """The same, or less if a bias of that size would not leave room for the tolerance."""


class Solver(ABC, Generic[Offered]):
    """One method for one primitive of one problem. The defaults are those of an exact method."""

    name: ClassVar[str]
    """The name that users give as `solver=`. Classes for different primitives may share it."""
    offers: ClassVar[tuple[type[Primitive], ...]]
    """The primitives that it can compute."""
    is_automatic = True
    """Whether "auto" considers it."""
    shares_tables = False
    """Whether the configurations of a batch on one set of k-points share work."""
    unfolds_crystals = False
    """Whether it is exact on a supercell without defects, at the cost of its k-points alone."""
    takes_wide_defects = False
    """Whether it applies `DisorderModel.wide_defects` as dense blocks."""

    def __init__(self, setup: Setup, primitive: Offered, accuracy: Accuracy) -> None:
        self._setup, self._primitive, self._accuracy = setup, primitive, accuracy
        self._operations: dict[Workload, Operations] = {}

    @abstractmethod
    def operations(self, load: Workload) -> Operations:
        """Count the operations that one configuration takes, by their names in `costs.toml`."""

    @abstractmethod
    def memory(self, load: Workload) -> float:
        """Return the bytes that each thread needs."""

    def solve(self, part: BatchPart, load: Workload, threads: int, report: Report | None) -> Floats:
        """Compute the primitive, with a row for each configuration. By default this calls `run`."""
        batch = self._setup.batch(part.defects, part.kpoints, part.draws)
        batch.cells_are_alike = load.cells_are_alike
        drawn, vacant = part.draws if self.is_random(load) else None, part.defects.vacant
        reduce = select_sites(batch, self._primitive, self._setup, load, vacant, drawn)
        return reduce(self.run(batch, load, threads, report))

    def run(
        self, batch: _core.Batch, load: Workload, threads: int, report: Report | None
    ) -> Floats:
        """Call the core on its own form of the configurations."""
        raise NotImplementedError

    def cached_operations(self, load: Workload) -> Operations:
        """Return `operations`, which is counted only once for each workload."""
        if load not in self._operations:
            self._operations[load] = self.operations(load)
        return self._operations[load]

    def seconds(self, load: Workload) -> float:
        """Return the time of one configuration on the reference core."""
        return self.cached_operations(load).seconds

    def scratch(self, load: Workload) -> float:
        """Return the further bytes that each configuration of a batch needs."""
        return 0.0

    def longest_step(self, load: Workload) -> float:
        """Return the longest part of `seconds` during which Ctrl-C is not answered."""
        return self.seconds(load) / load.kpoints / _CHECKS_PER_KPOINT

    def setting(self) -> str:
        """Return a label for checkpoints. Samples are only pooled if their labels agree."""
        return self.name

    def refusal(self) -> str | None:
        """Return the reason why it cannot do this problem, or None if it can."""
        return None

    def serves(self, load: Workload) -> bool:
        """Return False if it can do the problem in general, but not this workload."""
        return True

    def is_random(self, load: Workload) -> bool:
        """Return whether a value depends on random vectors, besides the configuration and k."""
        return False

    def bias(self, load: Workload) -> float:
        """Return the RMS error that does not average out over samples."""
        return 0.0

    def noise(self, load: Workload) -> float:
        """Return the factor by which the solver's own noise raises the variance of a sample."""
        return 1.0


def core_smoothing(primitive: Smoothed) -> _core.Smoothing:
    """Return the energies and the kernel of a primitive in the core's terms."""
    kernel = getattr(_core.Kernel, primitive.kernel)
    return _core.Smoothing(primitive.energies.tolist(), primitive.width, kernel, measure(primitive))


def measure(primitive: Smoothed) -> _core.Measure:
    """Return whether the primitive counts states or is their density, in the core's terms."""
    return _core.Measure.density if primitive.is_density else _core.Measure.count
