"""Every public function, class, method and property, for the checks of their docstrings."""

import functools
import inspect

import tbmlmc as tb
from tbmlmc.models import Site
from tbmlmc.protocol import Level
from tbmlmc.results import Curve, ErrorBudget

# Users get objects of these classes from public ones, but never make them.
RETURNED_CLASSES = Site, Level, Curve, ErrorBudget
# By these the library's own layers reach a public object; see "Not public" in docs/api.md.
_INTERNAL = {"tbmlmc.Problem.sampler", "tbmlmc.Problem.request"}


def public_names():
    """The objects, by their dotted names."""
    found = {}
    for module in (tb, tb.analysis, tb.plots):
        for name in module.__all__:
            if callable(item := getattr(module, name)):
                found[f"{module.__name__}.{name}"] = item
    found |= {f"{cls.__module__}.{cls.__name__}": cls for cls in RETURNED_CLASSES}
    for owner, cls in [pair for pair in found.items() if inspect.isclass(pair[1])]:
        for name, member in inspect.getmembers(cls, _is_written_in_python):
            if not name.startswith("_") and f"{owner}.{name}" not in _INTERNAL:
                found[f"{owner}.{name}"] = member
    return found


def _is_written_in_python(member):
    is_property = isinstance(member, property | functools.cached_property)
    return is_property or inspect.isfunction(member) or inspect.ismethod(member)
