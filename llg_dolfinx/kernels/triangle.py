"""The potential of a uniformly charged triangle, in closed form."""

import math
from typing import NamedTuple

from .jit import inlined
from .vec3 import Vec3, add_scaled, cross, dot, length, minus, scaled


class Triangle(NamedTuple):
    """Its corners are anticlockwise about its normal."""

    a: Vec3
    b: Vec3
    c: Vec3
    normal: Vec3
    area: float
    radius: float  # about the centre


@inlined
def triangle_potential(t: Triangle, x: Vec3) -> tuple[float, float, Vec3]:
    """The integral of 1 / |x - y| over a triangle, the solid angle, and the first's gradient."""
    a, b, c = minus(t.a, x), minus(t.b, x), minus(t.c, x)
    height, ra, rb, rc = -dot(t.normal, a), length(a), length(b), length(c)
    below = ra * rb * rc + dot(a, b) * rc + dot(b, c) * ra + dot(c, a) * rb
    omega = 2 * math.atan2(2 * t.area * height, below)  # Van Oosterom and Strackee, 1983
    phi, gradient = -height * omega, scaled(-omega, t.normal)
    for start, end in ((a, b), (b, c), (c, a)):
        side = length(minus(end, start))
        outward = cross(minus(end, start), t.normal)
        along = edge_potential(start, end, side) / side
        phi, gradient = phi + along * dot(start, outward), add_scaled(gradient, -along, outward)
    return phi, omega, gradient


@inlined
def edge_potential(start: Vec3, end: Vec3, side: float) -> float:
    """The integral of 1 / r along an edge, seen from the origin."""
    distances = length(start) + length(end)
    return math.log((distances + side) / max(distances - side, 1e-16 * side))
