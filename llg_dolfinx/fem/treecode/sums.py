"""The treecode's kernels. Points are columns: three rows of positions, or three of vectors."""

import math

import basix
import numpy as np

from ...common.arrays import Floats, Integers
from ...kernels.jit import compiled, inlined
from ...kernels.triangle import Triangle, triangle_potential
from ...kernels.vec3 import Vec3, add_scaled, added, cross, dot, get, minus, scaled
from .boxes import transfer

type Frames = tuple[Floats, Floats, Integers]

_points, _weights = basix.make_quadrature(basix.CellType.triangle, 5)
RULE = np.column_stack([1 - _points.sum(axis=1), _points, 2 * _weights])
# A triangle's row is its corners, normal and centre, then these.
AREA, REACH_SQUARED = 15, 16
POTENTIAL = -1  # in place of the order of the curl's derivative
DIFFERENCES = np.array([[0, 1, 0], [-0.5, 0, 0.5], [1, -2, 1]])  # by order, at -1, 0 and 1 steps


@inlined
def _column(array: Floats, first: int, point: int) -> Vec3:
    return array[first, point], array[first + 1, point], array[first + 2, point]


@compiled
def _expand(triangles: Floats, densities: Floats, span: Integers, work: Floats) -> int:
    """Rows of quadrature points, their weights, and their triangles' centres and reaches."""
    count = 0
    for t in range(span[0], span[1]):
        row = triangles[t]
        for q in range(len(RULE)):
            for axis in range(3):
                corners = row[axis], row[3 + axis], row[6 + axis]
                work[axis, count] = dot(get(RULE[q], 0), corners)
                work[3 + axis, count] = RULE[q, 3] * row[AREA] * densities[t, axis]
                work[6 + axis, count] = row[12 + axis]
            work[9, count] = row[REACH_SQUARED]
            count += 1
    return count


@compiled
def upward(
    frames: Frames,
    items: Integers,
    grids: Integers,
    x: Floats,
    weights: Floats,
    triangles: Floats,
    densities: Floats,
    work: Floats,
    basis: Floats,
) -> None:
    """The weights on each grid that act as its box's triangles do."""
    for box in range(len(items) - 1, 0, -1):
        start, end = grids[box]
        parts = (2 * box, 2 * box + 2) if 2 * box < len(items) else (box, box + 1)
        for part in range(parts[0], parts[1] if end > start else 0):
            if part != box and grids[part, 1] > grids[part, 0]:
                span = grids[part, 0], grids[part, 1]
                transfer(frames, box, weights, start, x, weights, span, True, basis)
            else:
                span = 0, _expand(triangles, densities, items[part], work)
                transfer(frames, box, weights, start, work, work[3:], span, True, basis)


@compiled
def downward(
    frames: Frames, items: Integers, grids: Integers, x: Floats, values: Floats, basis: Floats
) -> None:
    """Hand the values on the grids down to the points."""
    for box in range(1, len(items)):
        start, end = grids[box]
        parts = (2 * box, 2 * box + 2) if 2 * box < len(items) else (box, box + 1)
        for part in range(parts[0], parts[1] if end > start else 0):
            span = grids[part] if part != box and grids[part, 1] > grids[part, 0] else items[part]
            transfer(frames, box, values, start, x, values, (span[0], span[1]), False, basis)


@compiled
def interact(
    pairs: Integers,
    shifts: Floats,
    x: Floats,
    values: Floats,
    sources: Floats,
    triangles: Floats,
    densities: Floats,
    order: int,
    step: Vec3,
    work: Floats,
) -> None:
    """A pair is a span of x, a span of the sources or else of the triangles, which, and a shift."""
    for pair in pairs:
        is_grid, count = pair[4] == 1, 0
        if not is_grid:
            count = _expand(triangles, densities, pair[2:4], work)
        for point in range(pair[0], pair[1]):
            at = minus(_column(x, 0, point), get(shifts[pair[5]], 0))
            if is_grid:
                result = _of_points(sources, pair[2], pair[3], at, None, order, step)
            else:
                result = _of_points(work, 0, count, at, True, order, step)
                for t in range(pair[2], pair[3]):
                    r = minus(at, get(triangles[t], 4))
                    if dot(r, r) <= triangles[t, REACH_SQUARED]:
                        result = added(result, _exact(triangles[t], densities[t], at, order, step))
            for axis in range(3):
                values[axis, point] += result[axis]


@inlined
def _of_points(
    sources: Floats, first: int, end: int, x: Vec3, masked: bool | None, order: int, step: Vec3
) -> Vec3:
    """If `masked`, those are left out whose triangles are within reach."""
    result = 0.0, 0.0, 0.0
    for k in range(np.uint64(first), np.uint64(end)):
        r, weight = minus(x, _column(sources, 0, k)), _column(sources, 3, k)
        inverse = 1 / math.sqrt(dot(r, r))
        if masked is not None:
            between = minus(x, _column(sources, 6, k))
            inverse = inverse if dot(between, between) > sources[9, k] else 0.0
        if order == POTENTIAL:
            result = add_scaled(result, inverse, weight)
        else:
            square = inverse * inverse
            q = dot(step, r) * square
            if order == 1:  # r / |r|^3 has the derivative (step - 3 q r) / |r|^3
                r = add_scaled(step, -3 * q, r)
            elif order == 2:
                r = add_scaled(scaled(-6 * q, step), 15 * q * q - 3 * dot(step, step) * square, r)
            result = add_scaled(result, inverse * square, cross(weight, r))
    return result


@compiled
def _exact(row: Floats, density: Floats, x: Vec3, order: int, step: Vec3) -> Vec3:
    triangle = Triangle(get(row, 0), get(row, 1), get(row, 2), get(row, 3), row[AREA], 0.0)
    if order == POTENTIAL:
        return scaled(triangle_potential(triangle, x)[0], get(density, 0))
    gradient = 0.0, 0.0, 0.0
    for k in range(3):
        weight = DIFFERENCES[order, k]
        if weight != 0:
            moved = add_scaled(x, k - 1.0, step)
            gradient = add_scaled(gradient, weight, triangle_potential(triangle, moved)[2])
    return cross(gradient, get(density, 0))
