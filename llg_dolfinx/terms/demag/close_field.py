"""The double-layer kernel times each hat function, integrated over a triangle (Lindholm, 1984).

A hat function is its value under the point, which sees the solid angle, plus a slope, whose
integral turns into one of 1 / r along the edges.
"""

import math
from typing import NamedTuple

from ...fem.compiled import inlined
from ...fem.triples import Triple, cross, dot, plus, scaled


class Edge(NamedTuple):
    start: Triple
    direction: Triple
    outward: Triple  # in the triangle's plane, and as long as the edge
    length: float


@inlined
def edge(start: Triple, end: Triple, normal: Triple) -> Edge:
    along = plus(end, -1.0, start)
    length = math.sqrt(dot(along, along))
    return Edge(start, scaled(1 / length, along), cross(along, normal), length)


@inlined
def integrals(x: Triple, ab: Edge, bc: Edge, ca: Edge, normal: Triple, area: float) -> Triple:
    """For the corners a, b and c, seen from x."""
    a, b, c = plus(ab.start, -1.0, x), plus(bc.start, -1.0, x), plus(ca.start, -1.0, x)
    height = -dot(normal, a)
    if abs(height) < 1e-9 * ab.length:
        return 0.0, 0.0, 0.0
    ra, rb, rc = math.sqrt(dot(a, a)), math.sqrt(dot(b, b)), math.sqrt(dot(c, c))
    below = ra * rb * rc + dot(a, b) * rc + dot(b, c) * ra + dot(c, a) * rb
    angle = 2 * math.atan2(2 * area * height, below)
    around = scaled(_along(bc, rb + rc), bc.direction)
    around = plus(around, _along(ca, rc + ra), ca.direction)
    around = scaled(height, plus(around, _along(ab, ra + rb), ab.direction))
    hats = (
        angle * dot(b, bc.outward) + bc.length * dot(bc.direction, around),
        angle * dot(c, ca.outward) + ca.length * dot(ca.direction, around),
        angle * dot(a, ab.outward) + ab.length * dot(ab.direction, around),
    )
    return scaled(1 / (8 * math.pi * area), hats)


@inlined
def _along(side: Edge, distances: float) -> float:
    """The integral of 1 / r along an edge, from the sum of the distances to its ends."""
    return math.log((distances + side.length) / (distances - side.length))
