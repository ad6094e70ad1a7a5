"""Vector algebra on tuples, for kernels that work on flat arrays of nodal vectors.

Flat arrays, since a stride of 3 that the compiler can see is what lets it vectorise over nodes.
The same algebra serves for four nodes at once, which `vec3_simd` loads and stores.
"""

import math

import numpy as np

from ..common.arrays import Floats
from .jit import compiled, inlined

type Vec3 = tuple[float, float, float]


@inlined
def _places(node: int) -> tuple[np.uint64, np.uint64, np.uint64]:
    """Unsigned, so that no code is made for negative indices."""
    first = np.uint64(3) * np.uint64(node)
    return first, first + np.uint64(1), first + np.uint64(2)


@inlined
def get(array: Floats, node: int) -> Vec3:
    x, y, z = _places(node)
    return array[x], array[y], array[z]


@inlined
def put(array: Floats, node: int, a: Vec3) -> None:
    x, y, z = _places(node)
    array[x], array[y], array[z] = a


@inlined
def dot(a: Vec3, b: Vec3) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vec3, b: Vec3) -> Vec3:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def scaled(s: float, a: Vec3) -> Vec3:
    return s * a[0], s * a[1], s * a[2]


@inlined
def add_scaled(a: Vec3, s: float, b: Vec3) -> Vec3:
    """a + s b"""
    return a[0] + s * b[0], a[1] + s * b[1], a[2] + s * b[2]


@inlined
def added(a: Vec3, b: Vec3) -> Vec3:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inlined
def minus(a: Vec3, b: Vec3) -> Vec3:
    return add_scaled(a, -1.0, b)


@inlined
def length(a: Vec3) -> float:
    return math.sqrt(dot(a, a))


@inlined
def normalised(a: Vec3) -> Vec3:
    return scaled(1.0 / math.sqrt(dot(a, a)), a)


@compiled
def add_multiple(a: Floats, scale: float, b: Floats) -> None:
    """a += scale * b, on flat arrays, with no copy."""
    for i in range(len(a)):
        a[i] += scale * b[i]


@compiled
def weighted_dot(weights: Floats, a: Floats, b: Floats) -> float:
    """The sum over the nodes of weight * a . b."""
    result = 0.0
    for i in range(len(weights)):
        result += weights[i] * dot(get(a, i), get(b, i))
    return result
