"""The integral of 1 / |x - y| over two triangles that are apart, by a multipole expansion.

With r between the centres, and Q the sum of the triangles' covariances, its mean value is

    1/r + (Q : grad grad)(1/r) / 2 - octupoles(r) / r^7 + 0.9 (Q : grad grad)^2 (1/r) / 8.

The last term would have the factor 1 for Gaussian clouds. 0.9 is exact for two like triangles,
and within an eighth of that for any two.
"""

import math
from itertools import combinations_with_replacement, permutations

import numpy as np

from ...common.arrays import Floats
from ...kernels.jit import inlined
from ...kernels.simd import Simd, load_eight
from ...kernels.vec3 import dot

# A triangle's record: centre, area, reach, covariance (xx, xy, xz, yy, yz, zz) and octupole.
AREA, REACH, _Q, _OCTUPOLE, RECORD = 3, 4, 5, 11, 21


def records(corners: Floats, areas: Floats, reaches: Floats) -> Floats:
    """From corners of shape (triangle, corner, axis), as (triangle, RECORD)."""
    centres = corners.mean(axis=1)
    v = corners - centres[:, None]
    columns = [*centres.T, areas, reaches]
    columns += [np.vecdot(v[..., i], v[..., j]) / 12 for i, j in _monomials(2)]
    squares = np.vecdot(v, v)
    for i, j, k in _monomials(3):
        # The coefficients of the mean of |a|^3 |r|^3 P3(cos), over the triangle's points a.
        traces = (i == j) * v[..., k] + (j == k) * v[..., i] + (i == k) * v[..., j]
        tensor = (5 * v[..., i] * v[..., j] * v[..., k] - squares * traces).sum(axis=1) / 60
        columns.append(len(set(permutations((i, j, k)))) * tensor)
    return np.column_stack(columns)


def _monomials(degree: int) -> list[tuple[int, ...]]:
    return list(combinations_with_replacement(range(3), degree))


def in_eights(some: Floats) -> Floats:
    """Records interleaved eight by eight, as `eight_integrals` reads them."""
    return some.reshape(-1, 8, RECORD).swapaxes(1, 2).ravel()


@inlined
def eight_integrals(s: Floats, eights: Floats, first: int) -> tuple[Simd, Simd]:
    """From one record to eight, and numbers that are negative where they are within reach."""
    at = RECORD * first

    def summed(k: int) -> Simd:
        return s[k] + load_eight(eights, at + 8 * k)

    def less(k: int) -> Simd:
        return s[k] - load_eight(eights, at + 8 * k)

    r = x, y, z = less(0), less(1), less(2)
    square = dot(r, r)
    inverse_square = 1 / square

    xx, xy, xz = summed(_Q), summed(_Q + 1), summed(_Q + 2)
    yy, yz, zz = summed(_Q + 3), summed(_Q + 4), summed(_Q + 5)
    qr = dot((xx, xy, xz), r), dot((xy, yy, yz), r), dot((xz, yz, zz), r)
    q, trace = dot(qr, r) * inverse_square, xx + yy + zz
    second = 1.5 * q - 0.5 * trace

    o = _OCTUPOLE
    with_x = x * dot((less(o), less(o + 1), less(o + 2)), r)
    with_x = with_x + y * (y * less(o + 3) + z * less(o + 4)) + z * z * less(o + 5)
    without_x = y * y * (y * less(o + 6) + z * less(o + 7))
    without_x = without_x + z * z * (y * less(o + 8) + z * less(o + 9))
    third = (x * with_x + without_x) * inverse_square

    norm = dot((xx, yy, zz), (xx, yy, zz)) + 2 * dot((xy, xz, yz), (xy, xz, yz))
    fourth = q * (105 * q - 30 * trace) - 60 * dot(qr, qr) * inverse_square
    fourth = 0.9 / 8 * (fourth + 3 * trace * trace + 6 * norm)

    series = 1 + inverse_square * (second + inverse_square * (fourth - third))
    areas, reach = s[AREA] * load_eight(eights, at + 8 * AREA), summed(REACH)
    return areas * series * math.sqrt(inverse_square), square - reach * reach
