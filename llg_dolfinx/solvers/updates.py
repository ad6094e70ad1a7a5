"""The compiled passes that move m: one for each of the paper's nodal formulas.

Arrays of vectors are flat here. p and d are the nodes' rates of precession and of damping.
"""

from ..arrays import Floats
from ..fem.compiled import compiled, inlined
from ..fem.fours import four_scalars, get_four, put_four
from ..fem.operator import SLICE, Packed, four_rows
from ..fem.triples import Triple, added, cross, dot, get, normalised, plus, put, scaled


@inlined
def _velocity(m: Triple, h: Triple, p: float, d: float) -> Triple:
    """-p m x h - d m x (m x h), for a unit vector m."""
    return plus(scaled(d, plus(h, -dot(m, h), m)), -p, cross(m, h))


@compiled
def explicit_step(
    operator: Packed,
    other_field: Floats,
    p: Floats,
    d: Floats,
    k: float,
    m: Floats,
    new: Floats,
) -> None:
    """Algorithm 1 at theta = 0: form the field, step and normalise. other_field may be empty."""
    end = len(p)
    # Normalising runs one slice behind, so that it has other work to overlap with.
    moved, last = get_four(m, 0, end), 0
    for i in range(0, end, SLICE):
        h_i = four_rows(operator, m, i)
        put_four(new, last, i, normalised(moved))
        if len(other_field):
            h_i = added(h_i, get_four(other_field, i, end))
        m_i = get_four(m, i, end)
        velocity = _velocity(m_i, h_i, four_scalars(p, i, end), four_scalars(d, i, end))
        moved, last = plus(m_i, k, velocity), i
    put_four(new, last, end, normalised(moved))


@compiled
def explicit_increment(m: Floats, h: Floats, p: Floats, d: Floats, k: float, out: Floats) -> None:
    for i in range(len(p)):
        put(out, i, scaled(k, _velocity(get(m, i), get(h, i), p[i], d[i])))


@compiled
def project(m: Floats, increment: Floats, new: Floats) -> None:
    """Algorithm 1, step b."""
    for i in range(len(increment) // 3):
        put(new, i, normalised(plus(get(m, i), 1.0, get(increment, i))))


@compiled
def rotate(m: Floats, half: Floats, h: Floats, p: Floats, d: Floats, k: float, new: Floats) -> None:
    """Algorithm 2, step b: new - m = w x (new + m), solved by Cayley's transform."""
    for i in range(len(p)):
        m_i, h_i = get(m, i), get(h, i)
        w = scaled(k / 2, plus(scaled(p[i], h_i), d[i], cross(get(half, i), h_i)))
        turn = cross(w, m_i)
        turned = plus(m_i, 2 / (1 + dot(w, w)), plus(turn, 1.0, cross(w, turn)))
        put(new, i, normalised(turned))  # only so that rounding cannot add up
