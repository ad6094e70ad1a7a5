"""Vector algebra on tuples, for kernels that work on flat arrays of nodal vectors.

Flat arrays, since a stride of 3 that the compiler can see is what lets it vectorise over nodes.
The same algebra serves for four nodes at once, which `fours` loads and stores.
"""

import math

import numpy as np

from ..arrays import Floats
from .compiled import compiled, inlined

type Triple = tuple[float, float, float]


@inlined
def _places(node: int) -> tuple[np.uint64, np.uint64, np.uint64]:
    """Unsigned, so that no code is made for negative indices."""
    first = np.uint64(3) * np.uint64(node)
    return first, first + np.uint64(1), first + np.uint64(2)


@inlined
def get(array: Floats, node: int) -> Triple:
    x, y, z = _places(node)
    return array[x], array[y], array[z]


@inlined
def put(array: Floats, node: int, a: Triple) -> None:
    x, y, z = _places(node)
    array[x], array[y], array[z] = a


@inlined
def dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def scaled(s: float, a: Triple) -> Triple:
    return s * a[0], s * a[1], s * a[2]


@inlined
def plus(a: Triple, s: float, b: Triple) -> Triple:
    """a + s b"""
    return a[0] + s * b[0], a[1] + s * b[1], a[2] + s * b[2]


@inlined
def added(a: Triple, b: Triple) -> Triple:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inlined
def normalised(a: Triple) -> Triple:
    return scaled(1.0 / math.sqrt(dot(a, a)), a)


@compiled
def weighted_dot(weights: Floats, a: Floats, b: Floats) -> float:
    """The sum over the nodes of weight * a . b."""
    result = 0.0
    for i in range(len(weights)):
        result += weights[i] * dot(get(a, i), get(b, i))
    return result
