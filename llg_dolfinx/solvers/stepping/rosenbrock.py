"""A step that stays long on slivers and thin cells: Shampine and Reichelt's (1997), on the sphere.

Algorithm 2 evaluates exchange explicitly in its corrector. That multiplies the predictor's error by
k L, which on a sliver is a million, and its theta = 1/2 never damps what is so excited. With
v(m) the velocity, P the projection onto the tangent planes and W = 1 - theta k dv/dm, this takes

    z = inv(W) k v(m),    y = z + inv(W) (k P v(m + z / 2) - z),    new m = y + sqrt(1 - y^2) m.

It is of second order, and at theta = 1 - 1 / sqrt(2) it damps the stiffest modes in one step.
"""

import math

import numpy as np

from ...common.parallel import global_max, global_sum
from .. import updates
from ..equation import Equation, State
from ..linear.tangent import TangentSolver
from .schemes import Midpoint

_THETA = 1 - 1 / math.sqrt(2)
# A node's exchange field per radian, over Ms and over the mesh's typical one, at which Algorithm 2
# takes about twice as many steps.
_OVER_MS, _OVER_TYPICAL = 200, 20


def has_stiff_cells(equation: Equation) -> bool:
    """Collective."""
    magnet, comm = equation.magnet, equation.comm
    stiffness = np.abs(equation.operator.isotropic.diagonal())
    stiffest, coupled = global_max(comm, stiffness), stiffness > 0
    if not magnet.is_reduced:
        return stiffest > _OVER_MS * magnet.largest_Ms
    logarithm = global_sum(comm, magnet.shares[coupled] @ np.log(stiffness[coupled]))
    return stiffest > _OVER_TYPICAL * math.exp(logarithm)


class Rosenbrock(Midpoint):
    solver: TangentSolver

    def __init__(self, equation: Equation, rtol: float) -> None:
        super().__init__(equation, _THETA, rtol, full_jacobian=True, uneven=True)
        self._correction = equation.zeros()

    def _correct(self, state: State, k: float) -> None:
        m, half = state.m, self._half
        updates.defect(
            m.ravel(), half.ravel(), self._h.ravel(), *self._rates, k, self._correction.ravel()
        )
        self.solver.filter(self._correction)
        self._correction += 2 * self.increment
        updates.lift(m.ravel(), self._correction.ravel(), self.new.ravel())
