"""Tight-binding models, and the ways to get one."""
