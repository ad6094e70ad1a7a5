"""The tangent-plane system's product, and a compiled GMRES on it.

On a small mesh PETSc's calls back into Python take longer than the products do. This is the same
method as PETSc's, so a run on one rank agrees with one on several to rounding.
"""

import math
from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats
from ...fem.operator import SLICE, Packed, multiply_slice
from ...kernels.jit import compiled, inlined
from ...kernels.vec3 import add_multiple, dot
from ...kernels.vec3_simd import load_complex, load_vec3, store_complex
from .frames import to_space

_MOST_ITERATIONS = 30


class Terms(NamedTuple):
    """Of `own_share z - tau scaled_rate (L z in the plane)`. Complex numbers are two floats."""

    tau: float
    first: Floats  # the frames
    second: Floats
    own_share: Floats
    scaled_rate: Floats


@compiled
def product(L: Packed, terms: Terms, in_space: Floats, z: Floats, out: Floats) -> None:
    """`in_space` is z as vectors, with its ghosts."""
    end, (tau, first, second, own_share, scaled_rate) = len(z) // 2, terms
    for i in range(0, end, SLICE):
        h = multiply_slice(L, in_space, i)
        u, v = tau * dot(load_vec3(first, i, end), h), tau * dot(load_vec3(second, i, end), h)
        x, y = load_complex(z, i, end)
        a, b = load_complex(own_share, i, end)
        c, d = load_complex(scaled_rate, i, end)
        store_complex(out, i, end, a * x - b * y - (c * u - d * v), a * y + b * x - (c * v + d * u))


def workspace(nodes: int) -> tuple[Floats, Floats, Floats]:
    rows = _MOST_ITERATIONS + 1
    return np.empty(3 * nodes), np.empty((rows, 2 * nodes)), np.empty((rows + 2, rows))


@compiled
def solve(
    L: Packed,
    terms: Terms,
    source: Floats,
    z: Floats,
    rtol: float,
    atol: float,
    work: tuple[Floats, Floats, Floats],
) -> bool:
    """Improve the guess z, on one rank. Return whether the residual is within the tolerances."""
    in_space, basis, small = work
    cosines, sines, rest = small[-3], small[-2], small[-1]  # the other rows are R's columns
    allowed = max(rtol * math.sqrt(_dot(source, source)), atol)
    to_space(terms.first, terms.second, z, in_space)
    product(L, terms, in_space, z, basis[0])
    add_multiple(basis[0], -1.0, source)
    length, count = math.sqrt(_dot(basis[0], basis[0])), 0
    rest[0] = -length
    while abs(rest[count]) > allowed and count < _MOST_ITERATIONS:
        last, new, column = basis[count], basis[count + 1], small[count]
        for i in range(len(last)):
            last[i] *= 1 / length
        to_space(terms.first, terms.second, last, in_space)
        product(L, terms, in_space, last, new)
        for j in range(count + 1):
            column[j] = _dot(basis[j], new)
            add_multiple(new, -column[j], basis[j])
        length = math.sqrt(_dot(new, new))
        for j in range(count):  # Givens's rotations keep the Hessenberg matrix triangular
            a, b = column[j], column[j + 1]
            column[j], column[j + 1] = cosines[j] * a + sines[j] * b, cosines[j] * b - sines[j] * a
        pivot = math.hypot(column[count], length)
        cosines[count], sines[count], column[count] = column[count] / pivot, length / pivot, pivot
        rest[count], rest[count + 1] = cosines[count] * rest[count], -sines[count] * rest[count]
        count += 1
    for j in range(count - 1, -1, -1):
        weight = rest[j] / small[j, j]
        add_multiple(rest[:j], -weight, small[j])
        add_multiple(z, weight, basis[j])
    return abs(rest[count]) <= allowed


@inlined
def _dot(a: Floats, b: Floats) -> float:
    result = 0.0
    for i in range(len(a)):
        result += a[i] * b[i]
    return result
