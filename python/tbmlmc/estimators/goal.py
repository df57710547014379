"""What `estimate` is asked for."""

from dataclasses import dataclass

from ..protocol import Reductions
from ..statistics.norms import NORMS
from ..support import checks
from .fixed import LARGEST_SIZE
from .ladder import SOLVER_ERROR_IN_NORM


@dataclass(frozen=True)
class Goal:
    tolerance: float
    confidence: float
    norm: str
    max_size: int

    @classmethod
    def checked(
        cls, tolerance: float, confidence: float, norm: str, max_size: int | None
    ) -> "Goal":
        return cls(
            checks.positive("tolerance", tolerance),
            checks.fraction("confidence", confidence),
            checks.choice("norm", norm, NORMS),
            LARGEST_SIZE if max_size is None else checks.integer("max_size", max_size),
        )

    def reductions(self, controls: bool, shifted: bool) -> Reductions:
        """A solver may take up a third of the tolerance."""
        return Reductions(controls, shifted, self.tolerance / 3 / SOLVER_ERROR_IN_NORM[self.norm])
