"""Entries of the hypersingular operator, in Maue's form:

    W_ij = integral of (n x grad phi_i)(x) . (n x grad phi_j)(y) / (4 pi |x - y|) dx dy.

The currents `n x grad phi` are constant on each triangle, so an entry is a sum of integrals of
1 / r over pairs of triangles. A pair gets the same value in every entry, so W 1 = 0 to rounding.
"""

import math

import numpy as np

from ...common.arrays import Floats, Integers
from ...kernels.jit import compiled, inlined
from ...kernels.simd import load_eight, store, zeros_eight
from ...kernels.triangle import Triangle
from ...kernels.vec3 import Vec3, add_scaled, added, dot, get, minus, put, scaled
from . import far_field
from .far_field import RECORD, eight_integrals
from .hmatrix import Entries, Supports
from .near_field import pair_integral, self_integral
from .surface import Surface

_REMEMBERED = 2**18  # close pairs; neighbouring blocks ask for the same, and a grid repeats them
_GRAIN = 1e-10  # of the smallest triangle: pairs that differ by less are the same
_MIXERS = np.random.default_rng(0).integers(2**62, size=9) * 2 + 1  # for hashes


class Hypersingular:
    """W on the surface's vertices. tol is about the relative error of each integral."""

    def __init__(self, surface: Surface, tol: float, shifts: Floats) -> None:
        self.surface, self.tol, self.shifts = surface, tol, shifts
        # The expansion's error. A round number would leave the choice to rounding on a grid.
        self.reach = max(0.3013 / tol**0.2, 1.5013)  # over a triangle's radius
        low, high, radii = np.full_like(surface.x, np.inf), np.full_like(surface.x, -np.inf), []
        reaches = np.zeros(len(surface.x))
        for batch in surface.batches():
            triangles = surface.triangles[batch]
            centres, own = _centres_and_radii(surface.x[triangles])
            np.minimum.at(low, triangles, centres[:, None])
            np.maximum.at(high, triangles, centres[:, None])
            np.maximum.at(reaches, triangles, self.reach * own[:, None])
            radii.append(own)
        self.supports, every = Supports(low, high, reaches), np.concatenate(radii)
        self.rounding = 1e-16 * float(np.median(every))
        self.grain = max(_GRAIN * every.min(), 1e-15 * abs(surface.x).max())

    def part(self, vertices: Integers) -> "Part":
        return Part(self, vertices)


def _centres_and_radii(corners: Floats) -> tuple[Floats, Floats]:
    centres = corners.mean(axis=1)
    return centres, np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)


class Part:
    """A `Kernel` on some vertices, which it numbers from 0. It holds the triangles around those."""

    def __init__(self, whole: Hypersingular, vertices: Integers) -> None:
        surface, numbers = whole.surface, np.full(len(whole.surface.x), -1, np.int32)
        self._tol, self._shifts, self.rounding = whole.tol, whole.shifts, whole.rounding
        numbers[vertices] = np.arange(len(vertices))
        chosen = np.flatnonzero((numbers[surface.triangles] >= 0).any(axis=1))
        self._records, self._shapes = np.empty((len(chosen), RECORD)), np.empty((len(chosen), 16))
        for batch in surface.batches():
            self._records[batch], self._shapes[batch] = _tables(whole, chosen[batch])

        # Each node's fan: the triangles around it, and its hat function's current in each.
        corners = numbers[surface.triangles[chosen]].ravel()
        by_node = np.argsort(corners, stable=True)[np.count_nonzero(corners < 0) :]
        self._starts, self._fans = (
            np.append(0, np.bincount(corners[by_node]).cumsum()),
            by_node // 3,
        )
        self._currents = surface.currents(chosen).reshape(-1, 3)[by_node] / math.sqrt(4 * math.pi)
        self._work, self._largest_fan = np.empty(0), int(np.diff(self._starts).max(initial=0))
        self._places = np.full(len(chosen), -1)  # of each triangle's integrals in the work
        self._memory = np.full((_REMEMBERED, 2), np.inf)  # a pair's hash, and its integral

    def columns(self, indices: Integers) -> Entries:
        starts, entries = self._fans_of(indices)
        used, fans = np.unique(self._fans[entries], return_inverse=True)
        used = np.pad(used, (0, -len(used) % 8), "edge")
        eights = far_field.in_eights(self._records[used])
        whole = self._starts, self._fans, self._currents.ravel(), self._records, self._shapes
        patch = starts, fans, self._currents[entries].ravel(), eights, used

        def entries_of(rows: Integers, images: Integers) -> Floats:
            if len(self._work) < (room := RECORD + len(used) * (3 + self._largest_fan * len(rows))):
                self._work = np.empty(room)
            block = np.empty((len(rows), len(indices)))
            moves = images, self._shifts.ravel()
            _fill(
                rows,
                *whole,
                *patch,
                moves,
                self._tol,
                self._memory,
                self._places,
                self._work,
                block,
            )
            return block

        return entries_of

    def _fans_of(self, nodes: Integers) -> tuple[Integers, Integers]:
        counts = self._starts[nodes + 1] - self._starts[nodes]
        starts = np.concatenate([[0], counts.cumsum()])
        return starts, np.arange(starts[-1]) + np.repeat(self._starts[nodes] - starts[:-1], counts)


def _tables(whole: Hypersingular, chosen: Integers) -> tuple[Floats, Floats]:
    """The triangles' rows for far integrals, and for close ones. A kind is a hash of a shape."""
    surface = whole.surface
    corners, areas = surface.x[surface.triangles[chosen]], surface.areas[chosen]
    radii, normals = _centres_and_radii(corners)[1], surface.sides(chosen) / areas[:, None]
    sides = np.rint((corners[:, 1:] - corners[:, :1]).reshape(-1, 6) / whole.grain).astype(np.int64)
    kinds, scales = (sides @ _MIXERS[:6]) >> 11, np.full(len(radii), 1 / whole.grain)
    shapes = np.column_stack([corners.reshape(-1, 9), normals, areas, radii, kinds, scales])
    return far_field.records(corners, areas, whole.reach * radii), shapes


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
    eights: Floats,
    used: Integers,
    moves: tuple[Integers, Floats],
    tol: float,
    memory: Floats,
    places: Integers,
    work: Floats,
    block: Floats,
) -> None:
    """First each row's vector potential on the columns' triangles, then its work on their fans."""
    count = len(used)
    x, y, z, end = work, work[count:], work[2 * count :], 3 * count + RECORD
    for row in range(len(rows)):
        for entry in range(starts[rows[row]], starts[rows[row] + 1]):
            s = fans[entry]
            if places[s] < 0:
                places[s], end = end, end + count
                out = work[places[s] :]
                _integrals_from(s, records[s], eights, used, moves, shapes, tol, memory, work, out)
        for first in range(0, count, 8):
            a = b = c = zeros_eight()
            for entry in range(starts[rows[row]], starts[rows[row] + 1]):
                integrals, current = (
                    load_eight(work, places[fans[entry]] + first),
                    get(currents, entry),
                )
                a, b = a + current[0] * integrals, b + current[1] * integrals
                c = c + current[2] * integrals
            store(x, first, a)
            store(y, first, b)
            store(z, first, c)
        for column in range(block.shape[1]):
            result = 0.0
            for entry in range(column_starts[column], column_starts[column + 1]):
                k = np.uint64(column_fans[np.uint64(entry)])
                result += dot(get(column_currents, entry), (x[k], y[k], z[k]))
            block[row, column] = result
    for node in rows:
        for entry in range(starts[node], starts[node + 1]):
            places[fans[entry]] = -1


@compiled
def _integrals_from(
    s: int,
    record: Floats,
    eights: Floats,
    used: Integers,
    moves: tuple[Integers, Floats],
    shapes: Floats,
    tol: float,
    memory: Floats,
    work: Floats,
    sums: Floats,
) -> None:
    """Over triangle s and each used one, summed over the images of those."""
    count, (images, shifts) = len(used), moves
    margins, moved = work[count:], work[3 * count :]
    for k in range(RECORD):
        moved[k] = record[k]
    for index in range(len(images)):
        image, rough = images[index], work if index else sums
        shift = scaled(float(np.sign(image)), get(shifts, abs(image)))
        put(moved, 0, add_scaled(get(record, 0), -1.0, shift))
        for first in range(0, count, 8):
            values, beyond_reach = eight_integrals(moved, eights, first)
            store(rough, first, values)
            store(margins, first, beyond_reach)
        close = 0
        for k in range(count):
            close += margins[k] < 0
        for k in range(count if close else 0):
            if margins[k] < 0:
                rough[k] = _close_integral(s, used[k], image, shift, shapes, tol, memory)
        for k in range(count if index else 0):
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
    offset = scaled(shapes[s, 15], minus(added(get(shapes[t], 0), shift), get(shapes[s], 0)))
    pair = np.int64(shapes[s, 14]) * _MIXERS[0] + np.int64(shapes[t, 14]) * _MIXERS[1]
    for axis in range(3):
        pair += np.int64(np.rint(offset[axis])) * _MIXERS[6 + axis]
    pair >>= 11  # so that a float holds it
    slot = memory[(pair >> 30) % _REMEMBERED]
    if slot[0] != pair:
        first = _triangle(shapes[s], (0.0, 0.0, 0.0))
        slot[0], slot[1] = pair, pair_integral(first, _triangle(shapes[t], shift), tol)
    return slot[1]


@inlined
def _triangle(row: Floats, shift: Vec3) -> Triangle:
    a, b, c = added(get(row, 0), shift), added(get(row, 1), shift), added(get(row, 2), shift)
    return Triangle(a, b, c, get(row, 3), row[12], row[13])
