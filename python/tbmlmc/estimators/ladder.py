"""The levels of an adaptive run, and the error that their samples so far allow."""

import math
from dataclasses import dataclass

import numpy as np

from ..protocol import Level, Sampler, Term
from ..statistics import Bounds, Ledger, mean_bounds, statistical_error, typical
from ..support import Floats
from . import extrapolation

# Fewer samples than this make a level unfit for any use.
LEAST_SAMPLES = 4
# The coarsest level of the sum carries most of the variance, which should be well known.
LEAST_BASE_SAMPLES = 16
# The solver's error is stated as an RMS; its largest value is about ten times that.
SOLVER_ERROR_IN_NORM = {"rms": 1, "max": 10}


@dataclass(frozen=True)
class Assessment:
    plain: list[Level]
    """Q alone, at each size."""
    coupled: list[Level]
    """Q - Q^CV, at each size but the first."""
    plain_variances: Floats
    """Shrunk, and with one more entry for the next size. Likewise `coupled_variances`."""
    coupled_variances: Floats
    corrections: list[Bounds]
    base: int
    """The index of the coarsest size in the sum with the least error."""
    statistical: float
    cell_bias: extrapolation.Bias
    kgrid_bias: float
    solver_bias: float

    @property
    def levels(self) -> list[Level]:
        return [self.plain[self.base], *self.coupled[self.base :]]

    @property
    def all_levels(self) -> list[Level]:
        return [self.plain[0], *self.coupled]

    @property
    def bias(self) -> float:
        return self.cell_bias.bound + self.kgrid_bias + self.solver_bias

    @property
    def total(self) -> float:
        return self.statistical + self.bias

    def variances(self, base: int, top: int) -> Floats:
        """Of the terms of the sum from size number `base` to size number `top`."""
        return np.array([self.plain_variances[base], *self.coupled_variances[base:top]])


class Ladder:
    def __init__(
        self, sampler: Sampler, ledger: Ledger, norm: str, confidence: float, first_size: int
    ) -> None:
        self._sampler, self._ledger, self.count = sampler, ledger, ledger.count
        self._norm, self._confidence, self.first_size = norm, confidence, first_size
        self._levels: dict[Term, Level] = {}

    def term(self, index: int, coupled: bool) -> Term:
        """Size number `index`. The first has no control variate."""
        return Term(self.first_size * 2**index, coupled and index > 0)

    @property
    def height(self) -> int:
        """How many sizes have enough samples to be used."""
        height = 0
        while self.count(self.term(height, coupled=True)) >= LEAST_SAMPLES:
            height += 1
        return height

    def assess(self) -> Assessment:
        plain = [self._level(self.term(i, coupled=False)) for i in range(self.height)]
        coupled = [self._level(self.term(i, coupled=True)) for i in range(1, self.height)]
        plain_variances, coupled_variances = self._shrunk(plain), self._shrunk(coupled)
        errors = {
            base: self._statistical(
                [plain[base], *coupled[base:]], [plain_variances[base], *coupled_variances[base:-1]]
            )
            for base in range(len(plain))
            if base == 0 or plain[base].samples >= LEAST_BASE_SAMPLES
        }
        base = min(errors, key=errors.__getitem__)
        corrections = [mean_bounds(level, self._norm) for level in coupled]
        bias = extrapolation.cell_bias(corrections)
        solver_bias = max(self._sampler.method(Term(lv.size)).bias for lv in plain[base:])
        return Assessment(
            plain,
            coupled,
            plain_variances,
            coupled_variances,
            corrections,
            base,
            errors[base],
            bias._replace(bound=self._limited(bias.bound)),
            self._kgrid_bias(),
            solver_bias * SOLVER_ERROR_IN_NORM[self._norm],
        )

    def _limited(self, bias: float) -> float:
        """No bias exceeds the whole effect of the disorder, and unseen defects may have it all."""
        terms = [self.term(i, coupled=True) for i in range(self.height)]
        if any(map(self._ledger.is_blind, terms)) or terms[-1].size < self._sampler.least_size:
            bias = math.inf
        return min(bias, 2 * self._sampler.largest_effect)

    def _kgrid_bias(self) -> float:
        """From the largest size at which the grid has been compared with a shifted one."""
        if not self._sampler.has_kgrid:
            return 0.0
        for size in sorted({term.size for term in self._ledger.records}, reverse=True):
            term = Term(size, against_random_k=True)
            if self.count(term) >= LEAST_SAMPLES:
                return mean_bounds(self._level(term), self._norm).high
        return math.inf

    def _level(self, term: Term) -> Level:
        if term not in self._levels or self._levels[term].samples != self.count(term):
            self._levels[term] = self._ledger.level(term)
        return self._levels[term]

    def _shrunk(self, levels: list[Level]) -> Floats:
        measured = [typical(level.variance, self._norm) for level in levels]
        return extrapolation.shrunk_variances(measured, [level.samples for level in levels])

    def _statistical(self, levels: list[Level], shrunk: list[float]) -> float:
        measured = np.array([typical(level.variance, self._norm) for level in levels])
        # Shrinking may raise an error, but a large measured variance is believed.
        inflations = np.maximum(shrunk / np.where(measured > 0, measured, np.inf), 1)
        return statistical_error(levels, inflations, self._norm, self._confidence)
