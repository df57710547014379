"""Seconds times variance, and the whole `estimate` call, beside pybinding's KPM on two threads.

Usage: python bench/against_kpm.py [CASE ...], with 0 for MoS2 and 1 for graphene
"""

import sys

import numpy as np

import tbmlmc as tb
from common import graphene, mos2
from peer import kpm_runs

TOLERANCE = 1e-3

# pybinding has no overlap matrix, so graphene runs without one on both sides.
CASES = ((mos2(), 64, 80), (graphene(s=0), 192, 80))

for problem, side, samples in [CASES[int(number)] for number in sys.argv[1:]] or CASES:
    curves, seconds, moments = kpm_runs(problem, side, runs=40)
    variance = curves.var(axis=0, ddof=1).mean()
    theirs = seconds * variance
    sampled = tb.monte_carlo(problem, 32, samples, seed=1, threads=2)
    ours = sampled.seconds * np.mean(sampled.stderr**2)
    apart = np.sqrt(np.mean((curves.mean(axis=0) - sampled.mean) ** 2))
    print(f"{problem.model.name}: the two means are {apart:.1e} apart (RMS)")
    print(f"  pybinding, {side} cells a side, {moments} moments: {seconds:.2f} s x {variance:.2e}")
    per_sample = sampled.seconds / samples
    print(f"  tbmlmc at N = 32: {per_sample:.3f} s x {ours / per_sample:.2e}")
    print(f"  seconds x variance: {theirs:.2e} against {ours:.2e}, a ratio of {theirs / ours:.1f}")

    needed = theirs / (TOLERANCE / 1.96) ** 2
    results = [tb.estimate(problem, TOLERANCE, seed=seed, threads=2) for seed in range(3)]
    taken = np.mean([result.seconds for result in results])
    converged = sum(result.converged for result in results)
    print(f"  to {TOLERANCE}: pybinding {needed:.1f} s, estimate {taken:.1f} s ", end="")
    print(f"({converged} of 3 converged), a ratio of {needed / taken:.1f}", flush=True)
