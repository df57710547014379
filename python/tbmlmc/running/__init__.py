"""Draws the samples of a plan, here or on workers, and keeps them safe."""

from .checkpoint import FILE_NAME, Checkpoint, State
from .run import Run, task_threads
