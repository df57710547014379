"""Random numbers with addresses: any run of samples can be drawn without those before it."""

import enum

import numpy as np

from ..support.arrays import Floats


class Purpose(enum.IntEnum):
    """Separate streams, so that a change of method leaves the defects as they are."""

    MARKS = 0
    TWISTS = 1
    PROBES = 2


def uniforms(seed: int, purpose: Purpose, size: int, start: int, stop: int, count: int) -> Floats:
    """`count` numbers in (0, 1) for each sample from `start` to `stop`."""
    # NumPy keeps the raw output of a bit generator stable across releases, unlike Generator's.
    key = np.random.SeedSequence(seed, spawn_key=(purpose, size)).generate_state(2, np.uint64)
    blocks = -(-count // 4)
    raw = np.random.Philox(key=key, counter=start * blocks).random_raw((stop - start, 4 * blocks))
    return ((raw[:, :count] >> np.uint64(12)) + 0.5) * 2.0**-52
