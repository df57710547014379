"""Rounds the numbers that a choice depends on, so that every machine makes the same choice."""


def reproducible(value: float, digits: int = 2) -> float:
    """Round to a few digits, so that the last bits of a LAPACK cannot change a choice."""
    return float(f"{value:.{digits}g}")
