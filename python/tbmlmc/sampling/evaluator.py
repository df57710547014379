"""The base classes of the evaluators, which compute the observable from the random variables.

The sampler decides which supercells are drawn. An evaluator decides at which k-points they are
solved, or else passes them to a user's function.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from ..disorder import DefectConcentrations, DisorderModel, RandomVariables
from ..protocol import Method, Quantity, Report
from ..solvers import Draws, Operations, Solvers, Workload
from ..support import Floats
from .blocks import block_origins
from .rare_defects import is_rare
from .streams import UNIFORM_BITS, Address, Purpose

# Solvers that share work within a batch are compared for a batch of this many samples, which is a
# guess. It is the same in every run, so that more samples of a level never change the earlier ones.
TYPICAL_SAMPLES = 20
# A second, shifted partition into blocks divides the variance of Q - Q^CV by roughly this factor.
_SHIFT_GAIN = 1.6
# A batch holds about this much modelled work for each thread. The time is a guess, and is short
# because an interruption loses the batch.
_BATCH_SECONDS = 2.0
# The hierarchy of sizes starts at these sizes, in one, two and three dimensions. It starts at 1 if
# a supercell of size _LARGE_SIZE would have more than _LARGE_ORBITALS orbitals. All are guesses.
_FIRST_SIZES = (4, 2, 2)
_LARGE_SIZE = 8
_LARGE_ORBITALS = 4000


class Evaluator(ABC):
    """Computes the observable for supercells and for their blocks, and models the cost of that.

    Attributes and methods that also exist in the protocol `Sampler` are described there.
    """

    quantity: Quantity
    has_kgrid = False
    is_twisted = False
    """Whether each sample has a twisted boundary condition with a random k, its twist."""
    largest_effect = math.inf
    draws_rare_defects = False
    """Whether the sampler puts rare defects into the supercells on purpose; see `RareDefects`."""
    map_size = 0
    """For a local observable, the size of the region around cell 0 that it looks at, or else 0."""
    shift_gain = _SHIFT_GAIN
    """The factor by which a second partition into blocks divides the variance of Q - Q^CV."""
    batch_seconds = _BATCH_SECONDS
    """The modelled work for each thread in one batch."""

    def __init__(self, disorder_model: DisorderModel) -> None:
        self.disorder_model = disorder_model
        self._dimension = disorder_model.lattice.dimension
        is_large = disorder_model.lattice.orbitals * _LARGE_SIZE**self._dimension > _LARGE_ORBITALS
        self.first_size = 1 if is_large else _FIRST_SIZES[self._dimension - 1]

    @abstractmethod
    def method(self, size: int) -> Method:
        """Return how one supercell of this size is computed, and at what cost."""

    @abstractmethod
    def block_means(self, blocks: RandomVariables, address: Address, report: Report) -> Floats:
        """Return Q^CV for each sample: the mean over its blocks, which lie along axis 1."""

    def values(self, variables: RandomVariables, address: Address, report: Report) -> Floats:
        """Return the observable Q, with a row for each sample."""
        return self.block_means(variables[:, None], address, report)

    def zone_means(self, variables: RandomVariables, address: Address, report: Report) -> Floats:
        """Return Q for each sample, computed so that its mean has no bias from a k-grid."""
        return self.values(variables, address, report)

    def twist_matters(self, size: int) -> bool:
        """Return whether it pays to remove the variance that a random twist causes."""
        return False

    def with_crystal_control(self, method: Method, size: int) -> Method:
        """Return the method with the added cost and lowered noise of `crystal_control_values`."""
        return method

    def crystal_control_values(self, address: Address, report: Report) -> Floats | None:
        """Return values of mean zero to add to the samples, if any.

        They are those of `CrystalControl` for a DoS, and of `MediumControl` for a conductivity.
        """
        return None

    def flag_mutable_state(self, observable: dict[str, Any]) -> None:
        """Take out of the observable's description whatever the sampling itself has changed."""
        return

    def min_size(self) -> int:
        return self.disorder_model.extent

    def decay_length(self) -> float:
        return math.inf

    def unresolved_error(self, pilot_size: int, size: int, curve: Floats) -> Floats:
        return np.full_like(curve, math.inf if pilot_size < self.disorder_model.extent else 0)

    def crystal_event_share(self) -> Floats | float:
        """Return how far the twist can move the crystal's values, in units of a rare event."""
        return 0.0

    def field_remark(self, asked: float) -> str:
        """Return a sentence on what rounding the magnetic field may do to this observable."""
        return ""

    def memory(self, size: int) -> float:
        """Return the bytes that the solver needs. Raise a ValueError if it cannot do this size."""
        return 0.0

    def scratch(self, size: int) -> float:
        """Return the further bytes that the solver needs for each configuration of a batch."""
        return 0.0

    def blocks_cost(self, size: int, blocks: int) -> float:
        """Return the modelled core-seconds for this many blocks of one supercell of this size."""
        return blocks * self.method(size // 2).cost

    def evaluations_per_sample(self, size: int, blocks: int) -> float:
        """Return how many configurations a long run solves for each sample and its blocks."""
        return 1 + blocks

    def canonical(self, variables: RandomVariables) -> RandomVariables:
        """Return patterns that are equal for configurations known to have equal values.

        Raise a ValueError if the configuration alone does not fix the values.
        """
        return variables


class SolverEvaluator(Evaluator):
    """An evaluator of a built-in observable. Its subclasses choose the k-points for the solver."""

    def __init__(self, solvers: Solvers, threads: int) -> None:
        super().__init__(solvers.disorder_model)
        self._solvers, self._threads = solvers, threads
        self._concentrations: dict[int, DefectConcentrations] = {}
        request = solvers.request
        self.quantity = replace(
            request.quantity, event=request.event(), event_reach=request.event_reach()
        )
        self.map_size = request.map_size
        if request.primitive.is_linear:
            has_defects = (
                self.disorder_model.concentrations.rank.any()
                or self.disorder_model.has_fixed_defect
            )
            self.largest_effect = request.largest_effect if has_defects else 0.0
        else:
            self.largest_effect = request.largest_effect
            # A typical DoS is taken on a few random sites. A sample shares these with only one
            # partition, so a second partition gains nothing.
            self.shift_gain = 1

    @abstractmethod
    def load(self, size: int) -> Workload:
        """Return the typical supercell of this size, for which a solver is picked."""

    def concentrations(self, size: int) -> DefectConcentrations:
        """Return the concentrations of defects in the supercells that are actually drawn.

        A supercell that is given a rare defect on purpose holds one more than the mean number. All
        kinds of defect are counted together here, whereas `RareDefects` judges each by itself.
        """
        if size not in self._concentrations:
            disorder_model = self.disorder_model
            mean_count = float(size) ** self._dimension * disorder_model.rarity.sum()
            if self.draws_rare_defects and is_rare(mean_count):
                self._concentrations[size] = disorder_model.concentrations_times(1 + 1 / mean_count)
            else:
                self._concentrations[size] = disorder_model.concentrations
        return self._concentrations[size]

    def min_size(self) -> int:
        return max(int(np.median(self._solvers.request.resolution.min_sizes)), self.map_size)

    def decay_length(self) -> float:
        return self._solvers.request.resolution.decay_length

    def unresolved_error(self, pilot_size: int, size: int, curve: Floats) -> Floats:
        request = self._solvers.request
        is_unresolved = pilot_size < request.resolution.min_sizes
        error = np.where(is_unresolved, request.unresolved_error(size, curve), 0)
        # Nothing bounds the error until a supercell holds the hoppings, defects and window.
        is_too_small = pilot_size < np.maximum(request.resolution.ranges, self.map_size)
        return np.where(is_too_small, math.inf, error)

    def crystal_event_share(self) -> Floats | float:
        return self._solvers.request.resolution.crystal_event_share if self.is_twisted else 0.0

    def field_remark(self, asked: float) -> str:
        """Say how far the rounding of the field can move the Landau levels that matter.

        By Onsager's quantisation rule, a level's distance from its band edge grows about in
        proportion to the field.
        """
        request = self._solvers.request
        bands, windows = request.bands, request.windows()
        energies = np.unique(windows.centres)[:, None]
        depth = np.minimum(energies - bands.bottoms, bands.tops - energies).max(initial=0)
        shift = abs(self.disorder_model.field.tesla / asked - 1) * depth
        return (
            f" Here that is up to {1000 * shift:.2g} meV, or {shift / windows.broadening:.2g} "
            "times the broadening."
        )

    def operations(self, size: int) -> Operations:
        """Count the operations of one sample, without its control variates."""
        load = self.load(size)
        return self._solvers.pick(load).cached_operations(load)

    def method(self, size: int) -> Method:
        load = self.load(size)
        solver = self._solvers.pick(load)
        return Method(
            solver=solver.name,
            setting=solver.setting(),
            cost=self.operations(size).seconds,
            bias=solver.bias(load) * self._solvers.request.scale,
            noise=solver.noise(load),
            longest_step=solver.longest_step(load),
        )

    def memory(self, size: int) -> float:
        load = self.load(size)
        return self._solvers.threads(load, self._threads) * self._solvers.pick(load).memory(load)

    def scratch(self, size: int) -> float:
        return self._solvers.scratch(self.load(size))

    def _uses_random_vectors(self, size: int) -> bool:
        """Return whether the solver of this size adds noise, as a stochastic trace does."""
        load = self.load(size)
        return self._solvers.pick(load).is_random(load)

    def _min_batch(self, size: int) -> int:
        """Return the smallest batch that wastes none of the work that samples could share."""
        return TYPICAL_SAMPLES if self._solvers.pick(self.load(size)).shares_tables else 1

    def _draws(self, address: Address, blocks: int = 1) -> Draws:
        """Return the seeds of the random vectors for these samples, or for their blocks.

        A block uses its own region of the sample's random vectors, so that much of their noise
        cancels in Q - Q^CV.
        """
        uniforms = address.uniforms(Purpose.RANDOM_VECTORS, 1)[:, 0]
        seeds = (uniforms * 2**UNIFORM_BITS).astype(np.int64)
        origins = block_origins(address.size, self._dimension, blocks)
        return Draws(
            node_offsets=None,
            random_vector_seeds=seeds,
            origins=np.tile(origins, (len(seeds), 1, 1)),
            whole_size=address.size,
        )

    def _twists_and_draws(self, address: Address, blocks: int = 1) -> tuple[Floats, Draws]:
        """Return the twists, of shape (samples, 1, d), and the solver's other random numbers."""
        twists, offsets = address.twists(self._dimension)
        return twists[:, None], self._draws(address, blocks)._replace(node_offsets=offsets)

    def _solve_and_average(
        self, variables: RandomVariables, kpoints: Floats, draws: Draws, report: Report
    ) -> Floats:
        """Return the mean over axis 1, whose configurations share one row of `kpoints`."""
        defects = self.disorder_model.defects(variables, wide_as_flags=True)
        load = self.load(variables.shape[2])
        values = self._solvers.solve(defects, kpoints, load, self._threads, report, draws)
        return values[:, 0] if values.shape[1] == 1 else values.mean(axis=1)
