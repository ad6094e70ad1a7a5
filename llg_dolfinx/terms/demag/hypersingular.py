"""Entries of the hypersingular operator, in Maue's form:

    W_ij = integral of (n x grad phi_i)(x) . (n x grad phi_j)(y) / (4 pi |x - y|) dx dy.

The currents `n x grad phi` are constant on each triangle, so an entry is a sum of integrals of
1 / r over pairs of triangles. A pair gets the same value in every entry, so W 1 = 0 to rounding.
"""

import math

import numpy as np

from ...common.arrays import Floats, Integers
from ...kernels.jit import compiled, inlined
from ...kernels.simd import store
from ...kernels.triangle import Triangle
from ...kernels.vec3 import Vec3, add_scaled, added, dot, get, put, scaled
from . import far_field
from .far_field import RECORD, four_integrals
from .hmatrix import Entries, Supports
from .near_field import pair_integral, self_integral
from .surface import Surface

_REMEMBERED = 2**18  # close pairs; neighbouring blocks ask for the same ones


class Hypersingular:
    """A `Kernel` on the surface's vertices. tol is about the relative error of each integral."""

    def __init__(self, surface: Surface, tol: float, shifts: Floats) -> None:
        self._tol, self.shifts = tol, shifts
        corners = surface.x[surface.triangles]
        centres = corners.mean(axis=1)
        radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
        # The expansion's error. A round number would leave the choice to rounding on a grid.
        reaches = max(0.3013 / tol**0.2, 1.5013) * radii
        self._records = far_field.records(corners, surface.areas, reaches)
        self._shapes = np.column_stack(
            [corners.reshape(-1, 9), surface.normals, surface.areas, radii]
        )
        # Each node's fan: the triangles around it, and its hat function's current in each.
        by_node = np.argsort(surface.triangles.ravel(), stable=True)
        self._starts = np.cumsum([0, *np.bincount(surface.triangles.ravel())])
        self._fans = by_node // 3
        self._currents = surface.currents().reshape(-1, 3)[by_node] / math.sqrt(4 * math.pi)

        around, starts = centres[self._fans], self._starts[:-1]
        self.supports = Supports(
            np.minimum.reduceat(around, starts),
            np.maximum.reduceat(around, starts),
            np.maximum.reduceat(reaches[self._fans], starts),
        )
        self.rounding = 1e-16 * float(np.median(radii))
        self._work = np.empty(0)
        self._memory = np.full((_REMEMBERED, 2), np.inf)  # a pair's number, and its integral

    def columns(self, indices: Integers) -> Entries:
        starts, entries = self._fans_of(indices)
        used, fans = np.unique(self._fans[entries], return_inverse=True)
        used = np.pad(used, (0, -len(used) % 4), "edge")
        fours = far_field.in_fours(self._records[used])
        whole = self._starts, self._fans, self._currents.ravel(), self._records, self._shapes
        patch = starts, fans, self._currents[entries].ravel(), fours, used

        def entries_of(rows: Integers, images: Integers) -> Floats:
            if len(self._work) < (room := RECORD + len(used) * (3 + 3 * len(rows))):
                self._work = np.empty(room)
            block = np.empty((len(rows), len(indices)))
            moves = images, self.shifts.ravel()
            _fill(rows, *whole, *patch, moves, self._tol, self._memory, self._work, block)
            return block

        return entries_of

    def _fans_of(self, nodes: Integers) -> tuple[Integers, Integers]:
        counts = self._starts[nodes + 1] - self._starts[nodes]
        starts = np.concatenate([[0], counts.cumsum()])
        return starts, np.arange(starts[-1]) + np.repeat(self._starts[nodes] - starts[:-1], counts)


@compiled
def _fill(
    rows: Integers,
    starts: Integers,
    fans: Integers,
    currents: Floats,
    records: Floats,
    shapes: Floats,
    column_starts: Integers,
    column_fans: Integers,
    column_currents: Floats,
    fours: Floats,
    used: Integers,
    moves: tuple[Integers, Floats],
    tol: float,
    memory: Floats,
    work: Floats,
    block: Floats,
) -> None:
    """First each row's vector potential on the columns' triangles, then its work on their fans."""
    count = len(used)
    integrals, potentials = work[:count], work[RECORD + 3 * count :]
    potentials[: 3 * count * len(rows)] = 0
    for row in range(len(rows)):
        for own in range(starts[rows[row]], starts[rows[row] + 1]):
            s = fans[own]
            if _first_row_with(s, rows, starts, fans, 0)[0] < row:
                continue  # done for all rows at once
            _integrals_from(s, records[s], fours, used, moves, shapes, tol, memory, work)
            other, entry = row, own
            while other < len(rows):
                current = get(currents, entry)
                for axis in range(3):
                    out = potentials[(3 * other + axis) * count :]
                    for t in range(count):
                        out[t] += current[axis] * integrals[t]
                other, entry = _first_row_with(s, rows, starts, fans, other + 1)
    for row in range(len(rows)):
        x = potentials[3 * row * count :]
        y, z = x[count:], x[2 * count :]
        for column in range(block.shape[1]):
            result = 0.0
            for entry in range(column_starts[column], column_starts[column + 1]):
                k = np.uint64(column_fans[np.uint64(entry)])
                result += dot(get(column_currents, entry), (x[k], y[k], z[k]))
            block[row, column] = result


@inlined
def _first_row_with(
    triangle: int, rows: Integers, starts: Integers, fans: Integers, first: int
) -> tuple[int, int]:
    """The first row from `first` on whose fan holds a triangle, and that entry of the fans."""
    for row in range(first, len(rows)):
        for entry in range(starts[rows[row]], starts[rows[row] + 1]):
            if fans[entry] == triangle:
                return row, entry
    return len(rows), 0


@compiled
def _integrals_from(
    s: int,
    record: Floats,
    fours: Floats,
    used: Integers,
    moves: tuple[Integers, Floats],
    shapes: Floats,
    tol: float,
    memory: Floats,
    work: Floats,
) -> None:
    """Over triangle s and each used one, summed over the images of those, at the start of work."""
    count, (images, shifts) = len(used), moves
    sums, rough, margins, moved = work, work[count:], work[2 * count :], work[3 * count :]
    sums[:count] = 0
    for k in range(RECORD):
        moved[k] = record[k]
    for image in images:
        shift = scaled(float(np.sign(image)), get(shifts, abs(image)))
        put(moved, 0, add_scaled(get(record, 0), -1.0, shift))
        for first in range(0, count, 4):
            values, beyond_reach = four_integrals(moved, fours, first)
            store(rough, first, values)
            store(margins, first, beyond_reach)
        close = 0
        for k in range(count):
            close += margins[k] < 0
        for k in range(count if close else 0):
            if margins[k] < 0:
                rough[k] = _close_integral(s, used[k], image, shift, shapes, tol, memory)
        for k in range(count):
            sums[k] += rough[k]


@inlined
def _close_integral(
    s: int, t: int, image: int, shift: Vec3, shapes: Floats, tol: float, memory: Floats
) -> float:
    """Triangle t is shifted. It is the same number as with s shifted the other way."""
    if s == t and image == 0:
        return self_integral(_triangle(shapes[s], shift))
    if s > t or (s == t and image < 0):
        s, t, image, shift = t, s, -image, scaled(-1.0, shift)
    pair = (image * len(shapes) + s) * len(shapes) + t
    slot = memory[(s * 40503 + t + 7919 * image) % _REMEMBERED]
    if slot[0] != pair:
        first = _triangle(shapes[s], (0.0, 0.0, 0.0))
        slot[0], slot[1] = pair, pair_integral(first, _triangle(shapes[t], shift), tol)
    return slot[1]


@inlined
def _triangle(row: Floats, shift: Vec3) -> Triangle:
    a, b, c = added(get(row, 0), shift), added(get(row, 1), shift), added(get(row, 2), shift)
    return Triangle(a, b, c, get(row, 3), row[12], row[13])
