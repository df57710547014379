"""Problems for `estimate` whose answers are known, most of them in gaps and tails."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.stats

import limits
import resolved
import tbmlmc as tb

NORMS = {"rms": lambda x: np.sqrt(np.mean(x**2)), "max": lambda x: np.abs(x).max()}


class Case(NamedTuple):
    problem: tb.Problem
    answer: Callable[[], np.ndarray]
    tolerance: float
    norm: str = "rms"
    relative: bool = False

    def run(self, seed, **options):
        settings = {"norm": self.norm, "relative": self.relative, "seed": seed} | options
        return tb.estimate(self.problem, self.tolerance, **settings)

    def unit(self, answer):
        return self.tolerance * (NORMS[self.norm](answer) if self.relative else 1)

    def errors(self, runs, answer):
        """Of each run and energy, in units of the tolerance."""
        return np.array([run.mean - answer for run in runs]) / self.unit(answer)


def lloyd(dimension, width, observable, *goal):
    disorder = tb.Anderson(scipy.stats.cauchy(0, width))
    problem = tb.Problem(limits.hypercubic(dimension), disorder, observable)
    return Case(problem, lambda: limits.lloyd(dimension, width, observable), *goal)


def staggered_gap(width, smoothing, *goal):
    energies, disorder = np.linspace(-0.6, 0.6, 7), tb.Anderson(scipy.stats.cauchy(0, width))
    projected = tb.ProjectedDoS(energies, smoothing, kernel="lorentzian")
    problem = tb.Problem(limits.staggered_chain(1.0), disorder, projected)
    return Case(problem, lambda: limits.staggered_lloyd(1.0, width + smoothing, energies), *goal)


def cut_chain(p, observable, *goal):
    problem = tb.Problem(limits.hypercubic(1), tb.Vacancies(p), observable)
    return Case(problem, lambda: limits.cut_chain(p, observable), *goal)


def alloy_chain(observable, *goal, p=0.02):
    problem = tb.Problem(limits.hypercubic(1), tb.Substitution(p, shift=-2), observable)
    return Case(problem, lambda: limits.impurity_clusters(p, -2, observable), *goal)


def box_chain(observable, *goal):
    def draw(random, count):
        return random.uniform(-1, 1, count)

    disorder = tb.Anderson(scipy.stats.uniform(-1, 2))
    problem = tb.Problem(limits.hypercubic(1), disorder, observable)
    return Case(problem, lambda: limits.node_counting(draw, observable, 10**8), *goal)


def deep_pairs(dimension, p, smoothing, *goal):
    disorder, idos = tb.Substitution(p, shift=-20), tb.IDoS([-20.7], smoothing)
    problem = tb.Problem(limits.hypercubic(dimension), disorder, idos)
    return Case(problem, lambda: np.array([limits.deep_pairs(dimension, p)]), *goal)


def vacant_triples(configuration):
    vacant = configuration.vacant[:, 0]
    return np.mean(vacant & np.roll(vacant, 1) & np.roll(vacant, 2))


def triples(p, *goal):
    function = tb.Function(vacant_triples, seconds=lambda size: 5e-5 + 2e-8 * size)
    return Case(
        tb.Problem(limits.hypercubic(1), tb.Vacancies(p), function), lambda: np.array([p**3]), *goal
    )


def lloyd_lines(dimension, width, observable, *goal):
    model = limits.hypercubic(dimension)
    problem = tb.Problem(model, tb.Anderson(scipy.stats.cauchy(0, width)), observable)
    return Case(problem, lambda: resolved.lloyd_lines(model, width, observable), *goal)


def vacancy_image(model, width, observable, *goal):
    """Cauchy disorder around it only adds to the smoothing."""
    problem = tb.Problem(
        model, tb.Anderson(scipy.stats.cauchy(0, width)) if width else None, observable
    )

    def answer():
        positions = tb.monte_carlo(problem, 2, 1, seed=1).positions
        smoothing = observable.smoothing + width
        return resolved.around_a_vacancy(model, observable.energies, smoothing, positions)

    return Case(problem, answer, *goal)


def chain_end(p, observable, *goal):
    problem = tb.Problem(limits.hypercubic(1), tb.Vacancies(p), observable)
    return Case(problem, lambda: resolved.beside_a_cut(p, observable), *goal)


def typical_chain(width, p, observable, *goal, **options):
    def draw(random, shape):
        return np.where(random.random(shape) < p, np.inf, width * (random.random(shape) - 0.5))

    disorder = [tb.Anderson(scipy.stats.uniform(-width / 2, width)), tb.Vacancies(p)]
    problem = tb.Problem(limits.hypercubic(1), disorder, observable, **options)
    return Case(problem, lambda: resolved.chain_means(draw, observable, 2 * 10**6)[0], *goal)


TAIL, PAIRS = np.linspace(-6, -3, 7), np.linspace(-3.25, -3.15, 5)
BAND, WIDE = np.linspace(-1.95, 1.95, 40), np.linspace(-7, 7, 29)
RELATIVE = "rms", True
CASES = {
    "Cauchy tail, chain, γ = 0.002": lloyd(1, 0.002, tb.IDoS(TAIL, 0.02), 1e-4),
    "Cauchy tail, chain, γ = 0.015": lloyd(1, 0.015, tb.IDoS(TAIL, 0.02), 1e-3),
    "Cauchy tail, square": lloyd(2, 0.01, tb.IDoS(TAIL - 2, 0.1), 5e-4),
    "Cauchy tail, cubic, one energy": lloyd(3, 0.03, tb.IDoS([-7], 0.1), 1.5e-3),
    "Cauchy tail, chain, DoS": lloyd(1, 0.05, tb.DoS(TAIL, 0.1), 0.3, *RELATIVE),
    "Lifshitz tail, chain": box_chain(tb.IDoS([-2.72, -2.68], 0.01), 1e-4),
    "Lifshitz tail, chain, DoS, one energy": box_chain(tb.DoS([-2.45], 0.01), 0.3, *RELATIVE),
    "Pairs, chain": alloy_chain(tb.IDoS(PAIRS, 0.02), 2e-4),
    "Pairs, chain, one energy": alloy_chain(tb.IDoS([-3.2], 0.01), 0.25, *RELATIVE),
    "Pairs, chain, DoS": alloy_chain(tb.DoS(np.linspace(-3.36, -3.3, 7), 0.01), 0.3, "max", True),
    "Pairs, square": deep_pairs(2, 0.02, 0.1, 2e-4),
    "Pairs, cubic": deep_pairs(3, 0.01, 0.01, 2e-4),
    "Triples, a function": triples(0.02, 1e-5),
    "Cut chain, p = 0.001": cut_chain(0.001, tb.IDoS(BAND, 0.1), 3e-4),
    "Cut chain, p = 0.05": cut_chain(0.05, tb.IDoS(BAND, 0.01), 1e-3),
    "Cut chain, p = 0.2": cut_chain(0.2, tb.IDoS(BAND, 0.1), 4e-3, "max"),
    "Cut chain, one energy": cut_chain(0.1, tb.IDoS([-0.7], 0.01), 1e-3),
    "Cut chain, band edge, DoS": cut_chain(0.4, tb.DoS([-1.96], 0.01), 0.3, *RELATIVE),
    "Cut chain, DoS": cut_chain(0.1, tb.DoS(BAND, 0.01), 0.06, *RELATIVE),
    "Cut chain, DoS, one energy": cut_chain(0.05, tb.DoS([0.5], 0.1), 0.01, *RELATIVE),
    "Lloyd, gap, projected DoS": staggered_gap(0.05, 0.02, 0.25, *RELATIVE),
    "Lloyd, chain": lloyd(1, 0.2, tb.IDoS(1.5 * BAND, 0.2, kernel="gaussian"), 3e-3),
    "Lloyd, square, DoS": lloyd(2, 0.1, tb.DoS(WIDE, 0.1, kernel="lorentzian"), 0.03, *RELATIVE),
    "Lloyd, cubic, DoS": lloyd(3, 0.2, tb.DoS(WIDE, 0.1), 0.06, *RELATIVE),
}
RESOLVED_CASES = {
    "Lloyd, square, A(k, E)": lloyd_lines(
        2, 0.2, tb.SpectralFunction(tb.KPath(points=7), WIDE, 0.2), 0.08, *RELATIVE
    ),
    "Lloyd, chain, A(k, E), one point in the tail": lloyd_lines(
        1, 0.02, tb.SpectralFunction([0.13], [-3.0]), 0.15, *RELATIVE
    ),
    "One vacancy in graphene, local DoS": vacancy_image(
        tb.graphene(s=0), 0, tb.LocalDoS([0, 0.4, 1], "A", 6, 0.2), 0.01, *RELATIVE
    ),
    "The same in Lloyd's model": vacancy_image(
        tb.graphene(s=0), 0.2, tb.LocalDoS([0, 1], "A", 3, 0.5), 0.08, *RELATIVE
    ),
    "Cut chain, p = 0.002, local DoS": chain_end(
        0.002, tb.LocalDoS(BAND[::4], "A", 4, 0.05), 0.02, *RELATIVE
    ),
    "Cut chain, local DoS, one energy": chain_end(
        0.1, tb.LocalDoS([0], "A", 1, 0.02), 0.1, *RELATIVE
    ),
    "Chain, typical DoS": typical_chain(3, 0.02, tb.TypicalDoS(WIDE[6:15], 0.05), 0.05, *RELATIVE),
    "Chain, typical DoS, by drawn sites": typical_chain(
        8, 0.1, tb.TypicalDoS([0, 3], 0.1), 0.005, "max", solver="chebyshev"
    ),
    "Chain, typical DoS in the tail": typical_chain(
        2, 0, tb.TypicalDoS([2.6], 0.01), 0.1, *RELATIVE
    ),
}
