"""Evaluates a user's function, one configuration at a time and without use of any symmetry."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..disorder import DisorderModel, RandomVariables
from ..observables import Function, checked_call
from ..protocol import Method, Quantity, Report
from ..support import Floats, checks
from .cache import ValueCache, group_means
from .description import flag_mutable_state
from .evaluator import Evaluator
from .rare_defects import RareDefects
from .streams import Address
from .twists import twists_of_blocks

# Unless the user states the cost of a call, we guess a fixed time plus one that grows with the
# square of the number of cells.
_CALL_SECONDS = 1e-3
_CELL_PAIR_SECONDS = 1e-5
# The cost of a call may be far above that guess, so batches are planned shorter than a solver's.
_BATCH_SECONDS = 0.5


class FunctionEvaluator(Evaluator):
    """Calls a user's function on each supercell, and caches its values for discrete disorder."""

    batch_seconds = _BATCH_SECONDS

    def __init__(self, function: Function, disorder_model: DisorderModel) -> None:
        super().__init__(disorder_model)
        self._function = function
        self.is_twisted = function.random_k
        self._cache = ValueCache()
        # Without energies, only the first call shows how many values the function returns.
        self._knows_width = function.energies is not None
        energies = np.zeros(1) if function.energies is None else function.energies
        self.quantity = Quantity(name=function.name, unit=function.unit, energies=energies)

    def method(self, size: int) -> Method:
        seconds = self._function.seconds or self._guessed_seconds
        cost = checks.positive(f"seconds({size})", seconds(size))
        return Method(
            solver="function",
            setting="function",
            cost=cost,
            is_modelled=self._function.seconds is not None,
            is_threaded=False,
            longest_step=cost,
        )

    def flag_mutable_state(self, observable: dict[str, Any]) -> None:
        flag_mutable_state(observable, self._function)

    def twist_matters(self, size: int) -> bool:
        return self.is_twisted

    def canonical(self, variables: RandomVariables) -> RandomVariables:
        if self.is_twisted:
            raise ValueError('"all" cannot list the outcomes of a random k. Give a sample count.')
        return variables

    def block_means(self, blocks: RandomVariables, address: Address, report: Report) -> Floats:
        per_sample = blocks.shape[1]
        variables = blocks.reshape(-1, *blocks.shape[2:])
        twists = self._twists(address, per_sample)

        def compute(rows: list[int]) -> Iterator[Floats]:
            for done, row in enumerate(rows):
                report(done / len(rows))
                try:
                    yield self._call(variables[row], twists[row])
                except Exception as error:
                    block = f"block {row % per_sample} of " if per_sample > 1 else ""
                    k = "" if twists[row] is None else f" and k = {twists[row].tolist()}"
                    raise ValueError(
                        f"{self._function.name} failed on {block}sample "
                        f"{address.start + row // per_sample} of the level of size {address.size}, "
                        f"with seed {address.seed}{k}: {type(error).__name__}: {error}"
                        + self._rare_defect_note(variables[row])
                    ) from error

        if self.is_twisted or self.disorder_model.is_continuous.any():
            # A random k and continuous disorder cannot be cached as a pattern of bits.
            every_row = list(range(len(variables)))
            return group_means(list(compute(every_row)), per_sample)
        return group_means(self._cache.values(variables, compute), per_sample)

    def _twists(self, address: Address, per_sample: int) -> list[Any]:
        """Return the k of each supercell or block, or None for each if the function takes no k.

        Each block of a partition takes one of the twists that unfold to the sample's k-points. The
        blocks are alike in distribution, so their mean is unbiased, and the clean crystal cancels
        in Q - Q^CV.
        """
        if not self.is_twisted:
            return [None] * ((address.stop - address.start) * per_sample)
        twists = address.twists(self._dimension)[0][:, None]
        if per_sample > 1:
            twists = np.tile(twists_of_blocks(twists), (1, per_sample // 2**self._dimension, 1))
        return list(np.concatenate(twists))

    def _rare_defect_note(self, variables: RandomVariables) -> str:
        """Say where the defects are, if `Problem.configuration` may not give this supercell."""
        size, disorder_model = variables.shape[0], self.disorder_model
        rare = RareDefects(disorder_model, size, self.map_size)
        if not (self.draws_rare_defects and rare):
            return ""
        is_defect = (variables != 0) != disorder_model.usual_values
        cells = np.argwhere(is_defect[..., rare.cell_variables].any(axis=-1)).tolist()
        return (
            "\nThese defects are so rare that `estimate` places them on purpose, which "
            f"`Problem.configuration` does not do. Here they lie in the cells {cells}."
        )

    def _guessed_seconds(self, size: int) -> float:
        return _CALL_SECONDS + _CELL_PAIR_SECONDS * float(size) ** (2 * self._dimension)

    def _call(self, variables: RandomVariables, k: Floats | None) -> Floats:
        """Return the function's values for one supercell, and check that their number is right."""
        values = checked_call(self._function, self.disorder_model.configuration(variables), k)
        if not self._knows_width:
            self.quantity = self.quantity.with_width(len(values))
            self._knows_width = True
        if len(values) != (width := len(self.quantity.energies)):
            raise ValueError(f"it returned {len(values)} values in place of {width}.")
        return values
