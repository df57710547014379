"""What all solvers share: the model in the core's terms, and the work that is asked of them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse.csgraph import connected_components

from .. import _core
from ..disorder.changes import Changes
from ..disorder.rule import Defects
from ..models.model import Model
from ..protocol import Report
from ..support.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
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
    is_twisted: bool = False
    """Whether each sample has its own random k, and so its own energy nodes."""
    has_error_bar: bool = False
    """Whether it is one of many samples, whose scatter will show a solver's noise."""


class Draws(NamedTuple):
    """The random numbers of the solvers, for each group of a batch."""

    node_offsets: Floats | None
    probe_seeds: Integers
    origins: Integers
    """Of shape (groups, configurations, d): where each lies in the sample that it was cut from."""
    whole_size: int


class Solver(Protocol):
    name: str
    setting: str
    """Samples may only be pooled if they agree in this."""

    @property
    def refusal(self) -> str | None:
        """Why it cannot do the problem, if so."""

    def is_random(self, load: Workload) -> bool:
        """Whether a value depends on the probes, and not on the configuration and k alone."""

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
        """A row for each configuration, in the observable's unit and order."""


class Setup(ABC):
    """A model and its disorder, prepared for the core. Each observable has a subclass."""

    needs_vectors = False
    """Such an observable may tell apart what a point symmetry relates."""

    def __init__(self, model: Model, changes: Changes | None = None) -> None:
        self.model = model
        self.changes = changes
        self.site_of = model.lattice.site_of_orbital
        blocks = model.lattice.blocks
        self.is_real = blocks.is_real and (changes is None or changes.are_real)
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

    @abstractmethod
    def diagonalise(
        self, batch: _core.Batch, method: _core.Diagonaliser, threads: int, report: Report | None
    ) -> Floats:
        """As `Solver.run`."""

    @cached_property
    def least_size(self) -> int:
        """As in `Sampler`."""
        return 1

    def batch(self, defects: Defects, kpoints: Floats, draws: Draws | None = None) -> _core.Batch:
        """`defects` lead with the axes (groups, configurations); `kpoints` is (groups, nk, d)."""
        groups, configurations, size = defects.vacant.shape[:3]
        removed = defects.vacant[..., self.site_of].reshape(groups, configurations, -1)
        padded = np.pad(kpoints, ((0, 0), (0, 0), (0, 3 - self.model.dimension)))
        offsets = [] if draws is None or draws.node_offsets is None else draws.node_offsets.tolist()
        batch = _core.Batch(size, removed, padded, offsets)
        batch.may_be_complex = not self.is_real
        if draws is not None:
            origins = np.pad(np.concatenate(draws.origins), ((0, 0), (0, 3 - self.model.dimension)))
            batch.set_probes(
                np.repeat(draws.probe_seeds, configurations), origins, draws.whole_size
            )
        if self.changes and defects.changes is not None:
            shape = (groups * configurations, *defects.changes.shape[-3:])
            batch.set_changes(self.changes.stencil, defects.changes.reshape(shape))
        return batch

    def cells(self, load: Workload) -> float:
        return float(load.size) ** self.model.dimension

    def defect_bytes(self, load: Workload) -> float:
        """What one configuration takes on its way to the core."""
        return self.cells(load) * (self.changes.bytes_per_cell if self.changes else 0)

    def merged_kpoints(self, load: Workload) -> float:
        return (load.kpoints + 1) / 2 if self.is_real else load.kpoints

    def per_component(self, per_orbital: Floats | None = None) -> Floats:
        """For each set of coupled orbitals, their number, or the sum of their values."""
        return np.bincount(self._component_of, per_orbital).astype(float)

    def row_share(self, size: int) -> float:
        """The share of its rows that a supercell needs: a half if it is bipartite."""
        if self.changes and not self.changes.only_stretch:
            return 1.0
        rows = self.model.orbitals * size**self.model.dimension
        return self.core_model.reduced_rows(size) / rows
