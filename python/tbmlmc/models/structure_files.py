"""Reads a periodic structure from a text file, through ASE."""

import io
from pathlib import Path
from typing import Any

from ..support import FilePath, checks, read_text

# These are plain text, whereas some other formats of ASE hold pickles.
_FORMATS = {".xyz": "extxyz", ".extxyz": "extxyz", ".cif": "cif", ".vasp": "vasp"}
_VASP_NAMES = ("poscar", "contcar")


def read_atoms(path: FilePath) -> Any:
    """Return the `ase.Atoms` of an extended XYZ, CIF or POSCAR file, or the last if it has many."""
    import ase.io

    name = Path(path).name.lower()
    kind = _FORMATS.get(Path(name).suffix, "vasp" if name.startswith(_VASP_NAMES) else None)
    if kind is None:
        raise ValueError(
            f"{path} must be named POSCAR or CONTCAR, or end in one of {', '.join(_FORMATS)}. "
            "Convert it with ase convert."
        )
    lines = read_text(path).rstrip().split("\n")
    if not any(lines):
        raise ValueError(f"{path} is empty.")
    if kind == "extxyz" and not any("lattice" in line.lower() for line in lines):
        raise ValueError(f'{path} has no cell. Give it in the second line, as Lattice="...".')
    # The first line of a POSCAR is a comment, and may be blank. Elsewhere blank lines mean nothing.
    first = [] if kind != "vasp" or not lines[1:2] or len(lines[1].split()) > 1 else [lines.pop(0)]
    text = "\n".join([*first, *(line for line in lines if line.strip()), ""])
    with checks.within(path):
        try:
            return ase.io.read(io.StringIO(text), format=kind)
        except Exception as error:
            # ASE's readers raise errors of many types on a damaged file.
            raise ValueError(f"ASE cannot read it ({type(error).__name__}: {error}).") from None
