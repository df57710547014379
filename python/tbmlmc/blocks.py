"""Cuts supercells into the 2^d blocks on which the control variate is computed."""

from typing import Any

from numpy.typing import NDArray


def cut_into_blocks(marks: NDArray[Any]) -> NDArray[Any]:
    """From (samples, N, ..., N, slots) to (samples, 2^d, N/2, ..., N/2, slots)."""
    samples, *cells, slots = marks.shape
    d, half = len(cells), cells[0] // 2
    split = marks.reshape(samples, *(2, half) * d, slots)
    order = (0, *range(1, 2 * d, 2), *range(2, 2 * d + 1, 2), 2 * d + 1)
    return split.transpose(order).reshape(samples, 2**d, *(half,) * d, slots)
