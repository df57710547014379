"""The non-blank lines of a file, with errors that name the file and the line."""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...support import Floats, read_text

# Fortran writes D for E, drops the E of a three-digit exponent, and lets columns touch.
_NUMBER = re.compile(
    r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[ed]([-+]?\d+)|(?<=\d{2})([-+]\d{3})(?![.\d]))?", re.I
)


class Lines:
    def __init__(self, path: Path, has_header: bool = False) -> None:
        """A header is a first line of free text."""
        self.path = path
        lines = read_text(path).split("\n")
        self.ends_abruptly = bool(lines[-1])
        self.text = list(filter(str.strip, lines))
        # A blank header is there all the same, if a number follows at once.
        starts_with_number = bool(self.text) and not _NUMBER.sub("", self.text[0]).strip()
        self._blank_header = has_header and not lines[0].strip() and starts_with_number
        if self._blank_header:
            self.text.insert(0, "")

    def __len__(self) -> int:
        return len(self.text)

    def error(self, index: int, cause: str) -> ValueError:
        # Line numbers are only worked out now, since a file can have millions.
        lines = enumerate(read_text(self.path).split("\n"), 1)
        numbers = [1] * self._blank_header + [number for number, line in lines if line.strip()]
        line = numbers[min(index, len(numbers) - 1)] if numbers else 1
        return ValueError(f"{self.path}, line {line}: {cause}")

    def require(self, count: int, what: str) -> None:
        if len(self) < count:
            raise self.error(count, f"the file ends here, before {what}. It seems to be cut short.")

    def numbers(self, index: int, count: int | None = None, text: str | None = None) -> list[float]:
        """All numbers of a line, or of `text` from it. There must be `count`, if given."""
        self.require(index + 1, "all its numbers")
        line = self.text[index] if text is None else text
        if "*" in line:
            raise self.error(index, "a number overflowed its column and was written as asterisks.")
        if _NUMBER.sub("", line).replace(",", "").strip():
            raise self.error(index, f"expected numbers, but found {line.strip()[:60]!r}.")
        values = [float(f"{digits}e{a or b or 0}") for digits, a, b in _NUMBER.findall(line)]
        if count is not None and len(values) != count:
            raise self.error(index, f"expected {count} numbers, but found {len(values)}.")
        if not np.isfinite(values).all():
            raise self.error(index, "a number is too large.")
        return values

    def count(self, index: int, what: str) -> int:
        (value,) = self.numbers(index, 1)
        if value < 1 or not value.is_integer():
            raise self.error(index, f"{what} must be a positive whole number, not {value:g}.")
        return int(value)

    def table(self, indices: Sequence[int], columns: int, widths: Sequence[int] = ()) -> Floats:
        """A row for each of these lines. `widths` are the fixed ones, for columns that touch."""
        table = np.empty((len(indices), columns))
        # In pieces, so that one odd line sends only its own piece the slow way.
        for start in range(0, len(indices), 5000):
            piece = indices[start : start + 5000]
            try:
                rows = np.loadtxt(list(map(self.text.__getitem__, piece)), ndmin=2, comments=None)
                is_plain = rows.shape[1] == columns and np.isfinite(rows).all()
            except ValueError:
                is_plain = False
            table[start : start + 5000] = (
                rows if is_plain else [self._row(i, columns, widths) for i in piece]
            )
        return table

    def _row(self, index: int, columns: int, widths: Sequence[int]) -> list[float]:
        line = self.text[index].rstrip()
        if len(line) == sum(widths) and len(line.split()) < columns:
            edges = np.cumsum([0, *widths])
            line = " ".join(line[a:b] for a, b in itertools.pairwise(edges))
        return self.numbers(index, columns, line)
