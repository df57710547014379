"""The signatures of the public functions, classes and methods, as plain data."""

import inspect

import tbmlmc as tb

# Only the library makes these.
_RETURNED = ("Configuration", "Result")
_INTERNAL = (
    "Problem.sampler",
    "Problem.request",
)


def signatures():
    """For each name, its arguments as [name, whether it may be positional, default]."""
    found = {}
    for module in (tb, tb.analysis, tb.plots):
        for name in module.__all__:
            item = getattr(module, name)
            if callable(item) and name not in _RETURNED:
                found[name] = _arguments(item)
            if inspect.isclass(item):
                found |= {
                    f"{name}.{method}": _arguments(function)
                    for method, function in inspect.getmembers(item, _is_python_code)
                    if not method.startswith("_") and f"{name}.{method}" not in _INTERNAL
                }
    return found


def _is_python_code(item):
    return inspect.isfunction(item) or inspect.ismethod(item)


def _arguments(function):
    return [
        [p.name, p.kind is p.POSITIONAL_OR_KEYWORD, _default(p)]
        for p in inspect.signature(function).parameters.values()
        if p.name != "self" and p.kind is not p.VAR_KEYWORD
    ]


def _default(parameter):
    if parameter.default is parameter.empty:
        return "required"
    is_literal = isinstance(parameter.default, bool | int | float | str | tuple | None)
    return repr(parameter.default) if is_literal else "an object"
