"""The paper's step a: the linear system for the velocity, with two unknowns a node.

With c = damping - i precession and L the field's linear part, the increment z = k v solves

    z - theta k c (L z) = k c H        in each node's tangent plane.

With `full_jacobian`, L z becomes L z - (m . H) z: the equation's own linearisation.
It is never assembled: applying it is a sparse product between two changes of frame.
"""

import numpy as np
from petsc4py import PETSc

from ...common.arrays import Complexes, Floats
from ...common.parallel import global_max
from ...fem.krylov import Krylov, has_options
from ...kernels.jit import compiled
from ...kernels.vec3 import dot, get
from ..equation import Equation
from . import gmres
from .frames import Frames
from .preconditioner import ExchangePreconditioner
from .shells import Shell, shell_matrix

PREFIX = "llg_tangent_"
_STIFF = 3.0  # theta k |c| L_ii above which the preconditioner saves more than it costs
_SMALL = 30_000  # nodes, up to which the compiled GMRES is the faster
_STILL = 1e-4  # per node, in radians
_ROUNDING = 1e-17  # per node, in radians


class TangentSolver:
    def __init__(
        self, equation: Equation, rtol: float, full_jacobian: bool = False, uneven: bool = False
    ) -> None:
        """`uneven` says that a few cells are far stiffer than the rest."""
        self._full_jacobian, self._uneven = full_jacobian, uneven
        self._nodes, self._operator = equation.nodes, equation.operator
        self._rate = equation.magnet.damping - 1j * equation.magnet.precession
        self._fastest = global_max(equation.comm, equation.magnet.rates)
        # The preconditioner leaves a spectrum from 1 to c / |c|. Turning it back by half
        # that angle makes it its own conjugate, which about halves GMRES's work.
        self._half_turn = np.exp(-0.5j * np.angle(self._rate))
        self._frames = Frames(equation.magnet.free)
        self._preconditioner = ExchangePreconditioner(equation, uneven)
        self._local = self._nodes.vectors()
        self._tau = np.inf
        self._stiff: bool | None = None

        matrix = shell_matrix(self._nodes, self._multiply)
        self._z, self._b = np.zeros((2, self._nodes.owned), complex)
        self._solution, self._source = (
            PETSc.Vec().createWithArray(each.view(float), matrix.sizes[0], comm=matrix.comm)
            for each in (self._z, self._b)
        )
        self._tolerances = rtol, _ROUNDING * self._nodes.count**0.5
        self._krylov = Krylov(matrix, PREFIX, *self._tolerances)
        is_small = equation.comm.size == 1 and self._nodes.count <= _SMALL and not uneven
        is_tuned = has_options(matrix.comm, PREFIX)
        self._work = gmres.workspace(self._nodes.count) if is_small and not is_tuned else None
        self.ksp = self._krylov.ksp
        self.ksp.setInitialGuessNonzero(True)

    def solve(self, m: Floats, h: Floats, k: float, theta: float, increment: Floats) -> None:
        """Overwrite increment, which holds a guess, with k v."""
        self._prepare(theta * k)
        self._frames.follow(m)
        if self._full_jacobian:
            _add_field_along_m(
                m.ravel(), h.ravel(), self._row_scale, self._scaled_rate, self._tau, self._own_share
            )
        self._frames.to_plane(h, self._b)
        self._b *= k * self._scaled_rate
        self._frames.to_plane(increment, self._z)
        if self._work and not self._stiff:
            vectors = self._b.view(float), self._z.view(float)
            if gmres.solve(
                self._operator.packed, self._terms, *vectors, *self._tolerances, self._work
            ):
                self._frames.to_space(self._z, increment)
                return
        self._changed()
        self._size = (
            max(self._solution.norm(), _STILL * self._nodes.count**0.5) if self._uneven else 0
        )
        self._solve(increment)

    def filter(self, defect: Floats) -> None:
        """Overwrite some vectors with the last system's solution for their tangent parts."""
        self._frames.to_plane(defect, self._b)[:] *= self._row_scale
        self._z[:] = 0
        self._changed()
        self._solve(defect)

    def _changed(self) -> None:
        """PETSc keeps a vector's norm until it is told."""
        self._source.stateIncrease()
        self._solution.stateIncrease()

    def _solve(self, increment: Floats) -> None:
        # On slivers the source is mostly their own large field, so the guess sets the scale.
        slack = self._size / max(self._source.norm(), 1e-300) if self._uneven else 1.0
        self._krylov.solve(
            self._source, self._solution, "the tangent-plane solve", "take a smaller step", slack
        )
        self._frames.to_space(self._z, increment)

    def _prepare(self, tau: float) -> None:
        if abs(tau - self._tau) <= 1e-14 * tau:
            return
        self._tau = tau
        stiff = tau * self._fastest * self._preconditioner.stiffness > _STIFF
        if stiff != self._stiff:
            self._configure(stiff)
        if stiff:
            # Only a flexible method corrects the rounding of its preconditioner.
            self._preconditioner.prepare(
                tau * self._fastest, roughly=self.ksp.getType() == "fgmres"
            )
            self._row_scale = self._half_turn
        else:
            self._row_scale = 1 / (1 + tau * self._preconditioner.diagonal * self._rate)
        self._scaled_rate = self._row_scale * self._rate
        self._own_share = self._row_scale.copy()
        frames, pairs = self._frames, (self._own_share.view(float), self._scaled_rate.view(float))
        self._terms = gmres.Terms(tau, frames.first, frames.second, *pairs)

    def _configure(self, stiff: bool) -> None:
        self._stiff = stiff
        self.ksp.setType("fgmres" if stiff else "gmres")
        pc = self.ksp.getPC()
        pc.setType("python" if stiff else "none")
        if stiff:
            pc.setPythonContext(Shell(self._precondition))
        self.ksp.setPCSide(PETSc.PC.Side.RIGHT)
        self.ksp.setFromOptions()

    def _multiply(self, z: Complexes, out: Complexes) -> None:
        self._nodes.update_ghosts(self._frames.to_space(z, self._local))
        vectors = self._local.ravel(), z.view(float), out.view(float)
        gmres.product(self._operator.packed, self._terms, *vectors)

    def _precondition(self, z: Complexes, out: Complexes) -> None:
        self._preconditioner.apply_in_plane(self._frames, z, out)


@compiled
def _add_field_along_m(
    m: Floats, h: Floats, row_scale: Complexes, scaled_rate: Complexes, tau: float, out: Complexes
) -> None:
    for i in range(len(out)):
        out[i] = row_scale[i] + tau * dot(get(m, i), get(h, i)) * scaled_rate[i]
