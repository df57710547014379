"""The result of an estimator, the quantities that follow from it, and its files and summary."""

from .assembly import approximate_result, result_of
from .contents import APPROXIMATIONS, Curve, ErrorBudget, all_levels, sampled_levels
from .derivative import FiniteDifference
from .result import Result, curves_of, load
