from collections.abc import Callable, Sequence
from typing import ClassVar

from numpy.typing import ArrayLike

from .arrays import Flags, Floats

class Model:
    """Rows of `indices` are (R1, R2, R3, row, column), and rows of `values` are (H, S)."""

    def __init__(
        self, dimension: int, orbitals: int, indices: ArrayLike, values: ArrayLike
    ) -> None: ...

class Batch:
    """`removed` is (groups, configurations, cells * orbitals); `kpoints` is (groups, nk, 3)."""

    def __init__(self, size: int, removed: Flags, kpoints: Floats) -> None: ...

class Kernel:
    cubic: ClassVar[Kernel]
    gaussian: ClassVar[Kernel]

class Diagonaliser:
    zhegvd: ClassVar[Diagonaliser]
    dense: ClassVar[Diagonaliser]

class Smoothing:
    def __init__(self, energies: Sequence[float], width: float, kernel: Kernel) -> None: ...

class PointOperation:
    def __init__(
        self,
        rotation: Sequence[Sequence[int]],
        sites: Sequence[int],
        shifts: Sequence[Sequence[int]],
    ) -> None: ...

def idos_by_diagonalisation(
    model: Model,
    batch: Batch,
    smoothing: Smoothing,
    method: Diagonaliser,
    threads: int,
    progress: Callable[[float], None] | None,
) -> Floats: ...
def canonical_patterns(
    patterns: Flags, dimension: int, size: int, operations: Sequence[PointOperation]
) -> Flags: ...
