"""A user's own function of a configuration, as the observable."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..disorder.configuration import Configuration
from ..disorder.rule import Marks, Rule
from ..protocol import Quantity, Report
from ..sampling.cache import ValueCache, means_of_runs
from ..support import checks
from ..support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Function:
    """Any code as the observable. A bare function given to `Problem` gets the defaults.

    `function` takes a `Configuration` and returns a number or an array, which is flattened. It must
    have a limit for large cells, so divide totals by `configuration.cells`. `energies` label the
    values in tables and plots. `seconds(size)` is a rough cost, from which `estimate` plans.
    """

    function: Callable[[Configuration], ArrayLike]
    name: str | None = None
    unit: str = ""
    energies: ArrayLike | None = None
    seconds: Callable[[int], float] | None = None

    def __post_init__(self) -> None:
        if not callable(self.function) or not (self.seconds is None or callable(self.seconds)):
            raise ValueError("function and seconds must be functions.")
        name = getattr(self.function, "__name__", "function") if self.name is None else self.name
        vars(self).update(name=checks.text("name", name), unit=checks.text("unit", self.unit))
        if self.energies is not None:
            vars(self).update(energies=checks.array("energies", self.energies).ravel())

    def _call(self, configuration: Configuration) -> Floats:
        values = checks.array(f"what {self.name} returns", self.function(configuration)).ravel()
        if len(values) == 0:
            raise ValueError(f"{self.name} returned no value.")
        return values


class FunctionEvaluator:
    """Calls the function one configuration at a time. It is not assumed to have any symmetry."""

    least_size = 1
    shift_gain = 1.6

    def __init__(self, function: Function, rule: Rule, dimension: int, seed: int) -> None:
        self._function = function
        self._rule = rule
        self._dimension = dimension
        self._seed = seed
        self._cache = ValueCache()
        self._axis: Any = function.energies

    @property
    def quantity(self) -> Quantity:
        """Its length is only known after the first call."""
        axis = np.zeros(1) if self._axis is None else self._axis
        return Quantity(str(self._function.name), self._function.unit, axis)

    def check(self, size: int) -> None:
        """Only the function knows its limits."""

    def solver(self, size: int) -> str:
        return "function"

    def setting(self, size: int) -> str:
        return "function"

    def batch_seconds(self, size: int) -> float:
        return 0.5

    def least_batch(self, size: int) -> int:
        return 1

    def memory(self, size: int) -> float:
        return 0.0

    def bias(self, size: int) -> float:
        return 0.0

    def cost(self, size: int) -> float:
        if self._function.seconds is not None:
            return checks.positive(f"seconds({size})", self._function.seconds(size))
        return 1e-3 + 1e-5 * float(size) ** (2 * self._dimension)

    def blocks_cost(self, size: int, blocks: int) -> float:
        return blocks * self.cost(size // 2)

    def computed(self, size: int, blocks: int) -> float:
        return 1 + blocks

    def canonical(self, marks: Marks) -> Marks:
        return marks

    def values(self, marks: Marks, start: int, report: Report) -> Floats:
        level = f"the level of size {marks.shape[1]}"
        return np.array(self._values(marks, lambda row: f"sample {start + row} of {level}", report))

    def block_means(self, blocks: Marks, start: int, report: Report) -> Floats:
        count, level = blocks.shape[1], f"the level of size {2 * blocks.shape[2]}"

        def where(row: int) -> str:
            return f"block {row % count} of sample {start + row // count} of {level}"

        return means_of_runs(self._values(np.concatenate(blocks), where, report), count)

    def _values(self, marks: Marks, where: Callable[[int], str], report: Report) -> list[Floats]:
        def compute(rows: list[int]) -> Iterator[Floats]:
            for done, row in enumerate(rows):
                report(done / len(rows))
                yield self._call(marks[row], where(row))

        if self._rule.is_continuous.any():
            return list(compute(list(range(len(marks)))))
        return self._cache.values(marks, compute)

    def _call(self, marks: Marks, where: str) -> Floats:
        try:
            values = self._function._call(self._rule.configuration(marks))
            if self._axis is None:
                self._axis = np.arange(len(values), dtype=float)
            if len(values) != len(self._axis):
                raise ValueError(f"it returned {len(values)} values in place of {len(self._axis)}.")
        except Exception as error:
            raise ValueError(
                f"{self._function.name} failed on {where}, with seed {self._seed}: "
                f"{type(error).__name__}: {error}"
            ) from error
        return values
