"""Evaluates a spectral function, by unfolding a supercell's states onto given Bloch waves.

Each wave vector fixes the twisted boundary condition of the supercell, so there is no integral over
the Brillouin zone and no k-point to choose. For unfolding, see W. Ku, T. Berlijn and C.-C. Lee,
Phys. Rev. Lett. 104, 216401 (2010).
"""

from dataclasses import replace

import numpy as np

from ..disorder import RandomVariables
from ..protocol import Method, Report
from ..solvers import Operations, Workload, operations
from ..support import Floats
from .evaluator import TYPICAL_SAMPLES, SolverEvaluator
from .streams import Address

# Without a mean over twists, a single path around the supercell adds to the bias, and not only one
# that goes there and back. The bias then decays over a length that is longer by this factor, as
# found in graphene with 2% vacancies.
_DECAY_FACTOR = 4


class WaveEvaluator(SolverEvaluator):
    """Solves every sample at the same twists, which the observable's wave vectors set."""

    def load(self, size: int) -> Workload:
        return Workload(
            size=size,
            kpoints=1,
            concentrations=self.concentrations(size),
            sharing=TYPICAL_SAMPLES,
            has_error_bar=True,
        )

    def operations(self, size: int) -> Operations:
        in_python = operations(python_sample=1, python_spectral_value=self.quantity.width)
        return super().operations(size) + in_python

    def method(self, size: int) -> Method:
        return replace(super().method(size), min_batch=self._min_batch(size))

    def decay_length(self) -> float:
        return _DECAY_FACTOR * super().decay_length()

    def block_means(self, blocks: RandomVariables, address: Address, report: Report) -> Floats:
        samples, per_sample, size = blocks.shape[:3]
        # All configurations have the same twists, so they go to the solver as one group.
        defects = self.disorder_model.defects(np.concatenate(blocks)[None], wide_as_flags=True)
        unused_k = np.zeros((1, 1, self._dimension))
        values = self._solvers.solve(defects, unused_k, self.load(size), self._threads, report)[0]
        if per_sample == 1:
            return values
        return values.reshape(samples, per_sample, -1).mean(axis=1)
