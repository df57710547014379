"""Stacks of layers that share a lattice, once they are rotated and strained."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support import Floats, Integers, activity, checks, warn
from .lattice import GEOMETRY, Lattice, Site
from .matrix_checks import hopping_block
from .model import Model, model_of
from .neighbours import Pairs, pairs_within
from .site_copies import SiteCopy, copied, joined, moved
from .slater_koster import chalcogen_hoppings, pz_hoppings
from .sparse_blocks import SparseBlocks, TermList
from .supercells import cells_inside

# Layers are commensurate if their lattices agree to this many Å, which allows for typed digits.
_COMMENSURATE = 1e-3
_NAMED_HOPPINGS = {"pz": pz_hoppings, "chalcogen": chalcogen_hoppings}
# The named hoppings are for van der Waals gaps, which even under pressure are wider than this in Å.
_MIN_DISTANCE = 2.0
# No sheet survives more strain than this, so a larger number was meant as a percentage.
_MAX_STRAIN = 0.3
# Fitting the layers to the shared cell may change the angle between them by this share of it.
_MAX_CHANGE_OF_TWIST = 0.05
_LAYER_LABEL = re.compile(r"layer\d+(_\d+)*")


@activity("stacking the layers")
def stack(
    layers: Sequence[Model],
    shifts: ArrayLike,
    hopping: Callable[[Site, Site, Floats], ArrayLike | None] | str | None = None,
    reach: float = 5.0,
    vectors: ArrayLike | None = None,
    *,
    angles: ArrayLike | None = None,
    strain: float = 0.0,
    offsets: ArrayLike | None = None,
) -> Model:
    """Stack layers into one model, such as a bilayer or a heterostructure.

    Site A of the second layer is named "A_2", and has the labels "A" and "layer2". If the shared
    cell holds several cells of that layer, the copies are "A_2_0", "A_2_1" and so on. The layers
    are numbered in the order of the list, whatever their heights. If the first is itself a stack,
    its sites keep their labels "layer1" and "layer2", and gain "layer1_1" and "layer2_1".

    Parameters
    ----------
    layers : sequence of Model
        The layers, all of one dimension.
    shifts : array_like of shape (layers, 3)
        The Cartesian translation of each layer, in Å.
    hopping : {"pz", "chalcogen"} or callable, optional
        The hoppings between the layers, which by default are uncoupled.

        - "pz" is the Slater–Koster hopping between the p_z orbitals of graphene, which is commonly
          used for hBN too.
        - "chalcogen" joins the facing atoms of layers from `tmd(basis="atomic")`, after Fang et al.
          Between S and Se it is the mean of the two elements' hoppings.
        - A function `hopping(lower, upper, vector)` returns the hopping in eV from the `Site`
          `lower` to the `Site` `upper` of a later layer, which lies at the Cartesian `vector` from
          it, in Å. It returns a number, a matrix, or None for no hopping.

        More hoppings can be set with `Model.add_hopping`.
    reach : float, default 5.0
        The longest of those hoppings, in Å. `twisted_bilayer` takes 5.69 for "pz", and 5.5 for
        "chalcogen".
    vectors : array_like of shape (dimension, components), optional
        Lattice vectors that all layers share, in Å. The default is those of the first layer.
    angles : array_like of shape (layers,), optional
        The angle in degrees by which each layer is first rotated about the z axis. Its orbitals and
        spins rotate with it, so your own `hopping` must return its matrices in those rotated bases.
    strain : float, default 0
        The largest strain, such as 0.02 for 2%, by which a layer may be stretched, sheared or
        rotated to fit the shared vectors. Only its geometry changes, and not its own hoppings.
    offsets : array_like of shape (layers,), optional
        A band offset for each layer in eV, which shifts all its levels.

    Returns
    -------
    Model
        The stack, with its sites in the order of the layers.

    Raises
    ------
    ValueError
        If the shared vectors are not lattice vectors of every layer, to 0.001 Å or to `strain`,
        or if the fit would change the angle between two layers by more than 5% of it.

    Examples
    --------
    In Bernal bilayer graphene, the vertical hopping γ1 moves two levels at K to ±γ1.

    >>> import tbmlmc as tb
    >>> sheet = tb.graphene(s=0)
    >>> above_b = (*sheet.sites[1].position[:2], 3.35)
    >>> bilayer = tb.stack([sheet, sheet], [(0, 0, 0), above_b], lambda *_: 0.4, reach=3.4)
    >>> print([site.name for site in bilayer.sites])
    ['A_1', 'B_1', 'A_2', 'B_2']
    >>> print(f"{bilayer.bands([1 / 3, 1 / 3]).max():.2f}")
    0.40
    """
    layers, translations = checks.sequence("layers", layers), checks.array("shifts", shifts)
    if not layers or translations.shape != (len(layers), 3):
        raise ValueError("shifts must have a row (x, y, z) for each of one or more layers.")
    for layer in layers:
        checks.instance("a layer", layer, Model, "tb.graphene()")
    radians = np.radians(_one_for_each("angles", angles, len(layers)))
    energies = _one_for_each("offsets", offsets, len(layers))
    if (strain := checks.non_negative("strain", strain)) > _MAX_STRAIN:
        raise ValueError(f"strain must be at most {_MAX_STRAIN}. Give 2% as 0.02.")
    # Layers without a lattice can only be taken to share the same one.
    is_reshaped = vectors is not None or radians.any() or strain
    if is_reshaped or not all("vectors" in layer.lattice.missing for layer in layers):
        for layer in layers:
            layer.lattice.require("vectors")
    lattices = [
        _rotated(layer.lattice, angle) for layer, angle in zip(layers, radians, strict=True)
    ]
    shared = lattices[0].vectors if vectors is None else Model(vectors).vectors
    parts, names, rotations = [], [], np.zeros(len(layers))
    for n, lattice in enumerate(lattices):
        fitted, basis, used, rotations[n] = _fitted(lattice, shared, strain, n + 1)
        part = copied(fitted, basis, shared, _copies_of_layer(fitted, n + 1, cells_inside(basis)))
        parts.append(_with_offset(moved(part, part.positions + translations[n]), energies[n]))
        names.append(layers[n].name + (f" strained by {100 * used:.2g}%" if used else ""))
    _require_same_twists(radians, rotations)
    if len(layers) > 1 and any("layer2" in s.labels for one in lattices for s in one.sites):
        warn(
            'a layer is itself a stack, so "layer1" and "layer2" now choose sites at both levels. '
            'Use "layer2_1" for the second layer of the first stack, and so on, or use elements.'
        )
    whole = joined(parts)
    if hopping is not None:
        layer_of = np.repeat(np.arange(len(parts)), [len(part.sites) for part in parts])
        whole = _coupled(whole, layer_of, hopping, checks.positive("reach", reach))
    return model_of(whole, " / ".join(names))


def _one_for_each(name: str, values: ArrayLike | None, layers: int) -> Floats:
    numbers = np.zeros(layers) if values is None else checks.array(name, values)
    if numbers.shape != (layers,):
        raise ValueError(f"{name} must have one number for each of the {layers} layers.")
    return numbers


def _rotated(lattice: Lattice, angle: float) -> Lattice:
    """Rotate a layer about z. Its matrices stay as they are, since its orbitals rotate too."""
    if not angle:
        return lattice
    cos, sin = np.cos(angle), np.sin(angle)
    rotation = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
    rotated = moved(lattice, lattice.positions @ rotation, lattice.vectors @ rotation)
    rotated.origin = replace(
        rotated.origin, angles=rotated.origin.angles_of(rotated.orbitals) + angle
    )
    return rotated


def _fitted(
    lattice: Lattice, shared: Floats, allowed: float, number: int
) -> tuple[Lattice, Integers, float, float]:
    """Return a layer that fits the shared vectors, and those vectors in units of its own.

    The last two numbers are the strain of the fit, and the angle by which it rotates the layer.
    """
    inverse = np.linalg.pinv(lattice.vectors)
    basis, advice = np.rint(shared @ inverse), "Pass a lattice that all layers share as vectors=."
    if lattice.dimension == len(shared) and abs(np.linalg.det(basis)) > 0.5:
        if np.allclose(basis @ lattice.vectors, shared, atol=_COMMENSURATE):
            return lattice, basis.astype(int), 0.0, 0.0
        vectors = np.linalg.solve(basis, shared).astype(float)
        gradient = inverse @ (vectors - lattice.vectors)
        if (needed := float(np.linalg.norm(gradient, 2))) <= allowed:
            fitted = moved(lattice, lattice.positions + lattice.positions @ gradient, vectors)
            # This is the rotation in the polar decomposition of the deformation, in the xy plane.
            angle = float(np.arctan2(gradient[0, 1] - gradient[1, 0], 2 + gradient[:2, :2].trace()))
            if lattice.dimension == 2:
                angles = fitted.origin.angles_of(fitted.orbitals) + angle
                fitted.origin = replace(fitted.origin, angles=angles)
            return fitted, basis.astype(int), needed, angle
        advice = (
            f"It would fit with a strain of {np.ceil(needed * 1e4) / 1e4:g}. Allow that with "
            "strain=, or pass a lattice that all layers share as vectors=."
        )
    raise ValueError(
        f"layer {number} is not commensurate with {shared.round(4).tolist()}. {advice}"
    )


def _require_same_twists(radians: Floats, rotations: Floats) -> None:
    """Raise a ValueError if fitting the layers has changed an angle that the user asked for."""
    for n, (twist, change) in enumerate(zip(np.diff(radians), np.diff(rotations), strict=True)):
        if twist and abs(change) > _MAX_CHANGE_OF_TWIST * abs(twist):
            raise ValueError(
                f"in the shared cell, the angle between the layers {n + 1} and {n + 2} would be "
                f"{np.degrees(twist + change):.3f}° instead of {np.degrees(twist):.3f}°. Pass the "
                "vectors of their moiré cell as vectors=, or use tb.twisted_bilayer."
            )


def _with_offset(lattice: Lattice, offset: float) -> Lattice:
    """Shift all levels of a layer, which adds a multiple of S to H."""
    if not offset:
        return lattice
    terms = lattice.elements[0].terms(), lattice.elements[1].terms(offset)
    return lattice.with_elements(
        SparseBlocks.from_term_lists(lattice.orbitals, lattice.dimension, terms)
    )


def _copies_of_layer(lattice: Lattice, number: int, cells: Integers) -> list[SiteCopy]:
    """Name and label each site of layer `number` in each of these cells."""
    copies, indices = [], lattice.select_sites(None)
    for count, cell in enumerate(cells):
        suffix = f"_{number}_{count}" if len(cells) > 1 else f"_{number}"
        for index in indices:
            site = lattice.sites[index]
            inner = (f"{label}_{number}" for label in site.labels if _LAYER_LABEL.fullmatch(label))
            labels = (site.name, *site.labels, f"layer{number}", *inner)
            copies.append(SiteCopy(index, cell, name=site.name + suffix, labels=labels))
    return copies


def _coupled(lattice: Lattice, layer_of: Integers, hopping: Any, reach: float) -> Lattice:
    """Add the hoppings between all pairs of sites in different layers that are within `reach`."""
    lattice.require(*GEOMETRY)
    pairs = pairs_within(lattice, reach)
    pairs = pairs.where(layer_of[pairs.sources] < layer_of[pairs.targets])
    if callable(hopping):
        upward = _terms_from_function(lattice, pairs, hopping)
        if not upward and layer_of.any():
            warn(f"the layers are uncoupled, since there is no hopping within {reach:g} Å.")
    else:
        named = _NAMED_HOPPINGS[checks.choice("hopping", hopping, _NAMED_HOPPINGS)]
        if (nearest := np.linalg.norm(pairs.vectors, axis=1).min(initial=np.inf)) < _MIN_DISTANCE:
            raise ValueError(
                f"two atoms of different layers lie only {nearest:.2f} Å apart. Check the shifts, "
                "which are in Å, and move the middle plane of each layer."
            )
        pairs, blocks = named(lattice, pairs)
        if not len(blocks):
            raise ValueError(
                f"no atoms that the hopping {hopping!r} joins lie within {reach:g} Å of another "
                "layer's. Check the shifts."
            )
        upward = [pairs.terms(lattice, blocks)]
    downward = [(-cells, columns, rows, values.conj()) for cells, rows, columns, values in upward]
    terms = [lattice.elements[0].terms(), *upward, *downward]
    return lattice.with_elements(
        SparseBlocks.from_term_lists(lattice.orbitals, lattice.dimension, terms)
    )


def _terms_from_function(lattice: Lattice, pairs: Pairs, hopping: Any) -> list[TermList]:
    """Call the user's function for each pair, in the order of the cells and then of the sites."""
    pairs = pairs.where(np.lexsort((pairs.targets, pairs.sources, *pairs.cells.T[::-1])))
    by_shape = defaultdict(list)
    for index, (a, b) in enumerate(
        zip(pairs.sources.tolist(), pairs.targets.tolist(), strict=True)
    ):
        lower, upper = lattice.sites[a], lattice.sites[b]
        if (value := hopping(lower, upper, pairs.vectors[index])) is not None:
            label, shape = (
                f"the hopping from {lower.name!r} to {upper.name!r}",
                (lower.orbitals, upper.orbitals),
            )
            by_shape[shape].append((index, hopping_block(label, value, shape)))
    return [
        pairs.where(np.array([index for index, _ in found])).terms(
            lattice, np.array([block for _, block in found])
        )
        for found in by_shape.values()
    ]
