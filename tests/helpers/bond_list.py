"""A supercell as a list of atoms and bonds, from the documented rules, in the symmetric gauge."""

from collections import defaultdict

import numpy as np
import scipy.constants
import scipy.linalg

import bastin
import plain
import tbmlmc as tb

FLUX_QUANTUM = scipy.constants.h / scipy.constants.e * 1e20


def cross(a, b):
    return a[0] * b[1] - a[1] * b[0]


def field_for(model, size, quanta):
    """For a ribbon, any strong one."""
    if model.dimension == 1:
        return 2e4 * quanta
    return quanta * FLUX_QUANTUM / (size**2 * cross(*model.vectors))


class Supercell:
    """An atom is (cell, name). A bond is (atom, name at its end, that end's cell less its own)."""

    def __init__(self, problem, configuration):
        self.model, self.size, self.field = problem.model, configuration.size, configuration.field
        self.home, lattice = (0,) * self.model.dimension, self.model.lattice
        self.names = [site.name for site in lattice.sites]
        self.cells = list(np.ndindex(configuration.vacant.shape[:-1]))
        self.places, self.h, self.s = {}, {}, {}
        for cell in self.cells:
            for index, name in enumerate(self.names):
                if not configuration.vacant[(*cell, index)]:
                    self.places[cell, name] = configuration.positions[(*cell, index)]
            for own, bonds in ((self.h, lattice.hoppings), (self.s, lattice.overlaps)):
                for (a, b, offset), block in bonds.items():
                    own[(cell, self.names[a]), self.names[b], offset] = block
        parts = problem.disorder if isinstance(problem.disorder, tuple) else [problem.disorder]
        crystal = list(self.h), list(self.s)
        self._place_defects(parts, configuration)
        for cell, index in np.ndindex(len(self.cells), len(self.names)):
            cell, name = self.cells[cell], self.names[index]
            block = self.h[key := ((cell, name), name, self.home)]
            self.h[key] = block + configuration.onsite[(*cell, index)] * np.eye(len(block))
        self._scale_bonds(configuration.extras.get("hopping_factors"), crystal[0])
        assert not any(getattr(part, "beta", 0) for part in parts)

    def wrapped(self, cell, offset):
        return tuple((np.add(cell, offset) % self.size).tolist())

    def _scale_bonds(self, excess, keys):
        lattice = self.model.lattice
        bonds = sorted(
            k for k, h in lattice.hoppings.items() if (k[2], k[1]) > (self.home, k[0]) and h.any()
        )
        for cell in self.cells if excess is not None else []:
            for (a, b, offset), factor in zip(bonds, 1 + excess[cell], strict=True):
                a, b, back = self.names[a], self.names[b], tuple(-x for x in offset)
                for key in ((cell, a), b, offset), ((self.wrapped(cell, offset), b), a, back):
                    self.h[key] = self.h[key] * factor

    def _place_defects(self, parts, configuration):
        self._values, self._shifts, column = (defaultdict(list), defaultdict(list)), [], 0
        for part in parts:
            hosts = part.sites or self.names if isinstance(part, tb.Adatoms) else []
            for host in [None] * isinstance(part, tb.Defect) + list(hosts):
                for cell in map(tuple, np.argwhere(configuration.defects[..., column]).tolist()):
                    if host is None:
                        self._defect(part, cell, column)
                    elif (cell, host) in self.places:
                        self._adatom(part, cell, host, column)
                column += 1
        for own, values in zip((self.h, self.s), self._values, strict=True):
            for key, blocks in values.items():
                old = own.get(key, 0)
                changed = np.maximum(sum(block != old for block in blocks), 1)
                own[key] = old + sum(block - old for block in blocks) / changed
        for key, block in self._shifts:
            self.h[key] = self.h[key] + block

    def _set(self, cell, source, target, *blocks):
        (a, start), (b, end) = source, target
        offset = tuple(np.subtract(end, start).tolist())
        for values, block in zip(self._values, blocks, strict=False):
            if block is not None:
                values[(self.wrapped(cell, start), a), b, offset].append(block)
                if source != target:
                    back = tuple(-x for x in offset)
                    values[(self.wrapped(cell, end), b), a, back].append(block.conj().T)

    def _add(self, cell, name, position, onsite):
        self.places[cell, name], end = position, (name, self.home)
        self._set(cell, end, end, onsite, np.eye(len(onsite)))
        return end

    def _adatom(self, part, cell, host, column):
        end = self._add(cell, column, self.places[cell, host], np.diag(np.atleast_1d(part.onsite)))
        self._set(
            cell, (host, self.home), end, np.reshape(part.hopping, (-1, np.size(part.onsite)))
        )

    def _defect(self, part, cell, column):
        def end(site):
            name, offset = (site, self.home) if isinstance(site, str) else site
            return name if name in self.names else (column, name), offset

        for name, offset in map(end, part.remove):
            self.places.pop((self.wrapped(cell, offset), name), None)
        for name, position, onsite, _ in part.add:
            place = cell @ self.model.vectors + np.pad(position, (0, 3 - len(position)))
            self._add(cell, (column, name), place, np.atleast_2d(onsite or 0))
        for site, value in part.onsite:
            self._set(cell, end(site), end(site), np.atleast_2d(value))
        for (name, offset), value in ((end(site), value) for site, value in part.shift):
            self._shifts.append(
                (((self.wrapped(cell, offset), name), name, self.home), np.atleast_2d(value))
            )
        for source, target, *values in part.hoppings:
            self._set(
                cell,
                end(source),
                end(target),
                *(x if x is None else np.atleast_2d(x) for x in values),
            )

    def matrices(self, k, axis=None):
        """H and S, or their slopes along a Cartesian axis."""
        rows, count, density = {}, 0, self.field / FLUX_QUANTUM
        for atom in self.places:
            rows[atom] = slice(count, count := count + len(self.s[atom, atom[1], self.home]))
        periods, whole = self.size * self.model.vectors, np.zeros((2, count, count), complex)
        quanta = round(density * cross(*periods)) if len(periods) == 2 else 0
        for matrix, bonds in zip(whole, (self.h, self.s), strict=True):
            for (atom, name, offset), block in bonds.items():
                other, image = (
                    (self.wrapped(atom[0], offset), name),
                    np.add(atom[0], offset) // self.size,
                )
                if atom in rows and other in rows:
                    start, home, step = self.places[atom], self.places[other], image @ periods
                    turns = density * (cross(start, home + step) - cross(step, home)) / 2
                    turns += image @ k + quanta * np.prod(image) / 2
                    length = 1 if axis is None else 1j * (home + step - start)[axis]
                    matrix[rows[atom], rows[other]] += block * length * np.exp(2j * np.pi * turns)
        return whole

    def idos(self, observable, points):
        kpoints = plain.uniform_points(self.model.dimension, points)
        levels = [scipy.linalg.eigvalsh(*self.matrices(k)) for k in kpoints]
        return plain.smoothed(levels, observable) / len(kpoints) / len(self.cells)

    def dc_conductivity(self, observable, points):
        values = []
        for k in plain.uniform_points(self.model.dimension, points):
            parts = (
                *self.matrices(k),
                [self.matrices(k, "xyz".index(x)) for x in observable.component],
            )
            settings = observable.broadening, observable.kernel
            values.append([bastin.trace(*parts, e, *settings) for e in observable.fermi_energies])
        return np.mean(values, axis=0) / (len(self.cells) * self.model.cell_area)
