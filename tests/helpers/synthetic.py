"""Samplers with no physics in them, whose rates and limit are known."""

import numpy as np

from tbmlmc.estimators.adaptive import Adaptive
from tbmlmc.protocol import Method, Quantity, Samples


def samples_without_controls(fine, coarse, seconds):
    no_controls = np.zeros((len(fine), 0))
    return Samples(
        fine=fine,
        coarse=coarse,
        controls=no_controls,
        fine_controls=no_controls,
        events=np.zeros(len(fine), int),
        fine_seconds=seconds,
        seconds=seconds,
    )


class PowerLaws:
    """A sampler of 20 values with Gaussian noise and the mean E[Q] = 1 - bias·N^-1.5.

    The variance of Q falls as N^-2 and that of Q - Q^CV as N^-3, and the cost grows as N^4.
    `mismatch` shifts the mean of the control variate, so that the sum no longer telescopes.
    `on_draw` is called with the term before each batch, and `drawn` lists every sample.
    """

    quantity = Quantity("IDoS", "states/cell", np.arange(20.0), event=0.0, dimension=2)
    description = None
    reductions = None
    min_size = 1
    decay_length = np.inf
    remarks = ()
    first_size = 2
    size_step = 1
    has_kgrid = False
    largest_effect = np.inf

    def __init__(self, bias=1.0, mismatch=0.0, on_draw=lambda term: None):
        self.bias, self.mismatch, self.on_draw = bias, mismatch, on_draw
        self.drawn = []

    def sampler(self, threads, reductions):
        return self

    def unresolved_error(self, pilot_size, size, curve):
        return np.zeros(len(curve))

    def flag_mutable_state(self, description):
        pass

    def check(self, term):
        return 0.0

    def method(self, term):
        return Method("none", "none", 1e-6 * term.size**4)

    def batch_size(self, term):
        return 100

    def draw(self, term, start, stop, seed, report):
        self.on_draw(term)
        self.drawn += [(term, index) for index in range(start, stop)]
        n, count = term.size, stop - start
        # Blocks of 50 samples have a seed each, so a sample does not depend on its batch.
        blocks = (np.random.default_rng([seed, n, b]) for b in range(start // 50, -(-stop // 50)))
        noise = np.hstack([random.standard_normal((2, 50, 20)) for random in blocks])
        noise = noise[:, start % 50 :][:, :count]
        fine = 1 - self.bias * n**-1.5 + noise[0] / n
        correction = self.bias * (2**1.5 - 1) * n**-1.5 + self.mismatch
        coarse = fine - correction + noise[1] * n**-1.5 if term.coupled else None
        return samples_without_controls(fine, coarse, seconds=count * self.method(term).cost)


class RareEvents(PowerLaws):
    """A sampler whose Q is the number of Poisson events per cell of a line. It has no bias.

    `pilot_offset` is added to the pilot run's samples alone, to show whether they reach the result.
    """

    quantity = Quantity("IDoS", "states/cell", np.zeros(1), event=1.0, dimension=1)
    first_size = 16
    largest_effect = 0.0

    def __init__(self, rate, pilot_offset=0.0):
        super().__init__()
        self.rate, self.pilot_offset = rate, pilot_offset

    def method(self, term):
        return Method("none", "none", 1e-4 * term.size)

    def batch_size(self, term):
        return 10**6

    def draw(self, term, start, stop, seed, report):
        events = np.random.default_rng([seed, term.size]).poisson(self.rate * term.size, (stop, 1))
        fine = events[start:] / term.size + term.pilot * self.pilot_offset
        return samples_without_controls(fine, coarse=fine if term.coupled else None, seconds=1.0)


def adaptive_estimator(problem, max_size=None, tolerance=0.1):
    """Return the estimator for a relative tolerance, without running it."""
    return Adaptive(
        problem,
        tolerance=tolerance,
        relative=True,
        confidence=0.95,
        norm="rms",
        max_seconds=None,
        max_size=max_size,
        controls=True,
        shifted=True,
        seed=1,
        threads=1,
    )
