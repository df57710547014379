"""The lattice, the atoms and the centres in the `.win`, `_centres.xyz` and `.wout` files."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.constants import physical_constants

from ...support import Floats
from .lines import Lines

_BOHR = physical_constants["Bohr radius"][0] * 1e10

Atom = tuple[str, Floats]


@dataclass
class Settings:
    vectors: Floats | None = None
    atoms: list[Atom] = field(default_factory=list)
    wraps_centres: bool = False


def read_win(path: Path, orbitals: int) -> Settings:
    lines, settings = Lines(path), Settings()
    lines.text = [re.split("[!#]", line)[0].strip() for line in lines.text]
    blocks: dict[str, list[int]] = {}
    inside = None
    for index, line in enumerate(lines.text):
        if edge := re.fullmatch(r"(begin|end)[\s:=]*(\w+)", line.lower()):
            if edge[1] == "begin" and (inside or edge[2] in blocks):
                raise lines.error(index, f"this block is there twice, or {inside} has no end.")
            inside = edge[2] if edge[1] == "begin" else None
            blocks.setdefault(edge[2], [])
        elif inside and line:
            blocks[inside].append(index)
        elif entry := re.fullmatch(r"(\w+)[\s:=]+(.*)", line.lower()):
            if entry[1] == "translate_home_cell":
                settings.wraps_centres = entry[2].lstrip(".").startswith("t")
            if entry[1] == "num_wann" and lines.numbers(index, 1, entry[2]) != [orbitals]:
                raise lines.error(
                    index, f"the Hamiltonian has {orbitals} orbitals, not {entry[2]}."
                )
    if inside:
        raise lines.error(
            len(lines), f"the block {inside} has no end. The file seems to be cut short."
        )

    if "unit_cell_cart" in blocks:
        scale, rows = _with_unit(lines, blocks["unit_cell_cart"])
        if len(rows) != 3:
            raise lines.error(max(rows, default=0), "unit_cell_cart must have three vectors.")
        settings.vectors = scale * np.array([lines.numbers(index, 3) for index in rows])
    if "atoms_cart" in blocks:
        scale, rows = _with_unit(lines, blocks["atoms_cart"])
        settings.atoms = [(name, scale * place) for name, place in _labelled(lines, rows)]
    elif "atoms_frac" in blocks and settings.vectors is not None:
        atoms = _labelled(lines, blocks["atoms_frac"])
        settings.atoms = [(name, place @ settings.vectors) for name, place in atoms]
    return settings


def read_xyz(path: Path, orbitals: int) -> tuple[Floats, list[Atom]]:
    """The centres and the atoms. The count on the first line is often wrong, and is not used."""
    lines = Lines(path)
    first = 1 if re.match(r"\s*x\s+[-+.\d]", "".join(lines.text[1:2]), re.I) else 2
    entries = _labelled(lines, list(range(first, len(lines))))
    centres = [place for name, place in entries if name.upper() == "X"]
    if len(centres) != orbitals:
        raise lines.error(len(lines), f"there are {len(centres)} centres for {orbitals} orbitals.")
    return np.array(centres), [atom for atom in entries if atom[0].upper() != "X"]


def read_wout(path: Path, orbitals: int) -> Floats | None:
    """The centres in the last Final State block, if there is one."""
    lines = Lines(path)
    starts = [index for index, line in enumerate(lines.text) if "final state" in line.lower()]
    if not starts:
        return None
    centres = []
    for index in range(starts[-1] + 1, starts[-1] + 1 + orbitals):
        lines.require(index + 1, "all centres")
        if not (found := re.search(r"wf centre and spread.*\((.*)\)", lines.text[index], re.I)):
            raise lines.error(index, f"expected the centres of {orbitals} orbitals.")
        centres.append(lines.numbers(index, 3, found[1]))
    in_bohr = any(re.search(r"length unit\s*:\s*bohr", line, re.I) for line in lines.text)
    return np.array(centres) * (_BOHR if in_bohr else 1)


def _with_unit(lines: Lines, rows: list[int]) -> tuple[float, list[int]]:
    first = lines.text[rows[0]].lower() if rows else ""
    if not first.isalpha():
        return 1.0, rows
    if not first.startswith(("ang", "bohr")):
        raise lines.error(rows[0], f"the unit must be ang or bohr, not {first!r}.")
    return (_BOHR if first.startswith("bohr") else 1.0), rows[1:]


def _labelled(lines: Lines, rows: list[int]) -> list[Atom]:
    atoms = []
    for index in rows:
        name, rest = re.split(r"[\s,]+", lines.text[index].strip() + " ", maxsplit=1)
        atoms.append((name, np.array(lines.numbers(index, 3, rest))))
    return atoms
