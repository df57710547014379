"""Turns a problem's disorder into the scatterers of an approximation, or says why it cannot.

In the coherent-potential approximation (CPA), a scatterer is a site with everything that may occupy
it. In the dilute limit it is one kind of defect, which may span several sites. The Born
approximation adds smooth potentials to the dilute limit.
"""

import itertools
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..disorder import (
    AdatomComponent,
    AndersonComponent,
    DisorderComponent,
    DisorderModel,
    IsolatedDefect,
    Orbital,
    Placement,
    SmoothPotential,
    SubstitutionComponent,
)
from .occupant import RequiredChanges, States, occupant_of, states_of
from .scatterer import Scatterer

# A site that is always vacant would need an infinite self-energy, so it has this probability.
_MIN_PRESENCE = 1e-7


class Approximation(NamedTuple):
    """One of "cpa", "dilute" and "born", with its scatterers."""

    name: str
    scatterers: list[Scatterer]


class _Unsuited(ValueError):
    """The reason why an approximation cannot describe a disorder."""


def smooth_potentials(disorder_model: DisorderModel, name: str) -> list[SmoothPotential]:
    """Return the components that need the Born approximation, if the one asked for allows that."""
    found = [c for c in disorder_model.components if isinstance(c, SmoothPotential)]
    if name == "born" and not found:
        raise ValueError(
            "the Born approximation is only for Puddles and ChargedImpurities. Other defects get "
            'their exact T-matrix with approximation="auto".'
        )
    return found if name in ("auto", "born") else []


def approximation_for(
    disorder_model: DisorderModel, name: str, needs: RequiredChanges
) -> Approximation:
    """Return the approximation of this name. "auto" takes the CPA wherever that is possible."""
    builders = {"cpa": _site_scatterers, "dilute": _dilute_scatterers}
    components = list(disorder_model.components)
    if potentials := smooth_potentials(disorder_model, name):
        builders, name = {"born": _dilute_scatterers}, "auto"
        components = [component for component in components if component not in potentials]
    reasons = []
    for candidate in builders if name == "auto" else [name]:
        try:
            return Approximation(candidate, builders[candidate](disorder_model, components, needs))
        except _Unsuited as reason:
            reasons.append(str(reason))
    way_out = "tb.estimate" if name == "auto" else 'approximation="auto", or tb.estimate'
    raise ValueError(f"{'; and '.join(dict.fromkeys(reasons))}. Use {way_out}.")


def _defects_of(
    component: DisorderComponent, disorder_model: DisorderModel
) -> list[IsolatedDefect]:
    """Return those of a component's defects that can occur and that change something."""
    defects = disorder_model.isolated_defects(component)
    if defects is None:
        raise _Unsuited(
            f"the effective medium does not support {component.input_class.__name__}, whose random "
            "changes are neither separate defects nor confined to one site"
        )
    return [d for d in defects if d.probability and (d.removed or d.changes)]


def _dilute_scatterers(
    disorder_model: DisorderModel, components: list[DisorderComponent], needs: RequiredChanges
) -> list[Scatterer]:
    scatterers = []
    given = disorder_model.additions.lattice, disorder_model.lattice.orbitals, needs
    for component in components:
        if isinstance(component, AndersonComponent):
            raise _Unsuited("the dilute limit does not support Anderson, which has no rare defects")
        for defect in _defects_of(component, disorder_model):
            states = states_of(defect, *given)
            scatterers.append(Scatterer(states, [occupant_of(defect, states, *given)]))
    return scatterers


def _site_scatterers(
    disorder_model: DisorderModel, components: list[DisorderComponent], _: RequiredChanges
) -> list[Scatterer]:
    lattice = disorder_model.lattice
    # For each site: groups of defects, which are independent of each other. Within a group they
    # exclude each other, as all substitutions do.
    groups: dict[int, dict[object, list[IsolatedDefect]]] = defaultdict(lambda: defaultdict(list))
    distributions, replaced = {}, set()
    for component in components:
        if isinstance(component, AndersonComponent):
            for site in component.sites:
                if site in distributions:
                    raise _Unsuited(
                        "the CPA needs one Anderson for the whole random energy of a site"
                    )
                distributions[site] = component.distribution
            continue
        for defect in _defects_of(component, disorder_model):
            site, on_site = _on_one_site(defect, component, disorder_model)
            if isinstance(component, Placement) and component.replaces_elements:
                if site in replaced:
                    raise _Unsuited(
                        "the CPA does not support two Defects that set one on-site energy"
                    )
                replaced.add(site)
            is_exclusive = isinstance(component, SubstitutionComponent)
            groups[site][SubstitutionComponent if is_exclusive else component].append(on_site)

    scatterers, home = [], (0,) * lattice.dimension
    for site in sorted({*groups, *distributions}):
        rows = lattice.site_slices[site]
        orbitals = [Orbital(home, number) for number in range(rows.start, rows.stop)]
        states = States(orbitals, np.eye(len(orbitals), dtype=complex))
        occupants = [
            occupant_of(
                defect,
                states,
                disorder_model.additions.lattice,
                lattice.orbitals,
                RequiredChanges(),
            )
            for defect in _combinations(list(groups[site].values()))
        ]
        scatterers.append(Scatterer(states, occupants, distributions.get(site)))
    return scatterers


def _on_one_site(
    defect: IsolatedDefect, component: DisorderComponent, disorder_model: DisorderModel
) -> tuple[int, IsolatedDefect]:
    """Return the only site that a defect touches, and the defect moved to that site in cell 0."""
    lattice = disorder_model.lattice
    touched = {*defect.removed, *(row for row, _ in defect.changes)}
    of_host = [orbital for orbital in touched if orbital.number < lattice.orbitals]
    site_of = lattice.site_of_orbital
    places = {(orbital.cell, int(site_of[orbital.number])) for orbital in of_host}
    adds_bonds = len(of_host) < len(touched) and not isinstance(component, AdatomComponent)
    if len(places) != 1 or adds_bonds:
        raise _Unsuited(
            f"the CPA does not support {component.input_class.__name__} disorder that is not "
            "confined to one site of the crystal"
        )

    def moved(orbital: Orbital) -> Orbital:
        return Orbital((0,) * lattice.dimension, orbital.number)

    changes = {(moved(a), moved(b)): value for (a, b), value in defect.changes.items()}
    return places.pop()[1], IsolatedDefect(
        defect.probability, [*map(moved, defect.removed)], changes
    )


def _combinations(groups: list[list[IsolatedDefect]]) -> list[IsolatedDefect]:
    """Return all that may occupy a site, given independent groups of exclusive defects."""
    choices = [
        [*group, IsolatedDefect(max(1 - sum(d.probability for d in group), 0), [], {})]
        for group in groups
        if not group[0].removed
    ]
    vacancies = [group[0] for group in groups if group[0].removed]
    presence = max(math.prod(1 - vacancy.probability for vacancy in vacancies), _MIN_PRESENCE)
    # A vacancy overrides all else. The logarithms keep the digits of a tiny probability.
    with np.errstate(divide="ignore"):
        absence = -math.expm1(np.log1p([-vacancy.probability for vacancy in vacancies]).sum())
    combined = [
        vacancy._replace(probability=min(absence, 1 - _MIN_PRESENCE)) for vacancy in vacancies[:1]
    ]
    for defects in itertools.product(*choices):
        changes: dict[tuple[Orbital, Orbital], tuple[complex, complex]] = {}
        for pair, (h, s) in itertools.chain(*(defect.changes.items() for defect in defects)):
            old_h, old_s = changes.get(pair, (0, 0))
            changes[pair] = old_h + h, old_s + s
        if probability := presence * math.prod(defect.probability for defect in defects):
            combined.append(IsolatedDefect(probability, [], changes))
    return combined
