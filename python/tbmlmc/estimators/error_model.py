"""Predicts the variance and the bias at any size from the samples so far.

At a size that has samples, both are measured. Beyond it, they are extrapolated as powers of the
size, as is usual in multilevel Monte Carlo; see Giles, Acta Numerica 24, 259 (2015). The bias has
three parts: that of the finite supercell, that of a k-grid, and that of an approximate solver.

An "event" is how far one rare arrangement of defects, which the samples may have missed, would move
a mean. The observables know that size. For a user's function it is guessed from the samples.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..protocol import Level, Term
from ..running import Run
from ..statistics import (
    NORMS,
    DeltaMethod,
    NormBounds,
    SampleVariance,
    mean_bounds,
    pooled,
    sample_variance_of,
)
from ..support import Floats
from .base import MAX_SIZE
from .caching import cached_until_change
from .extrapolation import Bias, cell_bias
from .goal import MAX_BIAS_SHARE, Goal
from .hierarchy import SizeHierarchy

# The variance from a random twisted boundary condition falls faster than 1/cells, but may not keep
# doing so. As a cautious guess, no variance is extrapolated with a higher power of 1/cells.
_MAX_VARIANCE_POWER = 1.5
# A variance is measured from at least this many independent values. It is then uncertain by 30%,
# and Student's t at 95% is within 6% of the normal quantile.
_MIN_INDEPENDENT_VALUES = 22
# Fitting the counts of defects to a few tens of samples adds about this factor to the variance, so
# they must remove at least as much.
_MIN_CONTROL_GAIN = 1.2
# That gain is judged at a size with at least this many pilot samples. The number is a guess.
_SAMPLES_TO_JUDGE_COUNTS = 16


class ErrorModel:
    """The noise and the bias of the terms of an adaptive run, in the norm of its goal.

    The planner asks the same questions many times between two batches of samples, so the answers
    are cached. The `_stamp` methods say on which samples an answer depends.
    """

    def __init__(self, run: Run, goal: Goal) -> None:
        self._run = run
        self._goal = goal
        self.hierarchy = SizeHierarchy(run, goal)
        self.norm = NORMS[goal.norm](goal.confidence, run.sampler.quantity.event_reach)
        self.cache: dict[Any, tuple[Any, Any]] = {}

    def _stamp_of_run(self, *arguments: Any) -> Any:
        return self._run.revision

    def _stamp_of_term(self, term: Term) -> Any:
        count = self._run.tallies.count
        return self._run.sampler, count(term), count(term.plain), self._leading(term.plain)

    def _stamp_of_pooled_term(self, term: Term) -> Any:
        sampler = self._run.sampler
        # Any sample moves the tangent of a function of averages.
        tangent_stamp = self._run.revision if sampler.quantity.function else None
        return sampler, self.hierarchy.count(term), self._guessed_event(), tangent_stamp

    @cached_until_change(_stamp_of_term)
    def sampled_level(self, term: Term) -> Level:
        """Return the level of exactly this term, before any function of averages is applied."""
        quantity = self._run.sampler.quantity
        return self._run.tallies.level(term, quantity, leading=self._leading(term.plain))

    def value_level(self, term: Term) -> Level:
        """Return the level of exactly this term, for the values that the user sees."""
        level, tangent = self.sampled_level(term), self._tangent()
        return tangent.level(level, is_correction=term.coupled) if tangent else level

    def level(self, term: Term) -> Level:
        """Return the level of the values, with the samples of pilot run and answer pooled."""
        return pooled([self.value_level(source) for source in self.hierarchy.sources(term)])

    def with_guessed_event(self, level: Level) -> Level:
        """Raise the level's event size to the largest of any value and size, if it is a guess."""
        total = self._guessed_event()
        if total is None:
            return level
        event = total / (level.samples * self._run.sampler.quantity.cells(level.size))
        return replace(level, event=np.fmax(np.full_like(level.event, level.event.max()), event))

    @cached_until_change(_stamp_of_pooled_term)
    def bounds(self, term: Term) -> NormBounds:
        """Return bounds on the norm of the term's true mean."""
        return mean_bounds(self.with_guessed_event(self.level(term)), self.norm)

    @cached_until_change(_stamp_of_run)
    def sample_variance(self, term: Term) -> SampleVariance:
        """Return the noise of one sample, as measured or else as extrapolated from below."""
        if self.hierarchy.count(term):
            return self._measured_variance(term)
        return self._extrapolated_variance(term)

    def min_count(self, term: Term) -> int:
        """Return the smallest number of samples from which their own variance can be measured."""
        per_sample = self.norm.values_per_sample(self.sample_variance(term).modes)
        return max(self.hierarchy.min_count(term), round(_MIN_INDEPENDENT_VALUES / per_sample))

    def corrections(self) -> list[NormBounds]:
        """Return bounds on the norm of E[Q - Q^CV] at each sampled size, smallest first."""
        return [self.bounds(term) for term in self.hierarchy.levels[1:]]

    def trend(self, corrections: Sequence[NormBounds] | None = None) -> Bias:
        """Return the bias at the largest sampled size, from the measured or given corrections."""
        hierarchy, sampler = self.hierarchy, self._run.sampler
        return cell_bias(
            self.corrections() if corrections is None else corrections,
            trusted=sum(term.size >= sampler.min_size for term in hierarchy.levels[1:]),
            # The bias falls faster once the supercell is longer than the states' decay length.
            damping=hierarchy.top / sampler.decay_length,
        )

    @property
    def max_cell_bias(self) -> float:
        """A bound on any finite-size bias, which is twice the whole effect of the disorder.

        The supercell and the infinite material are each within that effect of the clean crystal.
        """
        return 2 * self._run.sampler.largest_effect

    def cell_bias(self, trend: Bias, size: int) -> float:
        """Return the finite-size bias at `size`.

        It is the extrapolated trend, together with what the pilot run was too small to show.
        """
        hierarchy = self.hierarchy
        if not self.max_cell_bias or not hierarchy.levels:
            return self.max_cell_bias
        decay = (hierarchy.top / size) ** trend.rate
        bound = trend.bound * decay
        if bound < math.inf and (tangent := self._tangent()):
            # The trend was measured along the tangent, which a curved function may outgrow.
            correction = self._pooled_sampled_level(hierarchy.levels[-1])
            linear, curved = tangent.biases(correction, factor=decay / (2**trend.rate - 1))
            bound *= self.norm.of(curved) / (self.norm.of(linear) or 1)
        unresolved = self.unresolved_error(hierarchy.top, size)
        return min(math.hypot(bound, unresolved), self.max_cell_bias)

    @cached_until_change(_stamp_of_run)
    def unresolved_error(self, pilot_size: int, size: int) -> float:
        """Return the norm of the error at `size` that corrections up to `pilot_size` miss."""
        sampler = self._run.sampler
        if self.hierarchy.levels:
            curve = self.level(self._curve_term()).mean
        else:
            curve = np.full(len(sampler.quantity.energies), math.inf)
        # Zero times an infinite value gives NaN here, and means that there is no error.
        with np.errstate(invalid="ignore"):
            errors = sampler.unresolved_error(pilot_size, size, curve)
            errors = np.nan_to_num(errors, posinf=math.inf)
        return self.norm.of(np.minimum(errors, self.max_cell_bias))

    def trusted_size(self) -> int:
        """Return the smallest size from which the pilot run can vouch for the tolerance."""
        size = self.hierarchy.first
        tolerance = self.tolerance() if self.hierarchy.levels else self._goal.absolute(0)
        allowed = MAX_BIAS_SHARE * tolerance
        while size < MAX_SIZE and self.unresolved_error(size, 2 * size) > allowed:
            size *= 2
        return size

    def kgrid_bias(self) -> NormBounds:
        """Return the k-grid's bias, at the largest size where it was compared with a random one."""
        if not self._run.sampler.has_kgrid:
            return NormBounds(low=0, best=0, high=0)
        checks = (Term(term.size, against_random_k=True) for term in self.hierarchy.levels)
        sampled = [term for term in checks if self.hierarchy.count(term)]
        return self.bounds(sampled[-1]) if sampled else NormBounds(low=0, best=0, high=math.inf)

    def is_method_too_coarse(self) -> bool:
        """Return whether the k-grid and the solver use up the tolerance, at larger sizes too."""
        sizes = self.hierarchy.sizes_up_to(2 * self.hierarchy.top)
        biases = [self.solver_bias(size) for size in sizes]
        # The answer would have the first of these sizes at least. Its solver's bias does not count
        # if a larger size has a more accurate solver.
        lasting = biases[0] if biases[0] <= biases[-1] else 0
        return self.kgrid_bias().best + lasting > MAX_BIAS_SHARE * self.tolerance()

    def solver_bias(self, size: int) -> float:
        """Return the solver's bias in a sum that ends at `size`. That of smaller sizes cancels."""
        sampler = self._run.sampler
        event = sampler.quantity.event
        if isinstance(event, np.ndarray) and not event.any():
            # No eigenvalue can reach any of the requested energies, so every value is exact.
            return 0.0
        return sampler.method(Term(size)).bias * self.norm.solver_factor * self.bias_factor()

    @cached_until_change(_stamp_of_run)
    def bias_factor(self) -> float:
        """Return the factor by which a function of averages magnifies the solver's bias."""
        tangent = self._tangent() if self.hierarchy.levels else None
        return tangent.bias_factor() if tangent else 1.0

    def bias(self, cell_bias: float, size: int) -> float:
        """Return the total bias at `size`: the given one, the k-grid's and the solver's."""
        return self.norm.with_solver_bias(
            bias=cell_bias + self.kgrid_bias().high,
            solver_bias=self.solver_bias(size),
            energies=len(self._run.sampler.quantity.energies),
        )

    def curve_bounds(self) -> NormBounds:
        """Return bounds on the norm of the observable itself."""
        return self.bounds(self._curve_term())

    def tolerance(self) -> float:
        """Return the absolute tolerance to plan for."""
        if not self._goal.relative:
            return self._goal.tolerance
        # The norm is taken on the low side, so that the answer seldom finds a tighter tolerance.
        curve = self.curve_bounds()
        return self._goal.absolute((curve.low + curve.best) / 2)

    def _curve_term(self) -> Term:
        """Return the best estimate of Q: among the larger sizes, that with the most cells seen."""
        cells, min_size = self._run.sampler.quantity.cells, self.hierarchy.top // 2
        sizes = sorted({term.size for term in self._run.tallies.records if term.size >= min_size})
        return Term(max(sizes, key=lambda size: self.hierarchy.count(Term(size)) * cells(size)))

    def _pooled_sampled_level(self, term: Term) -> Level:
        return pooled([self.sampled_level(source) for source in self.hierarchy.sources(term)])

    def _leading(self, term: Term) -> int:
        """Return how many counts of defects are control variates: none if they gain little."""
        if term.coupled or not (term.pilot or self._counts_pay()):
            return 0
        return self._run.sampler.method(term).leading_controls

    @cached_until_change(_stamp_of_run)
    def _counts_pay(self) -> bool:
        """Return whether the counts of defects are worth fitting as control variates.

        Only the pilot run decides, since the answer would be biased if it chose its own controls.
        """
        tallies = self._run.tallies
        for size in sorted({term.size for term in tallies.records}, reverse=True):
            term = Term(size, pilot=True)
            if tallies.count(term) >= _SAMPLES_TO_JUDGE_COUNTS:
                tally, leading = tallies.tally(term), self._leading(term)
                if tally.usable_controls(leading) == tally.usable_controls(leading=0):
                    return True
                without_counts = tally.residual_variance(leading=0).sum()
                with_counts = tally.residual_variance(leading).sum()
                return bool(without_counts >= _MIN_CONTROL_GAIN * with_counts)
        return True

    @cached_until_change(_stamp_of_run)
    def _tangent(self) -> DeltaMethod | None:
        """Linearise the quantity's function of averages, if it has one, at the best sum so far."""
        quantity = self._run.sampler.quantity
        if not quantity.function:
            return None
        levels = [self.sampled_level(term) for term in self._run.tallies.best_sum(quantity)]
        return DeltaMethod(quantity.function, levels)

    @cached_until_change(_stamp_of_run)
    def _guessed_event(self) -> float | None:
        """Return the largest guessed event of any size, as a change of a supercell's total.

        It is None if the quantity knows the size of its events, or has a curve for each k or site.
        """
        quantity = self._run.sampler.quantity
        if quantity.event is not None or quantity.points is not None:
            return None
        levels = (self.level(term.plain) for term in self.hierarchy.levels)
        totals = [lv.event.max() * lv.samples * quantity.cells(lv.size) for lv in levels]
        return float(np.fmax.reduce([math.nan, *totals]))

    @cached_until_change(_stamp_of_term)
    def _residual_variance(self, term: Term) -> Floats:
        return self._run.tallies.tally(term).residual_variance(self._leading(term))

    @cached_until_change(_stamp_of_pooled_term)
    def _measured_variance(self, term: Term) -> SampleVariance:
        """Return the noise of one sample, from the pilot run and the answer together."""
        tallies, sources = self._run.tallies, self.hierarchy.sources(term)
        variance = np.average(
            [self._residual_variance(source) for source in sources],
            axis=0,
            weights=[tallies.count(source) for source in sources],
        )
        if tangent := self._tangent():
            variance = tangent.variance(variance, self._pooled_sampled_level(term).deviations)
        controls = max(len(tallies.tally(t).usable_controls(self._leading(t))) for t in sources)
        level = self.with_guessed_event(self.level(term))
        return sample_variance_of(level, variance, controls, self.norm)

    def _extrapolated_variance(self, term: Term) -> SampleVariance:
        """Predict the noise of one sample from that at the next smaller size of the hierarchy."""
        hierarchy, sampler = self.hierarchy, self._run.sampler
        # This gives the largest size of the hierarchy that lies below the term's own.
        doublings = ((term.size - 1) // hierarchy.first).bit_length() - 1
        smaller = replace(term, size=hierarchy.first * 2**doublings)
        smallest = replace(smaller, size=smaller.size // 2)
        at_smaller = self.sample_variance(smaller)
        cells = sampler.quantity.cells
        cell_growth = cells(2 * smaller.size) / cells(smaller.size)
        # The variance falls as 1/cells, unless two sampled sizes show another ratio per doubling.
        ratio = 1 / cell_growth
        if hierarchy.count(smaller) and hierarchy.count(smallest):
            at_smallest = self.sample_variance(smallest)
            if at_smallest.measured:
                measured_ratio = at_smaller.measured / at_smallest.measured
                ratio = min(max(measured_ratio, cell_growth**-_MAX_VARIANCE_POWER), 1)
        method, smaller_method = sampler.method(term.plain), sampler.method(smaller.plain)
        solver_noise = max(method.noise / smaller_method.noise, 1)
        # Where rare defects are drawn on purpose, their weight grows with the supercell.
        weight = float(np.max(method.event_weight) / np.max(smaller_method.event_weight))
        steps = math.log2(term.size / smaller.size)
        return at_smaller.scaled(
            variance_factor=ratio**steps * solver_noise, event_factor=weight * cell_growth**-steps
        )
