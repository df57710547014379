"""What the iterative solver's observables share: its settings, and the cost of its solves.

Each solve gives G·b for one vector b. Its number of products grows with the scattering rate over
the broadening, and each product takes two FFTs. docs/explanation/solvers/iterative.md describes the
method.
"""

import math
from abc import abstractmethod
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from ... import _core
from ...observables import Primitive
from ...support import Complexes, Floats
from ..base import Solver
from ..fft_products import (
    BYTES_PER_LISTED_ELEMENT,
    fft_bytes,
    hopping_changes,
    table_inversion,
    table_making,
    table_product,
)
from ..level_widths import level_widths
from ..operations import Operations, operations
from ..sample_variance import twist_share
from ..setup import Workload

Offered = TypeVar("Offered", bound=Primitive)

# The share of the samples that is solved precisely. A share of √(1/1024) = 1/32 is solved again to
# an intermediate tolerance, and the two together add a tenth to the time.
_PRECISE_SHARE = 1 / 1024
# The number of e-folds by which the residual falls in a loose solve, in an intermediate one, and in
# a precise one, where they come on top of those that the accuracy asks for.
_LOOSE_E_FOLDS, _INTERMEDIATE_E_FOLDS, _PRECISE_E_FOLDS = 4.5, 8, 7
# A solve takes about 1.3 + 2.2 Γ/η products for each e-fold, where Γ is the half width from the
# disorder and η the broadening. Both numbers were read from copper, iron and graphene.
_PRODUCTS_PER_E_FOLD = 1.3
_PRODUCTS_PER_E_FOLD_AND_RATIO = 2.2
# In a small cell, a solve ends after about this many products for each state within that width.
_PRODUCTS_PER_STATE = 8
_MIN_PRODUCTS = 3
# Beyond this ratio of the width to the broadening, solves may stall, and "auto" does not try them.
_MAX_RATIO = 1000
# Fitting the medium takes about this many inversions of a whole table.
_INVERSIONS_FOR_FITTING = 1.5
# The vectors of BiCGStab and of the sites' T-matrices, and the bytes of each row's changes.
_SOLVER_VECTORS = 8
_BYTES_PER_ROW = 24
# A wide defect takes this much for each of its rows in a matrix of the supercell. Finding the rank
# of its kind takes this much for each pair of its orbitals.
_BYTES_PER_WIDE_ROW, _BYTES_PER_WIDE_PAIR = 16, 150
# The rounding of double in a solve, as a share of the value's scale.
_ROUNDING = 1e-11
# A generous allowance for the small arrays.
_OTHER_BYTES = 3e7


class Work(NamedTuple):
    """What an observable needs besides the medium."""

    energies: Complexes
    """The energy of each node, with the broadening as its imaginary part."""
    solves: Floats | float
    """The solves for one start vector at each node."""
    products: Floats | float
    """The further products with a table that go with them."""
    tables: int
    """The further matrices of the supercell that it holds."""
    vectors: int
    tasks: int = 0
    """The number of pieces of work that each make their own tables, if the nodes do not tell."""
    random_vectors: Floats | float = 1
    """Their number at each node, in a stochastic trace."""


class Iterative(Solver[Offered]):
    """The settings, the time and the memory, whichever Green's functions are wanted."""

    name = "iterative"
    takes_wide_defects = True
    _is_trace = True
    """Whether it sums over start vectors and k-points, and does not have its own plane waves."""
    _trace_variance: float = 0
    """The variance from the random vector, over that of a sample with an exact trace."""

    @property
    @abstractmethod
    def _work(self) -> Work: ...

    @abstractmethod
    def _largest_value(self) -> float:
        """Return about the largest value that one start vector can give, in the core's unit."""

    def setting(self) -> str:
        return f"iterative to {self._accuracy.truncation:g}"

    def refusal(self) -> str | None:
        if self._setup.field.flux_per_cell:
            return "it works with plane waves, which a sheet in a magnetic field does not have"
        if getattr(self._primitive, "kernel", "lorentzian") != "lorentzian":
            return 'it applies a Green\'s function, which needs kernel="lorentzian"'
        return None

    def serves(self, load: Workload) -> bool:
        widths, _ = self._widths_and_densities
        return bool(np.all(widths < _MAX_RATIO * self._work.energies.imag))

    def is_random(self, load: Workload) -> bool:
        return self._is_trace and load.has_error_bar

    def bias(self, load: Workload) -> float:
        return max(self._accuracy.truncation, _ROUNDING * self._largest_value() / self._unit)

    def noise(self, load: Workload) -> float:
        """Return the factor by which the random vector raises the variance.

        It is the geometric mean of the factors for a sample and for a correction between two sizes.
        The twist's share of the variance hides the random vector's only in the first.
        """
        if not self.is_random(load):
            return 1.0
        of_twist = twist_share(self._setup, load, float(self._work.energies.imag.min()))
        return (1 + self._trace_variance) / math.sqrt(1 + self._trace_variance * of_twist)

    def operations(self, load: Workload) -> Operations:
        e_folds = _PRECISE_E_FOLDS + math.log1p(
            self._largest_value() / self.bias(load) / self._unit
        )
        precise = self._all_nodes(load, self._start_vectors(load), e_folds).times(
            "iterative_precise"
        )
        total = self._all_nodes(load, 1.0, _LOOSE_E_FOLDS) + self._precise_share(load) * precise
        if self.is_random(load):
            total += math.sqrt(_PRECISE_SHARE) * self._all_nodes(load, 1.0, _INTERMEDIATE_E_FOLDS)
        return (self._kpoints(load) if self._is_trace else 1) * total.summed()

    def longest_step(self, load: Workload) -> float:
        return table_making(self._setup, load).seconds

    def memory(self, load: Workload) -> float:
        setup, work = self._setup, self._work
        matrices = (1 + work.tables) * (2 if setup.has_overlap else 1)
        listed = self._listed_elements(load)
        if setup.changes and setup.changes.move_sites:
            listed += setup.elements
        per_cell = BYTES_PER_LISTED_ELEMENT * matrices * listed
        per_cell += _BYTES_PER_ROW * setup.lattice.orbitals
        arrays = fft_bytes(setup, load, matrices + 1, _SOLVER_VECTORS + work.vectors)
        orbitals, defects = self._wide_sizes(load)
        wide = orbitals @ (
            _BYTES_PER_WIDE_ROW * matrices * defects + _BYTES_PER_WIDE_PAIR * orbitals
        )
        return float(arrays + setup.cells(load) * per_cell + wide + _OTHER_BYTES)

    def _listed_elements(self, load: Workload) -> float:
        """Return about how many hoppings in each cell are changed one by one."""
        listed = self._setup.disorder_model.listed_changes(wide_as_flags=True)
        return hopping_changes(self._setup, load, listed)

    def _wide_sizes(self, load: Workload) -> tuple[Floats, Floats]:
        """Return the orbitals of each of `Setup.wide_parts`, and its number in a supercell."""
        parts = self._setup.wide_parts
        defects = self._setup.cells(load) * np.array([part.probability for part in parts])
        return np.array([len(part.orbitals) for part in parts], float), np.maximum(defects, 1)

    @property
    def _unit(self) -> float:
        """The unit of the accuracy, in that of the core's values."""
        return 1.0

    def _kpoints(self, load: Workload) -> float:
        return self._setup.merged_kpoints(load)

    def _settings(self, load: Workload) -> _core.IterativeSettings:
        return _core.IterativeSettings(
            accuracy=self.bias(load) * self._unit,
            random_vectors=1 if self.is_random(load) else 0,
            precise_share=self._precise_share(load),
        )

    def _precise_share(self, load: Workload) -> float:
        return _PRECISE_SHARE if self.is_random(load) else 1.0

    def _start_vectors(self, load: Workload) -> Floats | float:
        """Return their number for each component. Without an error bar they form a whole basis."""
        if self.is_random(load) or not self._is_trace:
            return 1.0
        return self._setup.per_component() * (
            1 if load.cells_are_alike else self._setup.cells(load)
        )

    @cached_property
    def _widths_and_densities(self) -> tuple[Floats, Floats]:
        energies = self._work.energies
        return level_widths(self._setup, energies.real, float(energies.imag.min()))

    def _products(self, load: Workload, e_folds: float) -> Floats:
        """Return the products of one solve at each node."""
        (widths, densities), heights = self._widths_and_densities, self._work.energies.imag
        per_e_fold = _PRODUCTS_PER_E_FOLD + _PRODUCTS_PER_E_FOLD_AND_RATIO * widths / heights
        states = math.pi * densities * widths * self._setup.cells(load)
        of_small_cell = e_folds * _PRODUCTS_PER_E_FOLD + _PRODUCTS_PER_STATE * states
        has_defects = bool(load.concentrations.rank.any())
        return _MIN_PRODUCTS + has_defects * np.minimum(e_folds * per_e_fold, of_small_cell)

    def _all_nodes(
        self, load: Workload, start_vectors: Floats | float, e_folds: float
    ) -> Operations:
        """Count the work for all nodes, in float."""
        setup, work = self._setup, self._work
        rows, nodes = setup.cells(load) * setup.per_component(), len(work.energies)
        listed = self._listed_elements(load) * rows / setup.lattice.orbitals
        product = table_product(setup, load, _SOLVER_VECTORS)
        product += operations(iterative_row_of_product=rows, fft_listed_element=listed)
        per_vector = work.solves * self._products(load, e_folds) + work.products
        products = float(np.sum(per_vector * (work.random_vectors if self.is_random(load) else 1)))
        per_node = (1 + _INVERSIONS_FOR_FITTING) * table_inversion(setup, load)
        per_node += operations(iterative_per_node=1, iterative_row_of_node=rows)
        tables = (1 + work.tables) * (2 if setup.has_overlap else 1)
        per_task = table_making(setup, load) + operations(fft_new_listed_element=listed)
        per_task = tables * per_task + operations(iterative_per_task=1, iterative_row_of_task=rows)
        tasks = work.tasks or math.ceil(nodes / _core.tuning.iterative_nodes_per_task)
        total = start_vectors * products * product + nodes * per_node + tasks * per_task
        matrices = 2 if setup.changes_overlap else 1
        wide_products = float(np.mean(start_vectors)) * products * matrices
        return total.summed() + wide_products * self._wide_product(load)

    def _wide_product(self, load: Workload) -> Operations:
        """Count a product with the wide defects at full rank, since their rank is slow to find."""
        orbitals, defects = self._wide_sizes(load)
        return operations(
            iterative_wide_row=float(defects @ orbitals),
            iterative_wide_element=float(defects @ orbitals**2),
        )
