"""Which samples to draw, and how large the error of their sum is."""

from .adaptive import Adaptive, estimate
from .base import Estimator
from .fixed import Fixed, mlmc, monte_carlo, one_level
