"""Seconds times variance, and the whole `estimate` call, beside pybinding's KPM on two threads.

Usage: python bench/against_kpm.py [CASE ...], with 0 for MoS2 and 1 for graphene
"""

import sys

import numpy as np

import tbmlmc as tb
from common import graphene, mos2
from peer import kpm_runs

SEEDS = {1e-3: range(32), 3e-4: range(16), 1e-4: range(2)}

# pybinding has no overlap matrix, so graphene runs without one on both sides.
CASES = ((mos2(), 64, 80, [1e-3]), (graphene(s=0), 192, 80, [1e-3, 3e-4, 1e-4]))

for problem, side, samples, tolerances in [CASES[int(number)] for number in sys.argv[1:]] or CASES:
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

    for tolerance in tolerances:
        needed, seeds = theirs / (tolerance / 1.96) ** 2, SEEDS[tolerance]
        results = [tb.estimate(problem, tolerance, seed=seed, threads=2) for seed in seeds]
        times, converged = [r.seconds for r in results], sum(r.converged for r in results)
        print(
            f"  to {tolerance}: pybinding {needed:.1f} s, estimate {np.mean(times):.2f} s "
            f"({min(times):.2f} to {max(times):.2f}; {converged} of {len(seeds)} converged), "
            f"a ratio of {needed / np.mean(times):.1f}",
            flush=True,
        )
