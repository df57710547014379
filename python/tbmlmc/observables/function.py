"""A user's own function of a configuration, as the observable."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from ..disorder import Configuration
from ..support import Floats, Input, checks


@dataclass(init=False, eq=False)
class Function(Input):
    """Your own function of a configuration, as the observable.

    A bare function that is given to `Problem` is wrapped in this class with the defaults.

    Parameters
    ----------
    function : callable
        Takes a `Configuration`, and returns a number or an array, which is flattened. It must have
        a limit for large supercells, so divide totals by `configuration.cells`.
    name : str, optional
        The name in tables and plots. The default is the function's own.
    unit : str, optional
        The unit in tables and plots.
    energies : array_like, optional
        One number for each value, which labels it in tables and plots.
    seconds : callable, optional
        Takes a size N, and returns a rough time for one call, from which `estimate` plans.
    ignore : str or sequence of str, optional
        A checkpoint compares the function's code and the variables that it uses. This names the
        variables that do not affect the values, such as a scratch folder.
    random_k : bool, default False
        If true, the function is called as `function(configuration, k)`, with a random k for each
        sample. It is uniform in the supercell's Brillouin zone, in reduced coordinates from 0 to 1,
        as `Configuration.hamiltonian` takes it. A code that solves at this one k-point then has no
        bias from a k-grid. `Problem.evaluate` and `Problem.pristine` average over a grid instead,
        which takes up to some thousands of calls.

    Examples
    --------
    A bond of a chain survives with the probability (1 - p)². This averages over all patterns:

    >>> import numpy as np
    >>> import tbmlmc as tb
    >>> def intact_bonds(configuration):
    ...     present = ~configuration.vacant[:, 0]
    ...     return np.mean(present & np.roll(present, 1))
    >>> chain = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
    >>> problem = tb.Problem(chain, tb.Vacancies(0.2), tb.Function(intact_bonds, unit="1/cell"))
    >>> print(f"{tb.monte_carlo(problem, 4, 'all').mean[0]:.2f}")
    0.64

    With a random k, a cell of two sites gives the band energy of the half-filled infinite chain,
    which is -2/π eV per site. At k = 0 alone it would give -1.

    >>> def band_energy(configuration, k):
    ...     return np.linalg.eigvalsh(configuration.hamiltonian(k).toarray())[0] / 2
    >>> problem = tb.Problem(chain, None, tb.Function(band_energy, random_k=True))
    >>> print(f"{tb.monte_carlo(problem, 2, 100, seed=1).mean[0]:.1f}")
    -0.6
    """

    function: Callable[..., ArrayLike]
    name: str
    unit: str
    energies: Floats | None
    seconds: Callable[[int], float] | None
    ignore: tuple[str, ...]
    random_k: bool

    def __init__(
        self,
        function: Callable[..., ArrayLike],
        name: str | None = None,
        unit: str = "",
        energies: ArrayLike | None = None,
        seconds: Callable[[int], float] | None = None,
        ignore: str | Sequence[str] = (),
        *,
        random_k: bool = False,
    ) -> None:
        if not callable(function) or not (seconds is None or callable(seconds)):
            raise ValueError("function and seconds must be functions.")
        name = getattr(function, "__name__", "function") if name is None else name
        self.name, self.unit = checks.text("name", name), checks.text("unit", unit)
        self.energies = None if energies is None else checks.array("energies", energies).ravel()
        self.function, self.seconds = function, seconds
        names = checks.sequence("ignore", [ignore] if isinstance(ignore, str) else ignore)
        self.ignore = tuple(checks.text("a name in ignore", name) for name in names)
        self.random_k = checks.flag("random_k", random_k)


def checked_call(observable: Function, configuration: Configuration, k: Floats | None) -> Floats:
    """Call the user's function, and return its values as a flat array of finite numbers."""
    returned = observable.function(configuration, *([] if k is None else [k.copy()]))
    values = checks.array(f"what {observable.name} returns", returned).ravel()
    if len(values) == 0:
        raise ValueError(f"{observable.name} returned no value.")
    return values
