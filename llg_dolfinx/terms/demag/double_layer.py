"""Entries of the double-layer operator, whose kernel is n(y) . (x - y) / (4 pi |x - y|^3).

Triangles that are far apart get three points each. For close ones the inner integral is exact.
"""

import math
from typing import NamedTuple

import basix
import numpy as np
from scipy import sparse

from ...arrays import Floats, Integers
from ...fem.compiled import compiled, inlined
from ...fem.triples import Triple, dot, get, plus, put, scaled
from .close_field import edge, integrals
from .surface import Surface

# Triangles are close if their centres are within this times the sum of their radii. A round
# number would leave the choice to rounding on a regular grid.
CLOSE = 2.013
_FAR_RULE = np.full((3, 3), 1 / 6) + np.eye(3) / 2
_points, _weights = basix.make_quadrature(basix.CellType.triangle, 4)
_CLOSE_RULE = np.column_stack([1 - _points.sum(axis=1), _points, 2 * _weights])

# A triangle's record has a row for each corner, then these. The sizes are its area, its radius,
# and the label of its plane.
_NORMAL, _CENTRE, _SIZES = 3, 4, 5


class Patch(NamedTuple):
    """Some functionals, as sparse rows over the corners of the triangles that they touch."""

    starts: Integers
    corners: Integers
    weights: Floats
    triangles: Floats  # records, from `triangle_records`
    points: Floats  # (x, y, z, and the weighted normal's x, y, z; 3 * triangle + point)
    probes: Integers  # a few rows that stand for every orientation among them


def triangle_records(surface: Surface) -> Floats:
    corners = surface.x[surface.triangles]
    centres = corners.mean(axis=1, keepdims=True)
    radii = np.linalg.norm(corners - centres, axis=2).max(axis=1)
    sizes = np.column_stack([surface.areas, radii, surface.planes])
    return np.concatenate([corners, surface.normals[:, None], centres, sizes[:, None]], axis=1)


def centres_and_radii(records: Floats) -> tuple[Floats, Floats]:
    return records[:, _CENTRE], records[:, _SIZES, 1]


def orientations(rows: sparse.csr_array, surface: Surface) -> Integers:
    """Which axis each row's normals lean to; 6 where they cancel, as in an edge's extra row."""
    sums = rows @ np.repeat(surface.normals, 3, axis=0)
    leaning = np.hstack([sums, -sums]).argmax(axis=1)
    return np.where(rows.min(axis=1).toarray() < 0, 6, leaning)


def patch(rows: sparse.csr_array, kinds: Integers, records: Floats, first: int, end: int) -> Patch:
    entries = slice(rows.indptr[first], rows.indptr[end])
    used, triangle = np.unique(rows.indices[entries] // 3, return_inverse=True)
    triangles = records[used]
    weighted_normals = triangles[:, _NORMAL] * triangles[:, _SIZES, :1] / 3
    points = (_FAR_RULE @ triangles[:, :3]).reshape(-1, 3), np.repeat(weighted_normals, 3, axis=0)
    kinds = kinds[first:end]
    firsts, lasts = (np.unique(order, return_index=True)[1] for order in (kinds, kinds[::-1]))
    return Patch(
        (rows.indptr[first : end + 1] - rows.indptr[first]).astype(np.uint64),
        (3 * triangle + rows.indices[entries] % 3).astype(np.uint32),
        rows.data[entries],
        triangles,
        np.ascontiguousarray(np.hstack(points).T),
        np.union1d(firsts, len(kinds) - 1 - lasts),
    )


@inlined
def _row(records: Floats, triangle: int, row: int) -> Triple:
    return records[triangle, row, 0], records[triangle, row, 1], records[triangle, row, 2]


@inlined
def _count_before(triangles: Floats, plane: float) -> int:
    """How many triangles have a lower label. NumPy's search would take Numba long to load."""
    low, high = 0, len(triangles)
    while low < high:
        middle = (low + high) // 2
        if triangles[middle, _SIZES, 2] < plane:
            low = middle + 1
        else:
            high = middle
    return low


@compiled
def _sweep(
    x: Triple, plane: float, normal: Triple, patch_share: float, many: Patch, out: Floats
) -> None:
    """Add the kernel between x and each point. The normal is the given one plus the patch's."""
    points = many.points
    # The kernel is zero for the triangles in the plane of x.
    skip_from = _count_before(many.triangles, plane)
    skip_to = _count_before(many.triangles, plane + 1)
    for first, end in ((0, 3 * skip_from), (3 * skip_to, points.shape[1])):
        for q in range(np.uint64(first), np.uint64(end)):
            r = x[0] - points[0, q], x[1] - points[1, q], x[2] - points[2, q]
            square = dot(r, r) + 1e-100
            n = plus(normal, patch_share, (points[3, q], points[4, q], points[5, q]))
            out[q] += dot(n, r) / (square * math.sqrt(square))


@inlined
def _far_rule(values: Triple) -> Triple:
    """_FAR_RULE @ values. It is symmetric, so this also takes points to corners."""
    a, b, c = values
    shared = (a + b + c) / 6
    return shared + a / 2, shared + b / 2, shared + c / 2


@inlined
def _undo_far_rule(values: Triple) -> Triple:
    a, b, c = values
    mean = (a + b + c) / 3
    return 2 * a - mean, 2 * b - mean, 2 * c - mean


@inlined
def _points_to_corners(values: Floats) -> None:
    for triangle in range(len(values) // 3):
        put(values, triangle, _far_rule(get(values, triangle)))


@compiled
def _collect(rows: Patch, at_corners: Floats, out: Floats) -> None:
    for row in range(len(out)):
        total = 0.0
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            total += rows.weights[entry] * at_corners[rows.corners[entry]]
        out[row] = total


@compiled
def far_line(one: Patch, index: int, is_row: bool, many: Patch, work: Floats, out: Floats) -> None:
    """A row, or else a column, of the block between two patches that are nowhere close."""
    work = work[: many.points.shape[1]]
    work[:] = 0
    for entry in range(one.starts[index], one.starts[index + 1]):
        triangle, corner = divmod(one.corners[entry], 3)
        area, _, plane = _row(one.triangles, triangle, _SIZES)
        for point in range(3):
            q = 3 * triangle + point
            x = one.points[0, q], one.points[1, q], one.points[2, q]
            weight = one.weights[entry] * _FAR_RULE[point, corner] * area / (12 * math.pi)
            normal = scaled(0.0 if is_row else -weight, _row(one.triangles, triangle, _NORMAL))
            _sweep(x, plane, normal, weight if is_row else 0.0, many, work)
    if not is_row:
        for triangle in range(len(many.triangles)):
            put(
                work, triangle, scaled(many.triangles[triangle, _SIZES, 0] / 3, get(work, triangle))
            )
    _points_to_corners(work)
    _collect(many, work, out)


def dense_block(rows: Patch, columns: Patch) -> Floats:
    block = np.empty((len(rows.starts) - 1, len(columns.starts) - 1))
    points = columns.points.shape[1]
    _fill(rows, columns, np.empty((3, points)), np.zeros((len(block), points)), block)
    return block


@compiled
def _fill(rows: Patch, columns: Patch, work: Floats, by_point: Floats, block: Floats) -> None:
    """Triangles are summed into rows first, so that the sources' rule is applied once a row."""
    tests, sources = rows.triangles, columns.triangles
    for test in range(len(tests)):
        _far_pairs(rows, test, columns, work)
        for source in range(len(sources)):
            if sources[source, _SIZES, 2] == tests[test, _SIZES, 2]:
                continue
            between = plus(_row(tests, test, _CENTRE), -1.0, _row(sources, source, _CENTRE))
            reach = CLOSE * (tests[test, _SIZES, 1] + sources[source, _SIZES, 1])
            if dot(between, between) < reach**2:
                _close_pair(tests, test, sources, source, work)
        _add_to_rows(rows, test, work, by_point)
    for row in range(len(block)):
        _points_to_corners(by_point[row])
        _collect(columns, by_point[row], block[row])


@compiled
def _add_to_rows(rows: Patch, test: int, by_corner: Floats, out: Floats) -> None:
    for row in range(len(out)):
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            corner = rows.corners[entry] - 3 * test
            if 0 <= corner < 3:
                weight, line, total = rows.weights[entry], by_corner[corner], out[row]
                for q in range(len(total)):
                    total[q] += weight * line[q]


@compiled
def _far_pairs(rows: Patch, test: int, columns: Patch, out: Floats) -> None:
    """out[i, 3 * source + j], between corner i of a test triangle and point j of each source."""
    area, _, plane = _row(rows.triangles, test, _SIZES)
    for point in range(3):
        q = 3 * test + point
        x = rows.points[0, q], rows.points[1, q], rows.points[2, q]
        out[point] = 0
        _sweep(x, plane, (0.0, 0.0, 0.0), area / (12 * math.pi), columns, out[point])
    a, b, c = out[0], out[1], out[2]
    for q in range(len(a)):
        a[q], b[q], c[q] = _far_rule((a[q], b[q], c[q]))


@compiled
def _close_pair(tests: Floats, test: int, sources: Floats, source: int, out: Floats) -> None:
    """Overwrite a pair of `_far_pairs` with what the far rule will turn into the exact values."""
    normal, area = _row(sources, source, _NORMAL), sources[source, _SIZES, 0]
    a, b, c = _row(sources, source, 0), _row(sources, source, 1), _row(sources, source, 2)
    ab, bc, ca = edge(a, b, normal), edge(b, c, normal), edge(c, a, normal)
    p, q, r = _row(tests, test, 0), _row(tests, test, 1), _row(tests, test, 2)
    at_p = at_q = at_r = 0.0, 0.0, 0.0
    for point in range(len(_CLOSE_RULE)):
        rule = _CLOSE_RULE[point]
        x = plus(plus(scaled(rule[0], p), rule[1], q), rule[2], r)
        inner = scaled(tests[test, _SIZES, 0] * rule[3], integrals(x, ab, bc, ca, normal, area))
        at_p, at_q = plus(at_p, rule[0], inner), plus(at_q, rule[1], inner)
        at_r = plus(at_r, rule[2], inner)
    put(out[0], source, _undo_far_rule(at_p))
    put(out[1], source, _undo_far_rule(at_q))
    put(out[2], source, _undo_far_rule(at_r))
