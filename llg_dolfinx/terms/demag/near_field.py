"""The integral of 1 / |x - y| over two triangles S and T that are close, or touch.

Across a gap a Gauss rule on each will do, of a degree that the gap sets. Otherwise the integral
is reduced to ones along edges, whose integrands are known in closed form.
"""

import basix
import numpy as np

from ...common.arrays import Floats
from ...kernels.jit import compiled, inlined
from ...kernels.simd import load_eight, total, zeros_eight
from ...kernels.triangle import Triangle, edge_potential, triangle_potential
from ...kernels.vec3 import Vec3, add_scaled, added, cross, dot, length, minus, scaled

_DEGREES = 4, 6, 8, 10, 12  # two apart
_SHORTEST_PIECE = 1e-7  # of an edge


def _product_rule(degree: int) -> Floats:
    """For each pair of points, two coordinates in S, two in T and the weight; eight by eight."""
    points, weights = basix.make_quadrature(basix.CellType.triangle, degree)
    count = len(weights) ** 2
    pairs = np.arange(count + -count % 8)
    p, q = np.divmod(pairs % count, len(weights))
    rows = np.vstack([points[p].T, points[q].T, 4 * weights[p] * weights[q] * (pairs < count)])
    return rows.reshape(5, -1, 8).swapaxes(0, 1).ravel()


def _line_rule(count: int) -> Floats:
    points, weights = np.polynomial.legendre.leggauss(count)
    return np.column_stack([points + 1, weights]) / 2


_rules = [_product_rule(degree) for degree in _DEGREES]
_RULES, _RULE_ENDS = np.concatenate(_rules), np.cumsum([0, *map(len, _rules)])
_COARSE, _FINE = _line_rule(4), _line_rule(7)


@compiled
def self_integral(s: Triangle) -> float:
    """4/3 area^2 times the sum of log(p / (p - 2 l)) / l, over sides l with the perimeter p."""
    result = 0.0
    for a, b, c in ((s.a, s.b, s.c), (s.b, s.c, s.a), (s.c, s.a, s.b)):
        side = length(minus(b, a))
        result += edge_potential(minus(a, c), minus(b, c), side) / side
    return 4 / 3 * s.area**2 * result


@compiled
def pair_integral(s: Triangle, t: Triangle, tol: float) -> float:
    """For two different triangles, to a relative error of about tol."""
    between = minus(added(added(s.a, s.b), s.c), added(added(t.a, t.b), t.c))
    along = scaled(1 / (length(between) + 1e-300), between)
    gap = max(_gap(s, t, along), _gap(s, t, s.normal), _gap(s, t, t.normal))
    # A fit to the error that 95% of random pairs stay below: 0.1 / gain^(degree + 1).
    gain = 1 + 2.7 * gap / max(s.radius, t.radius)
    error = 0.1 / gain ** (_DEGREES[0] + 1)
    for index in range(len(_DEGREES)):
        if error < tol:
            return _by_product_rule(s, t, _RULE_ENDS[index], _RULE_ENDS[index + 1])
        error /= gain * gain
    return _by_edges(s, t, tol)


@inlined
def _gap(s: Triangle, t: Triangle, axis: Vec3) -> float:
    """Between the triangles' shadows on an axis: a lower bound of their distance."""
    of_s = dot(s.a, axis), dot(s.b, axis), dot(s.c, axis)
    of_t = dot(t.a, axis), dot(t.b, axis), dot(t.c, axis)
    return max(min(of_s) - max(of_t), min(of_t) - max(of_s), 0.0)


@inlined
def _by_product_rule(s: Triangle, t: Triangle, first: int, end: int) -> float:
    offset = minus(s.a, t.a)
    sides = minus(s.b, s.a), minus(s.c, s.a), minus(t.a, t.b), minus(t.a, t.c)
    result = zeros_eight()
    for k in range(first, end, 40):
        r = add_scaled(offset, load_eight(_RULES, k), sides[0])
        r = add_scaled(r, load_eight(_RULES, k + 8), sides[1])
        r = add_scaled(r, load_eight(_RULES, k + 16), sides[2])
        r = add_scaled(r, load_eight(_RULES, k + 24), sides[3])
        result = result + load_eight(_RULES, k + 32) / length(r)
    return s.area * t.area * total(result)


@compiled
def _by_edges(s: Triangle, t: Triangle, tol: float) -> float:
    """1 / r is homogeneous, so Euler's and Gauss's theorems give, about a corner o of T,

        3 I = sum over S's edges of the integral of  d phi_T + h/2 (x - o) . (e x grad phi_T)
            + sum over T's edges of the integral of  d (phi_S + h/2 omega_S).

    phi is a triangle's potential and omega its solid angle; e is the edge's direction, d its
    distance from o within its triangle's plane, and h the height of S over o. Where the triangles
    touch, o is a shared corner: then h is zero, and the edges through o drop out.
    """
    to_a, to_b, to_c = _nearest_corner(s, t.a), _nearest_corner(s, t.b), _nearest_corner(s, t.c)
    if to_a <= min(to_b, to_c):
        o, p, q = t.a, t.b, t.c
    else:
        o, p, q = (t.b, t.c, t.a) if to_b <= to_c else (t.c, t.a, t.b)
    h = dot(minus(s.a, o), s.normal) if min(to_a, to_b, to_c) > 0 else 0.0
    allowed = 30 * tol * s.area * t.area / (s.radius + t.radius)
    result = _edge_integral(p, q, 2 * t.area, h, o, s, False, allowed)
    for a, b in ((s.a, s.b), (s.b, s.c), (s.c, s.a)):
        if a != o and b != o:
            moment = dot(cross(minus(a, o), minus(b, o)), s.normal)
            result += _edge_integral(a, b, moment, h, o, t, True, allowed)
    return result / 3


@inlined
def _nearest_corner(s: Triangle, x: Vec3) -> float:
    a, b, c = minus(s.a, x), minus(s.b, x), minus(s.c, x)
    return min(dot(a, a), dot(b, b), dot(c, c))


@compiled
def _edge_integral(
    start: Vec3,
    end: Vec3,
    moment: float,
    h: float,
    o: Vec3,
    source: Triangle,
    is_of_s: bool,
    allowed: float,
) -> float:
    """One term of `_by_edges`, where `moment` is d times the edge's length.

    It goes along the edge in pieces, each halved until two Gauss rules agree on it.
    """
    of_gradient = scaled(h / 2 if is_of_s else 0.0, cross(minus(start, o), minus(end, start)))
    factors = moment, 0.0 if is_of_s else moment * h / 2, of_gradient
    if _nearest_corner(source, end) == 0:
        start, end = end, start
    edge = start, minus(end, start), _nearest_corner(source, start) == 0
    result, done, width = 0.0, 0.0, 1.0
    while done < 1:
        width = min(width, 1 - done)
        coarse = _piece(_COARSE, done, width, edge, source, factors)
        fine = _piece(_FINE, done, width, edge, source, factors)
        if abs(fine - coarse) > allowed and width > _SHORTEST_PIECE:
            width /= 2
        else:
            result, done, width = result + fine, done + width, 2 * width
    return result


@compiled
def _piece(
    rule: Floats,
    first: float,
    width: float,
    edge: tuple[Vec3, Vec3, bool],
    source: Triangle,
    factors: tuple[float, float, Vec3],
) -> float:
    start, along, starts_on_source = edge
    result = 0.0
    for k in range(len(rule)):
        place, weight = first + width * rule[k, 0], width * rule[k, 1]
        if starts_on_source:  # where the potential goes as x log x
            place, weight = place * place, 2 * place * weight
        phi, omega, gradient = triangle_potential(source, add_scaled(start, place, along))
        result += weight * (factors[0] * phi + factors[1] * omega + dot(factors[2], gradient))
    return result
