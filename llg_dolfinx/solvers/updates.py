"""The compiled passes that move m: one for each of the paper's nodal formulas.

Arrays of vectors are flat here. p and d are the nodes' rates of precession and of damping.
"""

from ..common.arrays import Floats
from ..fem.operator import SLICE, Packed, multiply_slice
from ..kernels.jit import compiled, inlined
from ..kernels.vec3 import Vec3, add_scaled, added, cross, dot, get, normalised, put, scaled
from ..kernels.vec3_simd import load_scalars, load_vec3, store_vec3


@inlined
def _velocity(m: Vec3, h: Vec3, p: float, d: float) -> Vec3:
    """-p m x h - d m x (m x h), for a unit vector m."""
    return add_scaled(scaled(d, add_scaled(h, -dot(m, h), m)), -p, cross(m, h))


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
    moved, last = load_vec3(m, 0, end), 0
    for i in range(0, end, SLICE):
        h_i = multiply_slice(operator, m, i)
        store_vec3(new, last, i, normalised(moved))
        if len(other_field):
            h_i = added(h_i, load_vec3(other_field, i, end))
        m_i = load_vec3(m, i, end)
        velocity = _velocity(m_i, h_i, load_scalars(p, i, end), load_scalars(d, i, end))
        moved, last = add_scaled(m_i, k, velocity), i
    store_vec3(new, last, end, normalised(moved))


@compiled
def explicit_increment(m: Floats, h: Floats, p: Floats, d: Floats, k: float, out: Floats) -> None:
    for i in range(len(p)):
        put(out, i, scaled(k, _velocity(get(m, i), get(h, i), p[i], d[i])))


@compiled
def project(m: Floats, increment: Floats, new: Floats) -> None:
    """Algorithm 1, step b."""
    for i in range(len(increment) // 3):
        put(new, i, normalised(add_scaled(get(m, i), 1.0, get(increment, i))))


@compiled
def defect(m: Floats, half: Floats, h: Floats, p: Floats, d: Floats, k: float, out: Floats) -> None:
    """k times the velocity at the half step, less the predicted increment 2 (half - m)."""
    for i in range(len(p)):
        half_i = get(half, i)
        torque = cross(half_i, get(h, i))
        step = add_scaled(scaled(-k * p[i], torque), -k * d[i], cross(half_i, torque))
        put(out, i, add_scaled(step, -2.0, add_scaled(half_i, -1.0, get(m, i))))


@compiled
def lift(m: Floats, tangent: Floats, new: Floats) -> None:
    """The unit vector that has this part in m's tangent plane."""
    for i in range(len(tangent) // 3):
        y = get(tangent, i)
        put(new, i, normalised(add_scaled(y, max(1 - dot(y, y), 0.0) ** 0.5, get(m, i))))


@compiled
def rotate(m: Floats, half: Floats, h: Floats, p: Floats, d: Floats, k: float, new: Floats) -> None:
    """Algorithm 2, step b: new - m = w x (new + m), solved by Cayley's transform."""
    for i in range(len(p)):
        m_i, h_i = get(m, i), get(h, i)
        w = scaled(k / 2, add_scaled(scaled(p[i], h_i), d[i], cross(get(half, i), h_i)))
        turn = cross(w, m_i)
        turned = add_scaled(m_i, 2 / (1 + dot(w, w)), add_scaled(turn, 1.0, cross(w, turn)))
        put(new, i, normalised(turned))  # only so that rounding cannot add up
