"""Draws the samples of a plan, here or on workers, and keeps them safe."""
