"""Coordinates in each node's tangent plane, as complex numbers: `m x` is then a factor i."""

import math

import numpy as np

from ...common.arrays import Complexes, Flags, Floats
from ...kernels.jit import compiled
from ...kernels.vec3 import add_scaled, dot, get, put, scaled


class Frames:
    """Two unit vectors across m at each owned node. A pinned node's are zero: it cannot move."""

    def __init__(self, free: Flags) -> None:
        self._free = free
        self.first, self.second = np.zeros((2, 3 * len(free)))

    def follow(self, m: Floats) -> None:
        _build(m.ravel(), self._free, self.first, self.second)

    def to_plane(self, vectors: Floats, out: Complexes) -> Complexes:
        _to_plane(self.first, self.second, vectors.ravel(), out.view(float))
        return out

    def to_space(self, z: Complexes, out: Floats) -> Floats:
        """Set the owned rows of out."""
        to_space(self.first, self.second, z.view(float), out.ravel())
        return out


@compiled
def _build(m: Floats, free: Flags, first: Floats, second: Floats) -> None:
    """A right-handed frame with no singular direction (Duff et al., 2017)."""
    for i in range(len(free)):
        x, y, z = get(m, i)
        sign = math.copysign(1.0, z)
        a = -1 / (sign + z)
        length = 1.0 if free[i] else 0.0
        put(first, i, scaled(length, (1 + sign * a * x * x, sign * a * x * y, -sign * x)))
        put(second, i, scaled(length, (a * x * y, sign + a * y * y, -y)))


@compiled
def _to_plane(first: Floats, second: Floats, vectors: Floats, z: Floats) -> None:
    for i in range(len(z) // 2):
        vector = get(vectors, i)
        z[2 * i], z[2 * i + 1] = dot(get(first, i), vector), dot(get(second, i), vector)


@compiled
def to_space(first: Floats, second: Floats, z: Floats, vectors: Floats) -> None:
    for i in range(len(z) // 2):
        put(vectors, i, add_scaled(scaled(z[2 * i], get(first, i)), z[2 * i + 1], get(second, i)))
