"""Problems whose small cells agree with each other, because the physics fits into none of them."""

import numpy as np
import scipy.stats

import limits
import tbmlmc as tb
from hard_cases import RELATIVE, Case

SHEET = tb.graphene(t=-2.7, s=0)
BOX = tb.Anderson(scipy.stats.uniform(-0.5, 1))


def known(problem, value, *goal):
    return Case(problem, lambda: np.array([value]), *goal)


def nearly_separate_chains():
    """The hopping across is far below the line's width, so one chain has the same line."""
    disorder = tb.Anderson(scipy.stats.norm(0, 0.15))
    sheet = tb.Model(np.eye(2)).add_site("A", (0, 0))
    sheet.add_hopping("A", "A", (1, 0), -1).add_hopping("A", "A", (0, 1), -0.005)
    chain = tb.Problem(limits.hypercubic(1), disorder, tb.SpectralFunction([1 / 3], [1.0], 0.02))
    problem = tb.Problem(sheet, disorder, tb.SpectralFunction([[1 / 3, 0]], [0.99], 0.02))
    return Case(problem, lambda: tb.monte_carlo(chain, 3000, 100, seed=1).mean, 0.1, *RELATIVE)


def long_hopping():
    model = limits.hypercubic(1).add_hopping("A", "A", 64, -0.5)
    disorder = tb.Anderson(scipy.stats.uniform(-2, 4))
    problem = tb.Problem(model, disorder, tb.DoS(np.linspace(-4.5, 4.5, 19), 0.2))
    return Case(problem, lambda: tb.monte_carlo(problem, 1021, 200, seed=1).mean, 0.02, *RELATIVE)


def indirect_gap():
    """The photons lie 0.1 eV above the indirect gap, and far below the direct one."""
    model = tb.Model([[1.0]]).add_site("c", 0, 3).add_site("v", 0.3, -2.5)
    model.add_hopping("c", "c", 1, 1).add_hopping("v", "v", 1, 1).add_hopping("c", "c", 2, 0.5)
    model.add_hopping("c", "v", 0, 0.5)
    bands = model.bands(np.linspace(0, 0.5, 501))
    photons = bands[:, 1].min() - bands[:, 0].max() + 0.1
    disorder = tb.Anderson(scipy.stats.uniform(-0.25, 0.5))
    problem = tb.Problem(model, disorder, tb.Conductivity(photons, 0.5, 300, 0.02))
    # From 1,000 plain samples of 101 cells.
    return known(problem, 1.85e-4, 0.4, *RELATIVE)


# The first two values are those of the golden rule, and the third is the clean sheet's DoS.
CASES = {
    "Doped graphene, absorption below 2μ": known(
        tb.Problem(SHEET, BOX, tb.Conductivity(0.35, 0.3, 100, 0.04)), 0.0105, 0.005
    ),
    "Chain, Drude tail": known(
        tb.Problem(
            limits.hypercubic(1),
            tb.Anderson(scipy.stats.norm(0, 0.1)),
            tb.Conductivity(0.12, -1, 0, 0.01),
        ),
        2.81,
        0.84,
    ),
    "Graphene, a good metal, typical DoS": known(
        tb.Problem(SHEET, BOX, tb.TypicalDoS([0.3], 0.02, "gaussian")), 0.0076, 0.002
    ),
    "Nearly separate chains, A(k, E)": nearly_separate_chains(),
    "Chain with a hopping over 64 cells": long_hopping(),
    "Pairs of vacancies 16 cells apart": known(
        tb.Problem(limits.hypercubic(2), tb.Clusters(0.02, ["A", ("A", (16, 0))]), tb.IDoS([5])),
        0.98**2,
        0.005,
    ),
    "Absorption across an indirect gap": indirect_gap(),
}
