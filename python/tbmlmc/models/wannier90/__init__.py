"""Reads the output of Wannier90."""
