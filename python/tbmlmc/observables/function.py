"""A user's own function of a configuration, as the observable."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from ..disorder import Configuration
from ..support import Floats, Input, checks


@dataclass(init=False, eq=False)
class Function(Input):
    """Any code as the observable. A bare function given to `Problem` gets the defaults.

    `function` takes a `Configuration` and returns a number or an array, which is flattened. It must
    have a limit for large cells, so divide totals by `configuration.cells`. `energies` label the
    values in tables and plots. `seconds(size)` is a rough cost, from which `estimate` plans.

    A checkpoint compares the code and the variables that it uses. `ignore` names those that do not
    affect the values, such as a scratch folder.
    """

    function: Callable[[Configuration], ArrayLike]
    name: str
    unit: str
    energies: Floats | None
    seconds: Callable[[int], float] | None
    ignore: tuple[str, ...]

    def __init__(
        self,
        function: Callable[[Configuration], ArrayLike],
        name: str | None = None,
        unit: str = "",
        energies: ArrayLike | None = None,
        seconds: Callable[[int], float] | None = None,
        ignore: str | Sequence[str] = (),
    ) -> None:
        if not callable(function) or not (seconds is None or callable(seconds)):
            raise ValueError("function and seconds must be functions.")
        name = getattr(function, "__name__", "function") if name is None else name
        self.name, self.unit = checks.text("name", name), checks.text("unit", unit)
        self.energies = None if energies is None else checks.array("energies", energies).ravel()
        self.function, self.seconds = function, seconds
        names = checks.sequence("ignore", [ignore] if isinstance(ignore, str) else ignore)
        self.ignore = tuple(checks.text("a name in ignore", name) for name in names)


def checked_call(given: Function, configuration: Configuration) -> Floats:
    values = checks.array(f"what {given.name} returns", given.function(configuration)).ravel()
    if len(values) == 0:
        raise ValueError(f"{given.name} returned no value.")
    return values
