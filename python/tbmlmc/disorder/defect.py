"""A general point defect: any local change of the sites, energies and hoppings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..models import Lattice, Model, Site, hopping_block, onsite_block
from ..support import Complexes, activity, checks, in_3d, warn
from .component import Disorder, DisorderComponent
from .from_supercell import SupercellComparison, compared
from .orientations import LocatedBlock, LocatedDefect, distinct_orientations
from .placement import Placement, SiteInCell

Entries = tuple[tuple[Any, ...], ...]
# A limit far beyond any supercell, which keeps the arithmetic on cells from overflowing.
_MAX_CELL_COORDINATE = 10**6
# For each argument of `Defect`: the fields of one entry, and how many of them are required.
_FIELDS = {
    "add": (("name", "position", "onsite", "element"), 2),
    "onsite": (("site", "value"), 2),
    "shift": (("site", "value"), 2),
    "hoppings": (("source", "target", "value", "overlap"), 3),
    "changes": (("source", "target", "value", "overlap"), 3),
}


@dataclass(init=False, eq=False)
class Defect(Disorder):
    """Place one local change of the crystal in each cell with probability `p`.

    A site is given by its name, or as `(name, cell)` if it lies in another cell than the defect's.
    An entry of `add`, `onsite`, `shift`, `hoppings` or `changes` may also be a dictionary, whose
    keys are the names shown below.

    Where defects overlap, a site is gone if any of them removes it, and so are its bonds. An
    element that several change gets the mean of their values, and shifts and `changes` add up. Each
    defect keeps its own added sites.

    Parameters
    ----------
    p : float
        The probability per cell.
    remove : sequence, optional
        The sites to remove.
    add : sequence, optional
        New sites, as `(name, position, onsite, element)`, of which the last two may be left out.
        The position is Cartesian, in Å, as if the defect were in cell 0. `onsite` is in eV, is 0 by
        default, and sets the number of orbitals.
    onsite : sequence, optional
        Entries `(site, value)` with new on-site energies or blocks, in eV.
    shift : sequence, optional
        Entries `(site, value)` with energies or blocks that are added to the old ones, in eV.
    hoppings : sequence, optional
        Entries `(source, target, value)` or `(source, target, value, overlap)`, with the new
        ⟨source|H|target⟩ in eV between old or added sites. Give each bond once, since its Hermitian
        partner is implied.
    changes : sequence, optional
        Entries like those of `hoppings`, whose blocks are added to the old ones of H and S. The
        source may be the target.

    Attributes
    ----------
    comparison : SupercellComparison or None
        For a defect from `from_supercell`, what was found and how far to trust it. Print it.

    Examples
    --------
    Cutting every bond between the cells of a dimerised chain leaves dimers, with levels at ±1 eV:

    >>> import numpy as np
    >>> import tbmlmc as tb
    >>> chain = tb.Model([[2.0]]).add_site("A", 0).add_site("B", 1)
    >>> chain = chain.add_hopping("A", "B", 0, -1.0).add_hopping("B", "A", 1, -0.5)
    >>> cut = tb.Defect(1, hoppings=[("B", ("A", 1), 0)])
    >>> h = tb.Problem(chain, cut, tb.DoS([0.0])).configuration(2, seed=1).hamiltonian()
    >>> print(np.linalg.eigvalsh(h.toarray()).round(3))
    [-1. -1.  1.  1.]
    """

    p: float
    remove: tuple[Any, ...]
    add: Entries
    onsite: Entries
    shift: Entries
    hoppings: Entries
    changes: Entries
    comparison: SupercellComparison | None = field(default=None, init=False, repr=False)

    def __init__(
        self,
        p: float,
        remove: Sequence[Any] = (),
        add: Sequence[Any] = (),
        onsite: Sequence[Any] = (),
        shift: Sequence[Any] = (),
        hoppings: Sequence[Any] = (),
        changes: Sequence[Any] = (),
    ) -> None:
        self.p = checks.probability("p", p)
        self.remove = tuple(map(_checked_site, checks.sequence("remove", remove)))
        self.add, self.onsite = _entries("add", add), _entries("onsite", onsite)
        self.shift, self.hoppings = _entries("shift", shift), _entries("hoppings", hoppings)
        self.changes = _entries("changes", changes)
        if not (self.remove or any(getattr(self, name) for name in _FIELDS)):
            raise ValueError(
                "a Defect needs one of remove, add, onsite, shift, hoppings and changes."
            )

    @classmethod
    def from_supercell(
        cls, host: Model, supercell: Model, p: float, radius: float | None = None
    ) -> "Defect":
        """Take a defect from the Hamiltonian of a supercell that holds it, as from DFT.

        The supercell's atoms may come in any order, with any origin. They are matched with the
        host's sites, and the atoms far from the defect fix the zero of energy. If the orbitals of
        the two models differ in sign, order or orientation, each atom's are rotated to match the
        host's. The differences of H and S within `radius` then become the defect's `changes`.
        If they touch many orbitals, they are reduced to their numerical rank.

        Parameters
        ----------
        host : Model
            The clean crystal.
        supercell : Model
            A supercell of it with one defect, from the same program and settings. Its lattice
            vectors must be integer combinations of the host's, in the same Cartesian axes.
        p : float
            The probability of the defect per cell of the host.
        radius : float, optional
            Only changes between atoms within this distance of the defect are kept, in Å. By
            default it takes in every change above 0.01 eV that stands out from the differences far
            away, up to half the distance to the defect's periodic image. With `numpy.inf`, nothing
            is left out.

        Returns
        -------
        Defect
            A disorder for `host`. Its `comparison` says what was found and what was cut off, and
            `tb.plots.plot_defect` draws the changes against the distance.

        Raises
        ------
        ValueError
            If the lattices or the atoms cannot be matched, or the supercell has no defect.

        Warns
        -----
        UserWarning
            If the supercell or the radius is too small for the defect, if the two models differ far
            from it, or if there seem to be several defects.

        Examples
        --------
        An atom that lies 2 eV lower, in a supercell whose zero of energy is 0.3 eV higher:

        >>> import tbmlmc as tb
        >>> host = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
        >>> cell = tb.Model([[9.0]])
        >>> for x in range(9):
        ...     cell = cell.add_site(f"C{x}", x, onsite=-1.7 if x == 4 else 0.3)
        >>> for x in range(9):
        ...     cell = cell.add_hopping(f"C{x}", f"C{(x + 1) % 9}", (x + 1) // 9, -1.0)
        >>> defect = tb.Defect.from_supercell(host, cell, p=0.01)
        >>> source, target, value, overlap = defect.changes[0]
        >>> print(source, value.real.round(3), round(defect.comparison.energy_shift, 3))
        ('A', (0,)) [[-2.]] 0.3
        """
        checks.instance("host", host, Model, "tb.graphene()")
        checks.instance("supercell", supercell, Model, "tb.read_wannier90(seedname)")
        checks.probability("p", p)
        if radius is not None and not np.array_equal(radius, np.inf):
            radius = checks.positive("radius", radius)
        with activity("comparing the supercell with the host"):
            arguments, comparison = compared(host.lattice, supercell.lattice, radius)
        for warning in comparison.warnings:
            warn(warning)
        defect = cls(p, **arguments)
        defect.comparison = comparison
        return defect

    def orientations(self, host: Model, tolerance: float = 0.02) -> list["Defect"]:
        """Return the defect in each of the orientations that the host's symmetry makes equivalent.

        The symmetries are found from the host's positions and matrices, and turn the orbitals with
        the atoms. Equivalent sites count too, such as the two sublattices of graphene.
        Time-reversed copies are not included.

        Parameters
        ----------
        host : Model
            The clean crystal.
        tolerance : float, default 0.02
            In eV. A symmetry may change the host's H(k) by this much, and two orientations count as
            one if their matrix elements agree to this.

        Returns
        -------
        list of Defect
            The distinct orientations, with this one first. Their probabilities add up to `p`. The
            list is a disorder for a `Problem`.

        Raises
        ------
        ValueError
            If the defect does not fit the host, or the host's cell is too large to be searched.

        Warns
        -----
        UserWarning
            If the host's matrices lack symmetries that its positions have.

        Examples
        --------
        A divacancy in graphene can lie along any of the three bonds:

        >>> import tbmlmc as tb
        >>> divacancy = tb.Defect(0.03, remove=["A", "B"])
        >>> print([round(each.p, 3) for each in divacancy.orientations(tb.graphene())])
        [0.01, 0.01, 0.01]
        """
        checks.instance("host", host, Model, "tb.graphene()")
        tolerance = checks.positive("tolerance", tolerance)
        with activity("searching the host's symmetry"):
            located = DefectComponent(self, host.lattice, []).located
            found = distinct_orientations(located, host.lattice, tolerance)
        defects = [replace(self, p=self.p * share, **arguments) for share, arguments in found]
        for defect in defects:
            defect.comparison = self.comparison
        return defects


class DefectComponent(Placement):
    """A `Defect` whose entries are checked against a lattice, with one variable per cell."""

    input_class = Defect
    forms = dict.fromkeys(_FIELDS, "entries")

    def __init__(
        self, disorder: Defect, lattice: Lattice, earlier: Sequence[DisorderComponent]
    ) -> None:
        super().__init__(disorder, lattice, earlier)
        self._added_by_name: dict[str, SiteInCell] = {}
        removed = [self._locate(site) for site in disorder.remove]
        self.located = LocatedDefect(removed, disorder.add, [])
        """The defect with its sites looked up, and with a whole matrix for each value."""
        self.begin_defect(removed[0].site if removed else 0, disorder.p)
        for place in removed:
            self.remove(place)
        for name, position, onsite, element in disorder.add:
            if name in self._added_by_name or name in (site.name for site in lattice.sites):
                raise ValueError(
                    f"there is a site {name!r} already; give the added one a new name."
                )
            block = onsite_block(
                f"the on-site energy of site {name!r}", 0 if onsite is None else onsite
            )
            self._added_by_name[name] = self.add(
                Site(name, tuple(in_3d(position).tolist()), len(block), element), block
            )
        self._taken = {frozenset([place]) for place in self._added_by_name.values()}
        self._removed = set(removed)
        for argument in ("onsite", "shift"):
            for site, value in getattr(disorder, argument):
                self._enter(argument, site, site, value, None)
        for argument in ("hoppings", "changes"):
            for source, target, value, overlap in getattr(disorder, argument):
                self._enter(argument, source, target, value, overlap)

    def _locate(self, site: Any) -> SiteInCell:
        """Find the site that the user gives as a name or as a pair (name, cell)."""
        name, cell = (site, self._home) if isinstance(site, str) else site
        if name in self._added_by_name:
            if any(cell):
                raise ValueError(f"the added site {name!r} takes no cell.")
            return self._added_by_name[name]
        self._lattice.require("sites")
        names = [known.name for known in self._lattice.sites]
        name = checks.choice("site", name, [*names, *self._added_by_name])
        return self._added_by_name.get(name) or SiteInCell(
            names.index(name), self._lattice.cell(cell)
        )

    def _claim(self, label: str, *places: SiteInCell) -> None:
        """Note that this site or bond is changed. Refuse one that is removed or given twice."""
        if self._removed & {*places}:
            raise ValueError(f"{label} belongs to a site that the defect removes.")
        if frozenset(places) in self._taken:
            hint = " A bond's Hermitian partner is implied." * (len({*places}) > 1)
            raise ValueError(f"{label} is given twice.{hint}")
        self._taken.add(frozenset(places))

    def _enter(
        self, argument: str, source: Any, target: Any, value: Complexes, overlap: Complexes | None
    ) -> None:
        """Check one entry of an argument of `Defect`, and record its blocks."""
        ends = self._locate(source), self._locate(target)
        if ends[0] != ends[1]:
            label = f"from {source!r} to {target!r}"
            self._claim(f"the hopping {label}", *ends)
            shape = self.orbitals_of(ends[0]), self.orbitals_of(ends[1])
            h = hopping_block(f"the hopping {label}", value, shape)
            s = None if overlap is None else hopping_block(f"the overlap {label}", overlap, shape)
        elif argument == "hoppings":
            raise ValueError(
                f"the hopping from {source!r} to {target!r} is an on-site term; give it in onsite."
            )
        else:
            label, count = f"the on-site energy of site {source!r}", self.orbitals_of(ends[0])
            # A change is the only way to give an added site its own overlap.
            if argument != "changes" or ends[0] not in self._added_by_name.values():
                self._claim(label, ends[0])
            h = _onsite(label, value, count)
            s = None if overlap is None else _onsite(f"the overlap of {source!r}", overlap, count)
        (self.change if argument in ("shift", "changes") else self.set)(*ends, h, s)
        self.located.blocks.append(LocatedBlock(argument, *ends, h, s))


def _onsite(label: str, value: Complexes, orbitals: int) -> Complexes:
    """Return a number, a diagonal or a Hermitian matrix as a block of a site."""
    block = onsite_block(label, np.full(orbitals, value) if value.ndim == 0 else value)
    if len(block) != orbitals:
        raise ValueError(f"{label} has {len(block)} orbitals, but the site has {orbitals}.")
    return block


def _checked_site(site: Any) -> Any:
    """Return a site as a name, or as a pair of a name and a tuple of integers."""
    if isinstance(site, str):
        return site
    if not isinstance(site, list | tuple) or len(site) != 2 or not isinstance(site[0], str):
        raise ValueError(f'a site must be a name or a pair like ("A", (1, 0)), not {site!r:.80}.')
    name, cell = site
    return name, tuple(
        checks.integer("a cell coordinate", x, -_MAX_CELL_COORDINATE, _MAX_CELL_COORDINATE)
        for x in np.atleast_1d(checks.array("a cell", cell)).tolist()
    )


def _entries(name: str, argument: Any) -> Entries:
    """Check one argument of `Defect`. Return a tuple for each entry, with None for unset fields."""
    fields, needed = _FIELDS[name]
    entries = []
    for number, entry in enumerate(checks.sequence(name, argument), 1):
        with checks.within(f"in entry {number} of {name}"):
            if isinstance(entry, Mapping):
                named = {checks.choice("key", key, fields): entry[key] for key in entry}
                entry = [named.get(key) for key in fields]
            values = checks.sequence("it", entry)
            if len(values) > len(fields) or sum(x is not None for x in values[:needed]) < needed:
                optional = ", ..." if needed < len(fields) else ""
                raise ValueError(f"it must be ({', '.join(fields[:needed])}{optional}).")
            values += [None] * (len(fields) - len(values))
            entries.append(tuple(map(_checked, fields, values)))
    return tuple(entries)


def _checked(name: str, value: Any) -> Any:
    """Check one field of an entry."""
    if value is None:
        return None
    if name in ("name", "element"):
        return checks.text(name, value)
    if name in ("site", "source", "target"):
        return _checked_site(value)
    if name != "position":
        return checks.array(name, value, complex)
    position = np.atleast_1d(checks.array(name, value))
    if position.shape not in ((1,), (2,), (3,)):
        raise ValueError("position must have 1 to 3 components.")
    return position
