"""A public class holds a user's input. A row of a table turns it into what the layers take."""

from collections.abc import Mapping
from dataclasses import FrozenInstanceError, dataclass
from typing import Any, ClassVar, Literal, TypeVar

from . import checks

Forms = Mapping[
    str,
    Literal[
        "range",
        "wavevectors",
        "defect",
        "complex",
        "operator",
        "entries",
        "distribution",
        "model",
        "models",
        "path",
    ],
]


@dataclass(eq=False)
class Input:
    """Frozen, but for one assignment to each field, which a type checker can follow."""

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.__dict__ or name not in self.__dataclass_fields__:
            raise FrozenInstanceError(f"cannot assign to {name!r}; use dataclasses.replace.")
        super().__setattr__(name, value)


class Row:
    given: ClassVar[type[Input]]
    """The public class."""
    forms: ClassVar[Forms] = {}
    """Its arguments that a job file cannot spell directly."""


AnyRow = TypeVar("AnyRow", bound=Row)


def row_of(
    table: Mapping[str, type[AnyRow]], given: object, name: str, example: str
) -> type[AnyRow]:
    rows: dict[type, type[AnyRow]] = {row.given: row for row in table.values()}
    checks.instance(name, given, tuple(rows), example)
    return next(rows[cls] for cls in type(given).__mro__ if cls in rows)
