from collections.abc import Callable, Sequence
from typing import ClassVar, TypeAlias

from numpy.typing import ArrayLike

from .support.arrays import Complexes, Flags, Floats

_Report: TypeAlias = Callable[[float], None] | None

class SolverLimit(ValueError):
    """The input is valid but beyond this solver, so another solver may serve it."""

class _Tuning:
    """The numbers of cpp/include/tbmlmc/tuning.hpp, which explains them."""

    max_lanes: int
    max_bands_in_lanes: int
    min_orbitals_of_wide_defect: int
    energies_per_task: int
    nodes_per_task: int
    max_configurations_per_table: int
    curves_per_task: int
    iterative_nodes_per_task: int
    hall_vectors: int
    fft_lanes: int
    max_table_entries_per_bond: float
    max_orbitals_of_small_cell: int
    max_moments: float
    max_functions_per_pass: int

tuning: _Tuning

class Model:
    """Rows of `indices` are (R1, R2, R3, row, column), and rows of `values` are (H, S)."""

    def __init__(
        self, dimension: int, orbitals: int, indices: ArrayLike, values: ArrayLike
    ) -> None: ...
    def is_long_ranged(self) -> bool:
        """Whether the solvers take whole blocks H(R), and do not list a supercell's elements."""
    def reduced_rows(self, size: int) -> int:
        """The rows that the dense solver diagonalises for a pristine supercell, in total."""

class WideDefect:
    """`cells` is (n, 3) and `orbitals` is (n,); the changes of H and S are (n, n)."""

    def __init__(
        self, cells: ArrayLike, orbitals: ArrayLike, hamiltonian: ArrayLike, overlap: ArrayLike
    ) -> None: ...
    @property
    def states(self) -> int: ...

class Batch:
    """`removed` is (groups, configurations, cells * orbitals); `kpoints` is (groups, nk, 3)."""

    may_be_complex: bool
    flux_quanta: int
    added_orbitals: int
    cells_are_alike: bool

    def __init__(
        self, size: int, removed: Flags, kpoints: Floats, node_offsets: ArrayLike = ()
    ) -> None: ...
    def set_changes(self, stencil: ArrayLike, changes: ArrayLike) -> None:
        """`stencil` is like a model's `indices`; `changes` is (configurations, cells, bonds, 2)."""
    def add_wide_defects(self, kind: WideDefect, is_present: ArrayLike) -> None:
        """`is_present` is (configurations, cells). This must follow `set_changes`."""
    def set_displacements(self, displacements: ArrayLike) -> None:
        """Of shape (configurations, cells * orbitals, 3)."""
    def set_orbital_ranges(self, orbital_ranges: ArrayLike) -> None:
        """Of shape (configurations, spots, 2): each one's first orbital, and their number."""
    def set_random_vectors(self, seeds: ArrayLike, origins: ArrayLike, whole_size: int) -> None:
        """For each configuration: a seed, and its place (3 numbers) in a larger supercell."""

class Unfolding:
    def __init__(self, copies: ArrayLike, origins: ArrayLike) -> None: ...

class ElementSettings:
    def __init__(
        self,
        resolution: float,
        follows_tails: bool,
        accuracy: float,
        outlier_cutoff: float,
        in_float: bool,
        unfolding: Unfolding = ...,
    ) -> None: ...

class Kernel:
    cubic: ClassVar[Kernel]
    gaussian: ClassVar[Kernel]
    lorentzian: ClassVar[Kernel]

class Measure:
    count: ClassVar[Measure]
    density: ClassVar[Measure]

class Diagonaliser:
    zhegvd: ClassVar[Diagonaliser]
    dense: ClassVar[Diagonaliser]

class NodeRule:
    histogram: ClassVar[NodeRule]
    unbiased: ClassVar[NodeRule]
    unbiased_halved: ClassVar[NodeRule]

class Smoothing:
    def __init__(
        self, energies: ArrayLike, width: float, kernel: Kernel, measure: Measure = ...
    ) -> None: ...
    def core(self) -> float: ...

class LineShape:
    gaussian: ClassVar[LineShape]
    lorentzian: ClassVar[LineShape]

class Geometry:
    def __init__(self, lattice_vectors: ArrayLike, positions: ArrayLike) -> None: ...

class ConductivitySettings:
    def __init__(
        self,
        photon_energies: ArrayLike,
        chemical_potentials: ArrayLike,
        thermal_energy: float,
        broadening: float,
        line_shape: LineShape,
        axes: ArrayLike,
    ) -> None: ...

class Currents:
    def __init__(self, geometry: Geometry, axes: ArrayLike, carried: ArrayLike) -> None: ...

class BastinRule:
    """Rows of `nodes` are (energy, weight), and of `ranges` the Fermi energies that they serve."""

    def __init__(
        self,
        fermi_energies: ArrayLike,
        broadening: float,
        line_shape: LineShape,
        nodes: ArrayLike,
        ranges: ArrayLike,
        has_symmetric_part: bool,
    ) -> None: ...

class ChebyshevConductivity:
    def __init__(
        self,
        formula: BastinRule | ConductivitySettings,
        currents: Currents,
        tolerance: float,
        period: int,
        in_float: bool,
        outlier_cutoff: float,
        orbital_colours: int = ...,
    ) -> None: ...
    def __call__(self, model: Model, batch: Batch, threads: int, progress: _Report) -> Floats: ...

class ChebyshevSettings:
    def __init__(
        self,
        accuracy: float,
        period: int,
        resolution: float = ...,
        margin: float = ...,
        always_double: bool = ...,
        channels: ArrayLike = ...,
        is_split: bool = ...,
        outlier_cutoff: float = ...,
        orbital_colours: int = ...,
    ) -> None: ...

class Nodes:
    def __init__(self, spacing: float, rule: NodeRule, in_float: bool = ...) -> None: ...

class PointOperation:
    def __init__(self, rotation: ArrayLike, sites: ArrayLike, shifts: ArrayLike) -> None: ...

def idos_by_diagonalisation(
    model: Model,
    batch: Batch,
    smoothing: Smoothing,
    method: Diagonaliser,
    threads: int,
    progress: _Report,
) -> Floats: ...
def canonical_patterns(
    patterns: Flags, dimension: int, size: int, operations: Sequence[PointOperation]
) -> Flags: ...
def is_usable_spacing(smoothing: Smoothing, spacing: float) -> bool: ...
def idos_by_counting(
    model: Model,
    batch: Batch,
    smoothing: Smoothing,
    nodes: Nodes,
    threads: int,
    progress: _Report,
) -> Floats: ...
def idos_by_chebyshev(
    model: Model,
    batch: Batch,
    smoothing: Smoothing,
    settings: ChebyshevSettings,
    threads: int,
    progress: _Report,
) -> tuple[Floats, float, int, int]:
    """The table, the work, and how many recursions diverged or were too short and were redone."""

def conductivity(
    model: Model,
    geometry: Geometry,
    batch: Batch,
    settings: ConductivitySettings,
    method: Diagonaliser,
    threads: int,
    progress: _Report,
) -> Floats: ...
def dc_conductivity(
    model: Model,
    currents: Currents,
    batch: Batch,
    rule: BastinRule,
    method: Diagonaliser,
    threads: int,
    progress: _Report,
) -> Floats: ...
def dc_conductivity_by_t_matrix(
    model: Model,
    currents: Currents,
    batch: Batch,
    rule: BastinRule,
    threads: int,
    progress: _Report,
) -> Floats: ...
def projected_dos(
    model: Model,
    batch: Batch,
    smoothing: Smoothing,
    channels: ArrayLike,
    method: Diagonaliser,
    threads: int,
    progress: _Report,
) -> Floats: ...
def local_dos(
    model: Model,
    batch: Batch,
    smoothing: Smoothing,
    method: Diagonaliser,
    threads: int,
    progress: _Report,
) -> Floats: ...
def local_dos_by_chebyshev(
    model: Model,
    batch: Batch,
    smoothing: Smoothing,
    settings: ElementSettings,
    threads: int,
    progress: _Report,
) -> Floats: ...
def local_dos_by_t_matrix(
    model: Model, batch: Batch, smoothing: Smoothing, threads: int, progress: _Report
) -> Floats: ...
def spectral_function(
    model: Model,
    batch: Batch,
    wavevectors: ArrayLike,
    smoothing: Smoothing,
    method: Diagonaliser,
    threads: int,
    progress: _Report,
) -> Floats: ...
def spectral_function_by_chebyshev(
    model: Model,
    batch: Batch,
    wavevectors: ArrayLike,
    smoothing: Smoothing,
    settings: ElementSettings,
    threads: int,
    progress: _Report,
) -> Floats: ...
def spectral_function_by_t_matrix(
    model: Model,
    batch: Batch,
    wavevectors: ArrayLike,
    smoothing: Smoothing,
    threads: int,
    progress: _Report,
) -> Floats: ...
def count_resolvent_packs(smoothing: Smoothing) -> int: ...
def count_twists(wavevectors: ArrayLike, size: int, merges: bool) -> int: ...
def ffts_are_cheaper(
    dimension: int, size: int, orbitals: int, bonds: int, varying_bonds: int
) -> bool: ...
def overlap_maps_energies(model: Model) -> bool: ...
def float_meets_accuracy(model: Model, accuracy: float) -> bool: ...
def chebyshev_resolution(kernel: Kernel, measure: Measure, squared_error: float) -> float: ...
def count_eigenvalues(
    model: Model, batch: Batch, energies: ArrayLike, in_float: bool = ...
) -> list[int]:
    """For the first configuration and k-point of the batch."""

def available_instruction_sets() -> list[str]: ...
def active_instruction_set() -> str: ...
def lapack_description() -> str: ...
def compiler_description() -> str: ...

class ScattererStates:
    """Rows of `indices` are (R1, R2, R3, orbital, state)."""

    def __init__(self, indices: ArrayLike, values: ArrayLike, blocks: Sequence[int]) -> None: ...

class CurrentAxis:
    def __init__(self, geometry: Geometry, axis: int) -> None: ...

class ZoneSettings:
    def __init__(
        self,
        grid: int,
        halves_zone: bool,
        resolves_orbitals: bool,
        current: CurrentAxis | None,
        max_bytes: float,
    ) -> None: ...

class SmoothingKernel:
    def __init__(self, skew: float, cutoff: float) -> None: ...
    def at(self, x: Floats) -> Floats: ...

class MeshRule:
    def __init__(
        self,
        reach: float,
        smoothing: float,
        kernel: SmoothingKernel,
        max_points: float,
        max_refinements: int,
    ) -> None: ...

class ZoneMesh:
    @property
    def smoothing(self) -> float: ...
    @property
    def kernel(self) -> SmoothingKernel: ...
    @property
    def slack(self) -> float: ...
    def __len__(self) -> int: ...
    def weights(self) -> Floats: ...
    def levels(self) -> Floats: ...

class ZoneIntegrator:
    """cpp/include/tbmlmc/medium.hpp describes the rows that its methods return."""

    def __init__(self, model: Model, states: ScattererStates, settings: ZoneSettings) -> None: ...
    def meshes(
        self,
        energies: ArrayLike,
        self_energies: ArrayLike,
        rule: MeshRule,
        threads: int,
        progress: _Report,
    ) -> list[ZoneMesh]: ...
    def local_green_functions(
        self,
        energies: ArrayLike,
        self_energies: ArrayLike,
        meshes: Sequence[ZoneMesh],
        threads: int,
        progress: _Report,
    ) -> Complexes: ...
    def traces(
        self,
        energies: ArrayLike,
        self_energies: ArrayLike,
        meshes: Sequence[ZoneMesh],
        threads: int,
        progress: _Report,
    ) -> Complexes: ...
    def current_responses(
        self,
        energies: ArrayLike,
        self_energies: ArrayLike,
        meshes: Sequence[ZoneMesh],
        has_retarded_ladder: bool,
        ladder_blocks: Sequence[int],
        ladder_states: ArrayLike,
        threads: int,
        progress: _Report,
    ) -> Complexes: ...
    def traces_at(
        self,
        energies: ArrayLike,
        self_energies: ArrayLike,
        wavevectors: Sequence[Sequence[float]],
        threads: int,
        progress: _Report,
    ) -> Complexes: ...

class IterativeSettings:
    def __init__(self, accuracy: float, random_vectors: int, precise_share: float) -> None: ...

def dc_conductivity_by_iteration(
    model: Model,
    currents: Currents,
    batch: Batch,
    rule: BastinRule,
    settings: IterativeSettings,
    threads: int,
    progress: _Report,
) -> Floats: ...
def dos_by_iteration(
    model: Model,
    batch: Batch,
    smoothing: Smoothing,
    settings: IterativeSettings,
    threads: int,
    progress: _Report,
) -> Floats: ...
def spectral_function_by_iteration(
    model: Model,
    batch: Batch,
    points: Sequence[tuple[Sequence[float], complex]],
    settings: IterativeSettings,
    threads: int,
    progress: _Report,
) -> Floats: ...
def t_matrices_by_iteration(
    model: Model,
    batch: Batch,
    points: Sequence[tuple[Sequence[float], complex]],
    settings: IterativeSettings,
    threads: int,
    progress: _Report,
) -> Floats: ...

class RoughMedium:
    @property
    def half_widths(self) -> list[float]: ...

def rough_medium(model: Model, batch: Batch, rule: BastinRule, threads: int) -> RoughMedium: ...
def medium_conductivity_at_twists(
    model: Model,
    currents: Currents,
    rule: BastinRule,
    medium: RoughMedium,
    size: int,
    twists: Sequence[Sequence[float]],
    threads: int,
    progress: _Report,
) -> Floats: ...

class WireEnds:
    def __init__(
        self, energy: float, start: ArrayLike, measured: ArrayLike, matching: ArrayLike
    ) -> None: ...

class Wire:
    def __init__(
        self,
        stencil: Sequence[Sequence[int]],
        order: Sequence[int],
        lead_orbitals: int,
        periods_per_slice: int,
        ends: Sequence[WireEnds],
    ) -> None: ...

class WireSweeps:
    def __init__(self, model: Model, wire: Wire, configurations: int) -> None: ...
    def advance(
        self, periods: int, absent: ArrayLike, changes: ArrayLike, threads: int, progress: _Report
    ) -> None: ...
    def log_amplitudes(self, threads: int) -> list[float]: ...
    def log_transmissions(self, threads: int) -> list[float]: ...
