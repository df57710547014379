"""How the estimators ask the physics for samples, and what they get back.

Multilevel Monte Carlo (MLMC) writes the mean of an observable Q on the largest supercell as a
telescoping sum over sizes that double:

    E[Q_L] = E[Q_0] + Σ_l E[Q_l - Q_l^CV]

Q is the fine value of a sample. Its coarse value, the control variate Q^CV, is the mean of Q over
the sample's blocks of half the size. A `Term` names one of these means, and a `Sampler` draws its
samples. "Controls" are further control variates of mean zero, such as the number of defects less
its mean, whose coefficients `statistics/regression.py` fits.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from ..support import Floats, Integers, Report
from .quantity import Quantity

TWIST_RATE = math.inf
"""The entry in `Method.control_rates` for the control that depends on the twist, that is, on the
sample's twisted boundary condition. Every sample has a twist, so this control is never rare."""
# The pilot run adds this arbitrary number to the seed, to get random streams of its own. It is far
# from any seed that a user types or that a run draws.
_PILOT_SEED_OFFSET = 0x9E3779B97F4A7C15F39CC060
_MAX_SEED = 2**128


@dataclass(frozen=True)
class Term:
    """One term of the telescoping sum. Checkpoints store these fields by name."""

    size: int
    """The number of primitive cells along each periodic direction."""
    coupled: bool = False
    """Whether the term is the correction Q - Q^CV. Otherwise it is Q."""
    against_random_k: bool = False
    """Whether the term is Q on its k-grid less Q on a randomly shifted grid.

    The mean of that difference is the bias of the k-grid. It is no part of the sum.
    """
    exhaustive: bool = False
    """Whether the samples are all possible configurations, each with its probability."""
    pilot: bool = False
    """Whether the samples belong to the pilot run, and so are independent of all others."""

    @property
    def plain(self) -> "Term":
        """The term for Q alone, at the same size and from the same random stream."""
        return Term(self.size, pilot=self.pilot)

    def seed(self, of_run: int) -> int:
        """Return the seed for this term's samples, given the seed of the run."""
        offset = _PILOT_SEED_OFFSET if self.pilot else 0
        return (of_run + offset) % (_MAX_SEED + 1)


Plan = dict[Term, int]
"""For each term, the number of samples to reach, including those that it has already."""


@dataclass(frozen=True)
class RecordedMethod:
    """The solver and the `Method.setting` with which a term's existing samples were drawn."""

    term: Term
    solver: str
    setting: str


@dataclass(frozen=True)
class SamplerOptions:
    """What an estimator asks of its sampler. None leaves a choice to the sampler."""

    controls: bool | None = None
    """Whether to compute control variates of mean zero, such as the counts of defects."""
    shifted: bool | None = None
    """Whether Q^CV may also average over a second, shifted partition into blocks."""
    largest_bias: float = math.inf
    """A solver that can trade time for accuracy should keep its bias below this."""
    recorded: tuple[RecordedMethod, ...] = ()
    """How the samples so far were computed. Where the sampler would choose by the cost alone, it
    keeps these methods, so that the old samples still count when the costs are fitted anew."""
    given_size: int = 0
    """The smallest size, if the user gave the sizes. The problem is then fitted to that size."""
    chooses_sizes: bool = False
    """Whether the estimator chooses the sizes, so that no message may blame the user for one."""
    memory: float | None = None
    """The bytes that a solver must fit into to be picked. By default, this machine's memory."""


@dataclass(frozen=True)
class Method:
    """How the samples of a term are computed, and what that is expected to cost."""

    solver: str
    setting: str
    """A description of the solver's parameters. Samples may be pooled if they agree in it."""
    cost: float
    """Core-seconds per sample. They come from a model, so that plans do not depend on the clock."""
    bias: float = 0.0
    """The RMS error of the solver that does not average out."""
    noise: float = 1.0
    """The modelled factor by which the solver's own noise raises the variance."""
    is_modelled: bool = True
    """False if `cost` is a mere guess."""
    is_threaded: bool = True
    """Whether several threads can share the work on a batch."""
    longest_step: float = 0.0
    """The part of `cost` that one thread may spend without a chance to stop."""
    min_batch: int = 1
    """A batch of fewer samples than this wastes work that they could share."""
    events: float = 0.0
    """The expected number of defects in one sample, which is the mean of `Samples.events`."""
    control_rates: Sequence[float] = ()
    """For each control, how many of the defects or pairs that it counts a sample has on average."""
    leading_controls: int = 0
    """How many of the first controls count single defects. Each may remove most of the variance."""
    event_weight: Floats | float = 1.0
    """The importance weight of a rare event, below 1 where rare defects are drawn on purpose."""


@dataclass(frozen=True)
class Samples:
    """Consecutive samples of one term. Each array has a row for each sample."""

    fine: Floats
    """The values of Q."""
    coarse: Floats | None
    """The values that the term subtracts from Q, if any. The mean of Q^CV is that of Q at N/2."""
    controls: Floats
    """Numbers of mean zero that are correlated with `values`, the most useful first."""
    fine_controls: Floats
    """The controls for `fine` alone."""
    events: Integers
    """The number of defects in each sample."""
    fine_seconds: float
    """The wall time that `fine` took."""
    seconds: float
    """The wall time that these samples took in all."""
    probabilities: Floats | None = None
    """For an exhaustive term, the probability of each configuration."""
    distinct: int = 0
    """How many of those configurations differ, up to symmetry, from all that came before them."""
    core_seconds: float = 0.0
    """`fine_seconds` times the number of threads that were at work."""
    effects: Floats | None = None
    """For each sample, the largest change of any value by the defects that were drawn on purpose.

    It includes the sample's importance weight.
    """

    @property
    def values(self) -> Floats:
        """The samples of the term itself, such as Q or Q - Q^CV."""
        return self.fine if self.coarse is None else self.fine - self.coarse


class Sampler(Protocol):
    """Draws the samples of one problem.

    Sample m of a size depends on the seed, the size and m, and on nothing else.
    """

    description: dict[str, Any]
    """The problem as plain data, by which a checkpoint recognises it."""
    reductions: dict[str, bool]
    """For each variance reduction in `SamplerOptions`, whether it is in use."""
    first_size: int
    """A good smallest size. No other size can be doubled more often before it is refused."""
    size_step: int
    """Only multiples of this size are sure to be allowed, as in a magnetic field."""
    has_kgrid: bool
    """Whether k is summed on a fixed grid, which has a bias. A random twist has none."""
    largest_effect: float
    """A bound on how far the disorder can move the mean at all. It may be infinite."""

    @property
    def min_size(self) -> int:
        """The size below which the corrections say nothing of the bias, for a typical value."""

    @property
    def decay_length(self) -> float:
        """The size, in cells, beyond which the bias falls faster than it has at smaller sizes."""

    @property
    def remarks(self) -> list[str]:
        """Sentences for the user on what the error leaves out, such as the rounding of a field."""

    def unresolved_error(self, pilot_size: int, size: int, curve: Floats) -> Floats:
        """Return the error of each value at `size` that corrections up to `pilot_size` cannot show.

        It is zero where `pilot_size` can be trusted, and may be infinite. `curve` holds the
        present estimates of the values.
        """

    @property
    def quantity(self) -> Quantity:
        """The meaning of the values. Their number may be right only once a sample is drawn."""

    def flag_mutable_state(self, description: dict[str, Any]) -> None:
        """Flag, in an earlier description, whatever the sampling itself has changed since then.

        A user's function may keep a cache or a counter, which must not identify the problem.
        """

    def check(self, term: Term) -> float:
        """Return the bytes that drawing takes. Raise a ValueError if the term cannot be drawn."""

    def method(self, term: Term) -> Method:
        """Return how the samples of this term are computed."""

    def outcome_count(self, term: Term) -> int:
        """Return the number of samples of an exhaustive term."""

    def batch_size(self, term: Term) -> int:
        """Return the largest number of samples that one call of `draw` should be asked for."""

    def draw(self, term: Term, start: int, stop: int, seed: int, report: Report) -> Samples:
        """Compute the samples `start` to `stop` - 1, and tell `report` the share that is done."""


@runtime_checkable
class Samplable(Protocol):
    """Anything that an estimator accepts as a problem."""

    def sampler(self, threads: int, options: SamplerOptions) -> Sampler:
        """Return a sampler with these options that computes on this many threads."""
