"""The disorder model: the map from random variables to configurations, and on to defects.

The variables of different cells are independent, and the map is local. So the variables of a
supercell can be cut into blocks and mapped again, and each block is an exact sample of the smaller
size. This is what makes the multilevel Monte Carlo sum telescope; see
docs/explanation/supercells-and-multilevel-monte-carlo.md.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..models import Field, Model, all_bands, quasi_random_k
from ..support import Complexes, Flags, Floats, checks, machine, row_of
from .additions import Additions
from .changes import Changes
from .component import Alteration, Disorder, DisorderComponent, RandomVariables
from .configuration import ARRAYS, Configuration, Rows, arrays_of, checked_pattern
from .defect import Defect, DefectComponent
from .isolated import IsolatedDefect, isolated_defects, require_positive_overlap
from .matrices import require_matrix_room, supercell_matrix
from .placement import Placement
from .random_variables import VariableLayout
from .table import DISORDERS
from .wide_defects import WideDefects, wide_defects_among

# A cautious guess at the number of arrays of doubles, each with the shape of the random variables,
# that exist at once while a sample is drawn.
_VARIABLE_COPIES = 6
# The number of eigenvalues in `pristine_levels`: a guess that gives a rough spectrum cheaply.
_PRISTINE_LEVELS = 4000


class Defects(NamedTuple):
    """The defects of some supercells, in the form that the C++ core takes.

    All arrays have the leading axes of the random variables, and include the added sites.
    """

    vacant: Flags
    changes: Complexes | None = None
    """The changes of H and S on the stencil; see `Changes.values`."""
    displacements: Floats | None = None
    wide: Flags | None = None
    """Flags for the cells with each kind of wide defect. `changes` then leaves those out."""


@dataclass(frozen=True, eq=False)
class DefectConcentrations:
    """Mean numbers of defects per cell, for each orbital, including the added orbitals.

    The solvers estimate their cost from these, since a T-matrix has the rank of the perturbation.
    """

    removed: Floats
    """The probability that the orbital is absent."""
    changed_rank: Floats
    """What the orbital's changed elements add to the rank of the perturbation."""
    rank: Floats
    """The whole rank: `changed_rank`, plus the vacant host orbitals and the present added ones."""


class DisorderModel(VariableLayout):
    """All disorder of a problem, applied to its model.

    The `fixed` defect, around which a local DoS is taken, lies in cell 0 of every configuration and
    has no random variable.
    """

    def __init__(
        self, disorder: Sequence[Disorder], model: Model, fixed: Defect | None = None
    ) -> None:
        self._model, self._fixed_input = model, fixed
        components: list[DisorderComponent] = []
        for item in disorder:
            kind = row_of(DISORDERS, item, "disorder", "tb.Vacancies(0.05), or a list of such")
            components.append(kind(item, model.lattice, components))
        super().__init__(components, model.lattice)
        self._inputs: list[tuple[Disorder, Any]] = list(zip(disorder, components, strict=True))
        self.components = tuple(components)
        """One for each of the problem's disorders, without the fixed defect."""
        self.fixed = (
            DefectComponent(replace(fixed, p=0), model.lattice, components) if fixed else None
        )
        self.has_fixed_defect = fixed is not None
        """Whether the fixed defect is present. `without_defects` switches it off."""
        if self.fixed:
            components = [*components, self.fixed]
        self._alterations = [c for c in components if isinstance(c, Alteration)]
        self._placements = [c for c in components if isinstance(c, Placement)]
        self._substitutions = [
            c for c in self._alterations if c.is_rare and c not in self._placements
        ]
        self.is_isotropic = all(c.is_isotropic for c in components)
        altering = [c for c in self._alterations if c.alters()]
        self.changes = Changes(altering, self.lattice) if altering else None
        self._wide = (
            wide_defects_among(altering, self.changes, self.lattice) if self.changes else None
        )
        self.additions, self.field = Additions(self._placements, self.lattice), Field()
        self.only_removes = not (self.changes or self.additions.sites or fixed)
        self._widest = max(components, key=lambda c: c.min_size(), default=None)
        self.min_size = self._widest.min_size() if self._widest else 1
        self.extent = max((c.extent() for c in components), default=1)
        self._isolated: dict[DisorderComponent, list[IsolatedDefect] | None] = {}
        alters_overlap = self.changes and self.changes.alter_overlap
        if (alters_overlap or self.additions.have_overlap) and not self.lattice.is_large:
            for component in self._placements:
                require_positive_overlap(self.isolated_defects(component) or [], self.lattice)

    @property
    def wide_defects(self) -> WideDefects | None:
        """The defects that a solver may apply as dense blocks, which Peierls phases forbid."""
        return None if self.field.tesla else self._wide

    def listed_changes(self, wide_as_flags: bool) -> Changes | None:
        """Return the changes that `defects_of` lists element by element."""
        wide = self.wide_defects
        return wide.other_changes if wide_as_flags and wide else self.changes

    def isolated_defects(self, component: DisorderComponent) -> list[IsolatedDefect] | None:
        """Return a defect for each of a component's variables, or None if they are not discrete."""
        if component not in self._isolated:
            self._isolated[component] = isolated_defects(component, self.additions.lattice)
        return self._isolated[component]

    def in_field(self, field: Field) -> "DisorderModel":
        """Return a copy in this magnetic field."""
        result = copy.copy(self)
        result.field = field
        return result

    def without_defects(self) -> "DisorderModel":
        """Return a model for the clean crystal that keeps the added sites in its lattice.

        An observable may refer to those sites, as the channels of a projected DoS do.
        """
        kept = [item for item, c in self._inputs if c in self._placements and c.added]
        result = DisorderModel(kept, self._model, self._fixed_input).in_field(self.field)
        result.has_fixed_defect = False
        return result

    def changes_bytes(self, size: int, wide_as_flags: bool) -> float:
        """Estimate the memory for the changed elements of one supercell; see `defects_of`."""
        changes = self.listed_changes(wide_as_flags)
        return float(size) ** self.lattice.dimension * (changes.bytes_per_cell if changes else 0)

    def supercell_bytes(self, size: int, wide_as_flags: bool = False) -> float:
        """Estimate the memory for one supercell, with the temporary arrays for the core."""
        per_cell = 8 * max(
            _VARIABLE_COPIES * len(self.cell_variables), self.additions.lattice.orbitals
        )
        cells = float(size) ** self.lattice.dimension
        return cells * per_cell + self.changes_bytes(size, wide_as_flags)

    def require_room(self, size: int, copies: int = 1, is_chosen: bool = False) -> float:
        """Return the bytes for `copies` supercells, or raise a ValueError if they do not fit.

        A list of the elements of wide defects is not counted, since not every solver needs it.
        """
        need = copies * self.supercell_bytes(size, wide_as_flags=True)
        what = f"a supercell of size {size}"
        machine.require_memory(need, what, self.size_advice(size, is_chosen))
        return need

    def size_advice(self, size: int, is_chosen: bool) -> str:
        """Return advice for a supercell that is too large, naming the input that led to it.

        `is_chosen` is true if an estimator chose the size, and false if the user did.
        """
        if size == self.field.min_size > 1:
            return (
                f"The cause is the field of {self.field.tesla:.3g} T, since no smaller cell holds "
                "a whole flux quantum. Take a stronger field, or a ribbon."
            )
        if not is_chosen:
            return "Choose a smaller size."
        if self._widest and 1 < size <= self.min_size:
            return (
                f"The cause is {self._widest.min_size_cause()}, which takes cells of size "
                f"{self.min_size:,}."
            )
        return "Smaller cells would do for a looser tolerance or a wider broadening."

    def levels_moved(self, window: float) -> float:
        """Estimate how many levels one defect can move into an energy window of this width."""
        return max(
            (component.levels_moved(window) for component in self._variable_slices), default=1.0
        )

    @cached_property
    def pristine_levels(self) -> Floats:
        """Sorted eigenvalues of the clean crystal from all over the zone, as a rough spectrum."""
        if self.lattice.is_large:
            return self.lattice.rough_spectrum.levels
        k = quasi_random_k(
            max(_PRISTINE_LEVELS // self.lattice.orbitals, 2), self.lattice.dimension
        )
        return np.sort(all_bands(self.lattice, k), axis=None)

    @cached_property
    def concentrations(self) -> DefectConcentrations:
        """The mean concentrations of the defects."""
        return self.concentrations_times(1)

    def concentrations_times(self, factor: float) -> DefectConcentrations:
        """Return the concentrations if discrete defects were `factor` times as common."""
        rates = sum((c.rates for c in self._substitutions), np.zeros_like(self.vacancy_rates))
        return self._concentrations(
            vacancy_rates=np.minimum(factor * self.vacancy_rates, 1),
            change_rates=np.minimum(factor * rates, 1),
            placement_rates=np.minimum(factor * self._placement_probabilities, 1),
        )

    def scattering_moments(self, cap: float) -> tuple[float, float]:
        """Estimate the first two moments of the perturbation per orbital, for the Born series.

        They are the mean shift of the on-site energy in eV, and Σ |change|² over a row of H in eV².
        A vacancy counts as a potential of the size `cap`, and no element counts as more. An added
        site with the hopping T counts as the potential T² / `cap`.
        """
        shift, squares = self.changes.moments(cap) if self.changes else (0.0, 0.0)
        squares += cap**2 * float(self.vacancy_rates[self.lattice.site_of_orbital].mean())
        placed = self._placement_probabilities
        potentials = np.minimum(self.additions.hopping_squares() / (cap or 1), cap)
        added = float(placed[self.additions.columns] @ potentials**2) / self.lattice.orbitals
        return shift, squares + added

    def level_half_width(self, density: Floats, mean_square: float) -> Floats:
        """Estimate a level's half width in eV: the Born rate, but at most the unitary limit.

        `density` is the DoS per cell and eV, and `mean_square` comes from `scattering_moments`.
        """
        born = math.pi * density * mean_square / self.lattice.orbitals
        return np.minimum(born, float(self.concentrations.rank.sum()) / (math.pi * density))

    def concentrations_in(self, configuration: Configuration) -> DefectConcentrations:
        """Return the concentrations of the defects in one configuration."""
        shape, arrays = (configuration.cells, len(self.lattice.sites)), arrays_of(configuration)
        is_changed = np.zeros(shape, bool)
        for component in self._substitutions:
            is_changed |= arrays[component.array].reshape(*shape, -1).any(axis=2)
        return self._concentrations(
            vacancy_rates=configuration.vacant.reshape(shape).mean(axis=0),
            change_rates=is_changed.mean(axis=0),
            placement_rates=configuration.defects.mean(axis=tuple(range(self.lattice.dimension))),
        )

    def configuration(self, variables: RandomVariables) -> Configuration:
        """Map random variables to a configuration, whose arrays keep their leading axes."""
        result = self._with_vacancies(self.vacant(variables))
        for component in self._alterations:
            if component is not self.fixed:
                component.fill(variables[..., self._variable_slices[component]], result)
        return result

    def defects(self, variables: RandomVariables, wide_as_flags: bool = False) -> Defects:
        """Map random variables to the defects that the core takes."""
        if self.only_removes:
            return Defects(self.vacant(variables))
        return self.defects_of(self.configuration(variables), wide_as_flags)

    def defects_of_stretch(self, uniforms: Floats, is_inside: Flags) -> Defects:
        """Return the defects of wires in which only the flagged periods hold any.

        `uniforms` has the shape (samples, periods, cell variables). A defect may reach beyond those
        periods, and wraps around at the ends of the array.
        """
        variables = self.variables(uniforms)
        variables[:, np.flatnonzero(~is_inside)[:, None], ~np.isnan(self.probabilities)] = 0
        if self.only_removes:
            return Defects(self.vacant(variables))
        result = self._with_vacancies(self.vacant(variables))
        for component in self._alterations:
            component.fill_stretch(
                variables[..., self._variable_slices[component]], result, is_inside
            )
        return self.defects_of(result)

    def defects_of(self, configuration: Configuration, wide_as_flags: bool = False) -> Defects:
        """Convert a configuration to the defects that the core takes.

        With `wide_as_flags`, any `wide_defects` are given by their cells, not their elements.
        """
        wide = self.wide_defects if wide_as_flags else None
        changes = self.listed_changes(wide_as_flags)
        return Defects(
            vacant=self.additions.vacant(configuration),
            changes=changes.values(configuration) if changes else None,
            displacements=self.additions.displacements(configuration),
            wide=wide.occupied_cells(configuration) if wide else None,
        )

    def with_every_change_listed(self, defects: Defects) -> Defects:
        """Return the defects as `defects_of` gives them without `wide_as_flags`."""
        if defects.wide is None or not self._wide:
            return defects
        return defects._replace(changes=self._wide.listed(defects.wide, defects.changes), wide=None)

    def matrix(self, configuration: Configuration, k: Any, is_overlap: bool) -> Any:
        """Return the sparse H or S of a configuration, with the twisted boundary condition k."""
        lattice = self.additions.lattice
        require_matrix_room(lattice, self.changes, configuration.size, is_overlap)
        defects, twist = self.defects_of(self.checked(configuration)), self.lattice.wavevector(k)
        changes = None
        if self.changes and defects.changes is not None:
            changes = self.changes.stencil, defects.changes[..., int(is_overlap)]
        return supercell_matrix(lattice, self.field, defects.vacant, changes, twist, is_overlap)

    def rows(self, configuration: Configuration) -> Rows:
        """Describe the rows of `matrix`."""
        configuration, lattice = self.checked(configuration), self.additions.lattice
        is_present = ~self.additions.vacant(configuration)[..., lattice.site_of_orbital]
        *cells, orbitals = np.nonzero(is_present)
        sites = lattice.site_of_orbital[orbitals]
        displacements = self.additions.displacements(configuration)[(*cells, sites)]
        return Rows(np.transpose(cells), sites, lattice, displacements)

    def checked(self, source: Any) -> Configuration:
        """Return a user's configuration, or pattern of vacancies, as one of this model.

        Raises a ValueError if it holds something that this disorder cannot describe.
        """
        if not isinstance(source, Configuration):
            return self._with_vacancies(checked_pattern(self.lattice, source))
        result = self._with_vacancies(checked_pattern(self.lattice, source.vacant))
        for name, array in arrays_of(source).items():
            values = checks.array(name, array)
            target = arrays_of(result).get(name, np.zeros_like(values))
            if values.shape != target.shape:
                raise ValueError(f"{name} must have shape {target.shape}, not {values.shape}.")
            self._check_values(name, values, are_indices=target.dtype.kind == "i")
            target[...] = values
        self._place(source.defects, result)
        return result

    def _check_values(self, name: str, values: Floats, are_indices: bool) -> None:
        """Refuse an array that is set where no component acts, or names no component."""
        for site, on_site in enumerate(np.moveaxis(values, self.lattice.dimension, 0)):
            components = [c for c in self._alterations if c.array == name and c.is_chosen[site]]
            if on_site.any() and not components:
                rows = [row for row in DISORDERS.values() if getattr(row, "array", "") == name]
                kinds = " or ".join(row.input_class.__name__ for row in rows)
                raise ValueError(f"{name} is set on a site where the problem has no {kinds}.")
            known = [0, *(len(c.peers) + 1 for c in components)]
            if are_indices and not np.isin(on_site, known).all():
                raise ValueError(f"{name} must be one of {known} on site number {site}.")

    @property
    def _placement_probabilities(self) -> Floats:
        """The probability of each entry of `Configuration.defects`."""
        return np.array([v.probability for c in self._placements for v in c.cell_variables])

    def _place(self, defects: Any, result: Configuration) -> None:
        """Put the local defects that a user has flagged into `result`, with their vacancies."""
        flags, shape = np.asarray(defects), result.defects.shape
        if flags.shape[-1:] == (0,):
            return
        shapes = [shape]
        if self.fixed is not None:
            # The flags may come from the same problem without the fixed defect.
            shapes.append((*shape[:-1], shape[-1] - 1))
        if (
            flags.shape not in shapes
            or flags.dtype.kind not in "biuf"
            or not np.isin(flags, (0, 1)).all()
        ):
            raise ValueError(f"defects must hold true and false, in the shape {shape}.")
        variables = np.zeros((*shape[:-1], len(self.cell_variables)), bool)
        drawn = [component for component in self._placements if component is not self.fixed]
        for component in drawn:
            variables[..., self._variable_slices[component]] = flags[..., component.columns]
        result.vacant[...] |= self.vacant(variables)
        for component in drawn:
            component.fill(variables[..., self._variable_slices[component]], result)

    def _concentrations(
        self, vacancy_rates: Floats, change_rates: Floats, placement_rates: Floats
    ) -> DefectConcentrations:
        """Convert rates per site and per local defect to concentrations per orbital."""
        removed = vacancy_rates[self.lattice.site_of_orbital]
        changed = (
            self.changes.rank_per_cell(change_rates) if self.changes else np.zeros_like(removed)
        )
        for component in self._placements:
            # A row and its column add at most two to the rank, however many defects change them.
            rank = component.rank_per_cell(placement_rates[component.columns])
            changed = np.minimum(changed + rank, 2)
        counts = [added.site.orbitals for added in self.additions.sites]
        added = np.repeat(placement_rates[self.additions.columns], np.array(counts, int))
        return DefectConcentrations(
            removed=np.append(removed, 1 - added),
            changed_rank=np.append(changed, np.zeros_like(added)),
            rank=np.append(removed + changed, added),
        )

    def _with_vacancies(self, vacant: Flags) -> Configuration:
        """Return a configuration with these vacancies, the fixed defect, and no other disorder."""
        shape, cell_shape = vacant.shape, vacant.shape[:-1]
        host_elements = tuple(site.element for site in self.lattice.sites)
        new_elements = [c.new_elements for c in self._alterations if c.new_elements]
        extras = {
            c.array: np.zeros(cell_shape + c.is_chosen.shape + c.value_shape)
            for c in self._alterations
            if c.array not in (*ARRAYS, Placement.array)
        }
        defect_count = sum(len(c.cell_variables) for c in self._placements)
        defects = np.zeros((*cell_shape, defect_count), bool)
        if self.fixed and self.has_fixed_defect:
            self.fixed.pin(vacant, defects)
        return Configuration(
            model=self._model,
            vacant=vacant,
            substituent=np.zeros(shape, np.int64),
            onsite=np.zeros(shape),
            displacements=np.zeros((*shape, 3)),
            defects=defects,
            field=self.field.tesla,
            _added=tuple(self.additions.sites),
            _new_elements=(host_elements, *new_elements),
            _disorder_model=self,
            extras=extras,
        )
