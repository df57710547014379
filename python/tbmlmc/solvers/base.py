"""What a solver offers, and at what cost."""

from abc import ABC, abstractmethod
from typing import ClassVar, Generic, NamedTuple, TypeVar

from .. import _core
from ..observables import Primitive, Smoothed
from ..protocol import Report
from ..support import Floats
from .setup import Setup, Workload

Offered = TypeVar("Offered", bound=Primitive)


class Accuracy(NamedTuple):
    """RMS errors of a sample, per cell and in the primitive's unit."""

    asked: float
    truncation: float
    """The same, or less if a bias of that size would not leave room for the tolerance."""


class Solver(ABC, Generic[Offered]):
    """The defaults are those of an exact solver."""

    name: ClassVar[str]
    """Classes that offer different primitives may share one."""
    offers: ClassVar[tuple[type[Primitive], ...]]
    is_automatic = True
    """Whether "auto" considers it."""
    shares_tables = False
    """Whether the configurations of a batch on one set of k-points share work."""
    unfolds_crystals = False
    """Whether it is exact on a supercell without defects, at the cost of its k-points alone."""

    def __init__(self, setup: Setup, primitive: Offered, accuracy: Accuracy) -> None:
        self._setup, self._primitive, self._accuracy = setup, primitive, accuracy

    @abstractmethod
    def seconds(self, load: Workload) -> float:
        """Modelled core-seconds for one configuration. Only ratios matter."""

    @abstractmethod
    def memory(self, load: Workload) -> float:
        """Bytes per thread."""

    @abstractmethod
    def run(
        self, batch: _core.Batch, load: Workload, threads: int, report: Report | None
    ) -> Floats:
        """A row of the primitive for each configuration."""

    def scratch(self, load: Workload) -> float:
        """Further bytes for each configuration of a batch."""
        return 0.0

    def longest_step(self, load: Workload) -> float:
        """The part of `seconds` that cannot be interrupted."""
        return self.seconds(load) / load.kpoints / 100

    def setting(self) -> str:
        """Samples may only be pooled if they agree in this."""
        return self.name

    def refusal(self) -> str | None:
        """Why it cannot do the problem, if so."""
        return None

    def serves(self, load: Workload) -> bool:
        """False if it would refuse this very load."""
        return True

    def is_random(self, load: Workload) -> bool:
        """Whether a value depends on the probes, and not on the configuration and k alone."""
        return False

    def bias(self, load: Workload) -> float:
        """The RMS error that does not average out."""
        return 0.0

    def noise(self, load: Workload) -> float:
        """The factor by which the solver's own noise raises the variance of a sample."""
        return 1.0


def core_smoothing(primitive: Smoothed) -> _core.Smoothing:
    kernel = getattr(_core.Kernel, primitive.kernel)
    return _core.Smoothing(primitive.energies.tolist(), primitive.width, kernel, measure(primitive))


def measure(primitive: Smoothed) -> _core.Measure:
    return _core.Measure.density if primitive.is_density else _core.Measure.count
