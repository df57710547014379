"""Twist averaging: each sample is solved with a twisted boundary condition at one random k.

Across the supercell the wave function gains the phase exp(ik·R), and we call k the twist. It is
uniform in the supercell's Brillouin zone, so the mean over samples is the exact integral over that
zone, with no bias from a k-grid.

See C. Lin, F. H. Zong and D. M. Ceperley, Phys. Rev. E 64, 016702 (2001).
"""

import itertools
from dataclasses import replace

import numpy as np

from ..disorder import RandomVariables
from ..observables import BastinTrace
from ..protocol import Method, Report
from ..solvers import Draws, Operations, Solvers, Workload, operations
from ..support import Floats
from .crystal_control import CrystalControl
from .evaluator import SolverEvaluator
from .medium_control import MediumControl
from .streams import Address

# A second partition into blocks divides the variance of Q - Q^CV by roughly this factor. It gains
# less than on a k-grid, since it leaves alone the variance that the twist causes.
_SHIFT_GAIN = 1.2
# From this factor on the variance, a solver's own noise hides that of the twists. It is a guess.
_LARGE_NOISE = 4


def twists_of_blocks(twists: Floats) -> Floats:
    """Return the 2^d twists of a block that unfold to the same k-points as a sample's own twist.

    The twists have the shape (samples, 1, d), and the result (samples, 2^d, d).
    """
    corners = np.array(list(itertools.product((0, 1), repeat=twists.shape[-1])))
    return (twists + corners) / 2


class TwistEvaluator(SolverEvaluator):
    """The evaluator for `RandomK`, which gives each sample its own twist."""

    is_twisted = True
    shift_gain = _SHIFT_GAIN

    def __init__(self, solvers: Solvers, threads: int) -> None:
        super().__init__(solvers, threads)
        primitive = solvers.request.primitive
        self._crystal = (
            MediumControl(solvers, primitive, threads)
            if isinstance(primitive, BastinTrace)
            else CrystalControl(solvers, threads)
        )

    def load(self, size: int) -> Workload:
        return Workload(
            size=size,
            kpoints=1,
            concentrations=self.concentrations(size),
            is_twisted=True,
            has_error_bar=True,
        )

    def canonical(self, variables: RandomVariables) -> RandomVariables:
        raise ValueError(
            '"all" needs a fixed k-grid, since RandomK has no finite list of outcomes. '
            "Give the problem kpoints=UniformGrid(nk) or RhombusGrid(nk)."
        )

    def operations(self, size: int) -> Operations:
        return super().operations(size) + operations(python_sample=1)

    def twist_matters(self, size: int) -> bool:
        """Return whether it pays to remove the variance that the twist causes.

        It does not with a stochastic trace, whose random vectors cause more. Nor does it for a
        typical DoS, which is not a mean over k.
        """
        return self._solvers.request.primitive.is_linear and not self._uses_random_vectors(size)

    def with_crystal_control(self, method: Method, size: int) -> Method:
        settings = self._crystal.settings(self.load(size))
        if settings is None:
            return method
        return replace(method, cost=method.cost + settings.cost, noise=method.noise / settings.gain)

    def crystal_control_values(self, address: Address, report: Report) -> Floats | None:
        settings = self._crystal.settings(self.load(address.size))
        if settings is None:
            return None
        twists, _ = address.twists(self._dimension)
        return self._crystal.values(settings, address.size, twists, report)

    def blocks_cost(self, size: int, blocks: int) -> float:
        load = self.load(size // 2)
        solver = self._solvers.pick(load)
        if not self._blocks_take_every_twist(size):
            return blocks * solver.seconds(replace(load, is_block=True))
        return blocks * 2**self._dimension * solver.seconds(replace(load, sharing=blocks))

    def values(self, variables: RandomVariables, address: Address, report: Report) -> Floats:
        twists, draws = self._twists_and_draws(address)
        return self._solve_and_average(variables[:, None], twists, draws, report)

    def block_means(self, blocks: RandomVariables, address: Address, report: Report) -> Floats:
        """Solve the blocks at the 2^d twists that unfold to the same k-points as the sample's own.

        The clean crystal's contribution then cancels exactly in Q - Q^CV.
        """
        samples, per_sample, block_size = blocks.shape[:3]
        twists, draws = self._twists_and_draws(address, per_sample)
        kpoints = twists_of_blocks(twists)
        if self._blocks_take_every_twist(2 * block_size):
            return self._solve_and_average(blocks, kpoints, draws, report)

        # Otherwise each block takes just one of those twists, and so forms a group of its own.
        partitions = per_sample // kpoints.shape[1]
        block_twists = np.concatenate(np.tile(kpoints, (1, partitions, 1)))[:, None]
        block_draws = Draws(
            node_offsets=None,
            random_vector_seeds=np.repeat(draws.random_vector_seeds, per_sample),
            origins=np.concatenate(draws.origins)[:, None],
            whole_size=draws.whole_size,
        )
        single_blocks = np.concatenate(blocks)[:, None]
        values = self._solve_and_average(single_blocks, block_twists, block_draws, report)
        return values.reshape(samples, per_sample, -1).mean(axis=1)

    def _blocks_take_every_twist(self, size: int) -> bool:
        """Return whether that is worth 2^d times the work, for the blocks of a sample this large.

        It is not if the sample's own random vectors cause most of the variance anyway.
        """
        load = self.load(size)
        is_noisy = self._uses_random_vectors(size) and (
            self._solvers.pick(load).noise(load) > _LARGE_NOISE
        )
        return self.twist_matters(size // 2) and not is_noisy
