"""What all solvers share: the model in the core's terms, and the work that is asked of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.sparse.csgraph import connected_components

from .. import _core
from ..arrays import Floats, Integers
from ..disorder.changes import Changes
from ..disorder.rule import Defects
from ..kpoints import spread_points
from ..model import Model
from ..observables import IDoS
from ..protocol import Report


@dataclass(frozen=True)
class Density:
    """For each orbital, per cell."""

    removed: Floats
    changed_rows: Floats
    """What its changed elements add to the rows of the green solver's matrix."""

    @property
    def rows(self) -> Floats:
        return self.removed + self.changed_rows


@dataclass(frozen=True)
class Workload:
    """The typical configuration of a size."""

    size: int
    kpoints: int
    density: Density
    sharing: float = 1.0
    """How many different configurations a batch has on one set of k-points."""
    is_random: bool = False
    """Whether noise of mean zero is allowed: each sample has its own random numbers."""


class Solver(Protocol):
    name: str

    def seconds(self, load: Workload) -> float:
        """Modelled core-seconds for one configuration. Only ratios matter."""

    def bias(self, load: Workload) -> float:
        """The RMS error in states per cell that does not average out."""

    def noise(self, load: Workload) -> float:
        """The factor by which the solver's own noise raises the variance of a sample."""

    def memory(self, load: Workload) -> float:
        """Bytes per thread."""

    def run(
        self, batch: _core.Batch, load: Workload, threads: int, report: Report | None
    ) -> Floats:
        """A row for each configuration, in states per cell at the ascending energies."""


class Setup:
    """A model and an observable, prepared for the core."""

    def __init__(self, model: Model, observable: IDoS, changes: Changes | None = None) -> None:
        self.model = model
        self.observable = observable
        self.changes = changes
        self.site_of = model._site_of_orbital()
        blocks = model._blocks()
        self.is_real = blocks.is_real
        self.has_overlap = blocks.has_overlap

        is_used = (blocks.hamiltonian != 0) | (blocks.overlap != 0)
        used = np.nonzero(is_used)
        cells = np.pad(blocks.cells, ((0, 0), (0, 3 - model.dimension)))
        indices = np.column_stack([cells[used[0]], used[1], used[2]])
        values = np.column_stack([blocks.hamiltonian[used], blocks.overlap[used]])
        self.elements = len(values)
        self.core_model = _core.Model(model.dimension, model.orbitals, indices, values)
        coupled = is_used.any(axis=0)
        if changes:
            coupled[changes.stencil[:, 3], changes.stencil[:, 4]] = True
        self._component_of: Integers = connected_components(coupled)[1]

        self.energies, self.order = np.unique(observable.energies, return_inverse=True)
        kernel = getattr(_core.Kernel, observable.kernel)
        self.smoothing = _core.Smoothing(self.energies.tolist(), observable.smoothing, kernel)

    def batch(
        self, defects: Defects, kpoints: Floats, offsets: Floats | None = None
    ) -> _core.Batch:
        """`defects` lead with the axes (groups, configurations); `kpoints` is (groups, nk, d)."""
        groups, configurations, size = defects.vacant.shape[:3]
        removed = defects.vacant[..., self.site_of].reshape(groups, configurations, -1)
        padded = np.pad(kpoints, ((0, 0), (0, 0), (0, 3 - self.model.dimension)))
        batch = _core.Batch(size, removed, padded, [] if offsets is None else offsets.tolist())
        if self.changes and defects.changes is not None:
            shape = (groups * configurations, *defects.changes.shape[-3:])
            batch.set_changes(self.changes.stencil, defects.changes.reshape(shape))
        return batch

    def cells(self, load: Workload) -> float:
        return float(load.size) ** self.model.dimension

    def merged_kpoints(self, load: Workload) -> float:
        return (load.kpoints + 1) / 2 if self.is_real else load.kpoints

    def per_component(self, per_orbital: Floats | None = None) -> Floats:
        """For each set of coupled orbitals, their number, or the sum of their values."""
        return np.bincount(self._component_of, per_orbital).astype(float)

    @cached_property
    def pristine_levels(self) -> Floats:
        """A few thousand eigenvalues from all over the zone: a rough picture of the spectrum."""
        count = max(4000 // self.model.orbitals, 2)
        return np.sort(self.model.bands(spread_points(count, self.model.dimension)), axis=None)
