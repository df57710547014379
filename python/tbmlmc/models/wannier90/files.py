"""Finds the files of one run, from its seedname or from the name of one of them."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from ...support import FilePath, checks, warn

HAMILTONIANS = ("_tb.dat", "_hr.dat")
_ENDINGS = (*HAMILTONIANS, ".win", "_wsvec.dat", "_centres.xyz", ".wout")
# WIEN2k appends these to the names of a spin-polarised run's files, as in case_hr.datup.
_SPINS = ("up", "dn")
_COMPRESSIONS = ("", ".gz", ".bz2", ".xz")


@dataclass(frozen=True)
class Files:
    """The files of one run that exist, by their standard endings such as ".win"."""

    seed: Path
    by_ending: dict[str, Path]
    named: Path | None = None
    """The file of the Hamiltonian, if the user named it and not just the seedname."""
    spin: str = ""
    """WIEN2k's ending for the spin of that Hamiltonian."""
    other_spin: Path | None = None
    """The Hamiltonian of the other spin, if it is there."""

    @property
    def shifts_may_be_of_other_spin(self) -> bool:
        """Whether `_wsvec.dat` lacks WIEN2k's spin ending, and so may be from either spin."""
        wsvec = self.get("_wsvec.dat")
        return bool(self.spin and wsvec and f".dat{self.spin}" not in wsvec.name.lower())

    def get(self, ending: str) -> Path | None:
        return self.by_ending.get(ending)

    def names_for(self, *endings: str) -> str:
        """Return the names that files with these endings would have, for a message."""
        return " or ".join(f"{self.seed.name}{ending}" for ending in endings)


def find_files(given: FilePath) -> Files:
    """Find the files of a run in any letter case, compressed or not. A Hamiltonian must exist."""
    checks.instance("seedname", given, str | os.PathLike, '"folder/seedname"')
    path = Path(given)
    try:
        present = sorted(filter(Path.is_file, path.parent.iterdir()))
    except OSError:
        present = []
    if files_of_one_spin := _files_of_one_spin(present, path):
        return files_of_one_spin
    stem, ending = _split_ending(path.name)
    files = _files_of_seed(present, stem, path)
    if ending not in HAMILTONIANS and files.keys() & set(HAMILTONIANS):
        return Files(path.parent / stem, files)
    named = _find_file(present, path.name) if ending in ("", *HAMILTONIANS) else None
    if named is None and ending in HAMILTONIANS:
        named = files.get(ending)
        if named is None and files.keys() & set(HAMILTONIANS):
            other = files.get("_tb.dat") or files["_hr.dat"]
            warn(f"there is no {path}, so {other.name} is used.")
            return Files(path.parent / stem, files)
    if named is None:
        wanted = path if ending in HAMILTONIANS else f"{path.parent / stem}_hr.dat or _tb.dat"
        by_spin = [_find_file(present, f"{stem}_hr.dat{spin}") for spin in _SPINS]
        if spins := [file.name for file in by_spin if file]:
            raise ValueError(f"there is no {wanted}. For one spin, name {' or '.join(spins)}.")
        if path.is_dir():
            raise ValueError(f"{path} is a folder. Add the seedname, as in {path / 'wannier90'}.")
        raise ValueError(f"there is no {wanted}.")
    if not ending:
        # A Hamiltonian such as x_hr.dat_symmetrised goes with the other files of x.
        tagged = re.match(r"(.*)_(hr|tb)(?![a-z])", path.name, re.I)
        stem = tagged[1] if tagged else path.stem
        files = _files_of_seed(present, stem, path)
    return Files(path.parent / stem, files, named)


def _files_of_one_spin(present: list[Path], path: Path) -> Files | None:
    """Return the files of one spin of a WIEN2k run, or None if `path` is not one of them.

    Files without a spin ending serve both spins.
    """
    for spin, other in (_SPINS, _SPINS[::-1]):
        stem, ending = _split_ending(path.name, spin)
        of_spin = _files_of_seed(present, stem, path, spin) if ending else {}
        hamiltonians = {key: of_spin[key] for key in HAMILTONIANS if key in of_spin}
        if hamiltonians:
            without_spin = _files_of_seed(present, stem, path)
            shared = {key: file for key, file in without_spin.items() if key not in HAMILTONIANS}
            return Files(
                seed=path.parent / stem,
                by_ending=shared | of_spin,
                named=hamiltonians.get(ending) or next(iter(hamiltonians.values())),
                spin=spin,
                other_spin=_files_of_seed(present, stem, path, other).get("_hr.dat"),
            )
    return None


def _split_ending(name: str, spin: str = "") -> tuple[str, str]:
    """Split a file's name into the seedname and its standard ending, which is "" if it has none."""
    for ending in _ENDINGS:
        for compression in _COMPRESSIONS:
            if name.lower().endswith(ending + spin + compression):
                return name[: -len(ending + spin + compression)], ending
    return name, ""


def _files_of_seed(present: list[Path], stem: str, given: Path, spin: str = "") -> dict[str, Path]:
    """Return the files of a seedname by ending. Among compressed variants, `given` comes first."""
    files = {}
    for ending in _ENDINGS:
        names = [stem + ending + spin + compression for compression in _COMPRESSIONS]
        names.sort(key=lambda name: name.lower() != given.name.lower())
        if found := next(filter(None, (_find_file(present, name) for name in names)), None):
            files[ending] = found
    return files


def _find_file(present: list[Path], name: str) -> Path | None:
    """Return the file of this name. Another letter case serves if there is no exact match."""
    matches = [file for file in present if file.name.lower() == name.lower()]
    matches = [file for file in matches if file.name == name] or matches
    if len(matches) > 1:
        raise ValueError(f"{matches[0]} and {matches[1]} differ only in letter case; remove one.")
    return matches[0] if matches else None
