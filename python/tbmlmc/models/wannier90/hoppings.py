"""Which shifts the hoppings of a run get, and whether it lacks some."""

import re

from ...support import warn
from .elements import Elements
from .files import HAMILTONIANS, Files
from .shifts import Hoppings, from_wsvec, grid_of, rebuilt, unshifted
from .structure import Structure
from .win import Settings
from .wout import Log

# Wannier90 3.0 made the shifts its default.
_FIRST_YEAR_OF_SHIFTS = 2019
_OTHER_SHIFTS = 'Give shifts="rebuild" to work them out from the centres, or shifts="none".'
_TRANSLATED = (
    "with bands_plot_mode = cut or transport = true, Wannier90 translates the centres for the one "
    "and not for the other."
)


def hoppings_of(
    shifts: str,
    files: Files,
    elements: Elements,
    settings: Settings,
    structure: Structure,
    log: Log | None,
) -> tuple[Hoppings, dict[str, str]]:
    """With what is missing, as in `Lattice`."""
    if shifts == "rebuild":
        return _rebuilt(elements, settings, structure), {}
    if shifts == "none":
        return unshifted(elements), {}
    if wsvec := files.get("_wsvec.dat"):
        try:
            terms = from_wsvec(elements, wsvec)
        except ValueError as error:
            # A file that another program made of Wannier90's may have other R.
            if files.named in (None, *map(files.get, HAMILTONIANS)):
                raise ValueError(f"{error} {_OTHER_SHIFTS}") from None
            cause = f"the shifts are left out ({str(error).rstrip('.')})"
        else:
            if terms.are_shifted and structure.spoils_shifts:
                raise ValueError(f"{wsvec} does not fit H(R): {_TRANSLATED} {_OTHER_SHIFTS}")
            return terms, {}
    elif not (cause := _lack_of_shifts(files, elements, settings, log)):
        return unshifted(elements), {}
    note = f"{cause}, so the bands are off between its k-points. {_OTHER_SHIFTS}"
    warn(note)
    return unshifted(elements), {"shifts": note}


def _rebuilt(elements: Elements, settings: Settings, structure: Structure) -> Hoppings:
    if structure.vectors is None or structure.centres is None:
        raise ValueError(
            f"the shifts cannot be rebuilt: {structure.no_centres}. Give read_wannier90 "
            + ("lattice=." if structure.vectors is None else "positions= for each orbital.")
        )
    grid, tolerance = grid_of(elements, settings.grid), settings.shift_tolerance
    return rebuilt(elements, structure.vectors, structure.centres, grid, tolerance)


def _lack_of_shifts(files: Files, elements: Elements, settings: Settings, log: Log | None) -> str:
    """Why the run is thought to have used them, if it is."""
    lack = f"{files.absent('_wsvec.dat')} is missing"
    if settings.uses_shifts is not None:
        return f"{lack}, though use_ws_distance is true" * settings.uses_shifts
    date = re.search(r"written on +\d\d?[a-z]{3}(\d{4})", elements.header, re.I)
    is_recent = int(date[1]) >= _FIRST_YEAR_OF_SHIFTS if date else bool(settings.grid)
    if log and log.shifts_by_default is not None:
        is_recent = log.shifts_by_default
    return f"{lack}, though Wannier90 uses its shifts by default since release 3" * is_recent
