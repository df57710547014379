"""Pickles a problem for a worker, around a fault in the pickling of SciPy's distributions."""

import io
import pickle
from importlib import import_module
from importlib.util import find_spec
from typing import Any


def pickled(item: Any) -> bytes:
    """By cloudpickle if it is installed, since that can send lambdas and a script's functions."""
    base: Any = import_module("cloudpickle" if find_spec("cloudpickle") else "pickle").Pickler

    class Pickler(base):  # type: ignore[misc]
        def reducer_override(self, part: Any) -> Any:
            if _chooses_its_class(part):
                return _blank, (type(part),), vars(part)
            usual = getattr(super(), "reducer_override", None)
            return usual(part) if usual else NotImplemented

    file = io.BytesIO()
    try:
        Pickler(file).dump(item)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise ValueError(
            f"the problem cannot be sent to another process ({error}). Define your function "
            "at the top level of a module, or install cloudpickle."
        ) from None
    return file.getvalue()


def _chooses_its_class(item: Any) -> bool:
    """Unpickling calls `__new__` without arguments, and for those SciPy's `Normal` returns a
    `StandardNormal`, which then ignores the mean and the width."""
    module = getattr(type(item).__new__, "__module__", None) or ""
    return module.startswith("scipy.stats") and hasattr(item, "icdf")


def _blank(cls: type) -> Any:
    return object.__new__(cls)
