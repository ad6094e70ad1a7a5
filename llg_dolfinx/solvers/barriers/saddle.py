"""From near a saddle to the saddle: uphill along one soft mode, and downhill along all others.

It begins with the hybrid eigenvector following of Munro and Wales (1999). Once one mode is clearly
the unstable one, L-BFGS on the reflected force takes over, which also follows a ridge that curves.
"""

import math

import numpy as np

from ...common.arrays import Complexes, Floats
from ...common.parallel import global_max, global_sum
from ..hessian import Hessian
from .landscape import Landscape

_MODES = 3
_ROUNDS, _RIDE = 40, 60
_STEADY = 0.9  # the overlap of an unstable mode with the last one, from which on it is trusted
_LARGEST_TURN = 0.3
_KICK = 0.2  # radians, off a saddle with a second unstable direction
_FLAT = 2e-3  # of the height: a mode whose energy at a radian is less is no second way down


def climb(
    landscape: Landscape, m: Floats, tangent: Floats, spacing: float, height: float
) -> Floats | None:
    """A saddle with one unstable direction near m, to the landscape's torque; or None."""
    comm, Ms = landscape.equation.comm, landscape.equation.magnet.largest_Ms
    tangent = tangent / math.sqrt(landscape.dot(tangent, tangent))
    guesses, reach, last_force = [tangent], spacing / 2, 0.0
    for _ in range(_ROUNDS):
        hessian = Hessian(landscape.equation, m, landscape.t, landscape.preconditioner)
        torque = landscape.equation.largest_torque(m, hessian.h)
        is_stationary = torque <= landscape.goal
        start = np.vstack([[hessian.to_plane(each) for each in guesses], hessian.random(_MODES, 7)])
        values, modes, _ = hessian.softest(start[:_MODES], 1e-3 * Ms, 200 if is_stationary else 8)
        guesses = [hessian.to_space(z) for z in modes]
        overlaps = hessian.dots(modes, hessian.to_plane(tangent)[None])[:, 0]
        up = int(np.argmax(np.abs(overlaps)))
        tangent = np.sign(overlaps[up]) * guesses[up]
        if is_stationary:
            stiffness = energies_at_a_radian(hessian, values, modes) / height
            if (np.delete(stiffness, up) > -_FLAT).all():
                return m if stiffness[up] < _FLAT else None
            down = guesses[1 if up == 0 else 0]
            m = landscape.turned(m, _KICK * down / global_max(comm, np.abs(down)))
        elif up == 0 and values[0] < min(3 * values[1], 0) and abs(overlaps[0]) > _STEADY:
            m, tangent = landscape.ridden(m, tangent, _RIDE)
            guesses[0] = tangent
            continue
        else:
            force = landscape.dot(hessian.h, tangent)
            if force * last_force < 0 and abs(force) > abs(last_force) / 2:  # it overshot
                reach /= 2
            longest = min(reach, _LARGEST_TURN / global_max(comm, np.abs(tangent)))
            step = -force / max(abs(values[up]), abs(force) / longest, 1e-300)
            m, last_force = landscape.turned(m, step * tangent), force
        enough = max(landscape.goal / 2, 0 if is_stationary else 0.01 * torque)
        m = landscape.descended(m, tangent, enough, 100, reach)
    return None


def energies_at_a_radian(hessian: Hessian, values: Floats, modes: Complexes) -> Floats:
    """Each unit mode's harmonic energy in joules, once the node that it turns most is at that."""
    magnet, comm = hessian.equation.magnet, hessian.equation.comm
    moment = magnet.mu0 * magnet.body.volume_unit * global_sum(comm, magnet.moments.sum())
    return moment * values / 2 / np.array([global_max(comm, np.abs(z)) for z in modes]) ** 2
