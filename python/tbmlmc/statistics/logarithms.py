"""Levels of a quantity whose samples are logarithms, as levels of the value itself.

All of them are carried over by one tangent of exp, so that their sum still telescopes.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import exprel

from ..protocol import Level
from ..support import Floats

# It keeps exp finite.
_LARGEST_LOGARITHM = 100
_POWERS = {
    **dict.fromkeys(("mean", "stderr", "fine_mean", "deviations", "fine_deviations", "event"), 1),
    **dict.fromkeys(("variance", "fine_variance"), 2),
}


def half_of(level: Level, which: int) -> Level:
    """0 for the logarithms, and 1 for the ordinary curve."""
    halves = {name: np.split(getattr(level, name), 2, axis=-1)[which] for name in _POWERS}
    return replace(level, **halves)  # type: ignore[arg-type]


def logarithms_of(levels: Sequence[Level]) -> Floats:
    return np.split(np.sum([level.mean for level in levels], axis=0), 2)[0]


def on_tangent(level: Level, logarithms: Floats, is_correction: bool) -> Level:
    """Of exp, at these logarithms."""
    own, values = half_of(level, 0), np.exp(logarithms)
    own = replace(own, **{name: getattr(own, name) * values**n for name, n in _POWERS.items()})
    intercept = values * (1 - logarithms)
    mean = own.mean if is_correction else own.mean + intercept
    return replace(own, mean=mean, fine_mean=own.fine_mean + intercept)


def exponentiated(levels: Sequence[Level]) -> list[Level]:
    """Their means add up to exp of their sum.

    The errors are widened to those of the chord that leads two standard errors up, since exp rises
    faster than its tangent.
    """
    logarithms = logarithms_of(levels)
    stderr = np.sqrt(np.sum([half_of(level, 0).stderr ** 2 for level in levels], axis=0))
    chord = exprel(2 * np.minimum(np.nan_to_num(stderr), 20))
    shown = (on_tangent(level, logarithms, index > 0) for index, level in enumerate(levels))
    return [
        replace(
            lv, stderr=chord * lv.stderr, deviations=chord * lv.deviations, event=chord * lv.event
        )
        for lv in shown
    ]


def biases_of_values(logarithms: Floats, correction: Level, factor: float) -> Floats:
    """Two rows: the bias of each value along the tangent of exp, and along exp itself.

    The bias of each logarithm is bounded first, as `factor` times its last correction. A value that
    is wrongly tiny then does not make its own bias look small.
    """
    own = half_of(correction, 0)
    bias = np.minimum(factor * (np.abs(own.mean) + np.nan_to_num(own.stderr)), _LARGEST_LOGARITHM)
    return np.exp(logarithms) * np.array([bias, np.expm1(bias)])
