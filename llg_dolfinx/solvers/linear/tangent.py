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
from ...fem.krylov import Krylov
from ...fem.operator import SLICE, Packed, multiply_slice
from ...kernels.jit import compiled
from ...kernels.vec3 import dot, get
from ...kernels.vec3_simd import load_complex, load_vec3, store_complex
from ..equation import Equation
from .frames import Frames
from .preconditioner import ExchangePreconditioner
from .shells import Shell, shell_matrix

PREFIX = "llg_tangent_"
_STIFF = 3.0  # theta k |c| L_ii above which the preconditioner saves more than it costs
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
        self._solution, self._source = matrix.createVecs()
        self._krylov = Krylov(matrix, PREFIX, rtol, atol=_ROUNDING * self._nodes.count**0.5)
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
        with self._source.getBuffer() as source, self._solution.getBuffer() as solution:
            self._frames.to_plane(h, source.view(complex))[:] *= self._scaled_rate
            source *= k
            self._frames.to_plane(increment, solution.view(complex))
        self._size = (
            max(self._solution.norm(), _STILL * self._nodes.count**0.5) if self._uneven else 0
        )
        self._solve(increment)

    def filter(self, defect: Floats) -> None:
        """Overwrite some vectors with the last system's solution for their tangent parts."""
        with self._source.getBuffer() as source:
            self._frames.to_plane(defect, source.view(complex))[:] *= self._row_scale
        self._solution.zeroEntries()
        self._solve(defect)

    def _solve(self, increment: Floats) -> None:
        # On slivers the source is mostly their own large field, so the guess sets the scale.
        slack = self._size / max(self._source.norm(), 1e-300) if self._uneven else 1.0
        self._krylov.solve(
            self._source, self._solution, "the tangent-plane solve", "take a smaller step", slack
        )
        with self._solution.getBuffer() as solution:
            self._frames.to_space(solution.view(complex), increment)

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
        frames = self._frames
        self._nodes.update_ghosts(frames.to_space(z, self._local))
        vectors = frames.first, frames.second, self._local.ravel()
        pairs = (each.view(float) for each in (self._own_share, self._scaled_rate, z, out))
        _product(self._operator.packed, self._tau, *vectors, *pairs)

    def _precondition(self, z: Complexes, out: Complexes) -> None:
        self._preconditioner.apply_in_plane(self._frames, z, out)


@compiled
def _add_field_along_m(
    m: Floats, h: Floats, row_scale: Complexes, scaled_rate: Complexes, tau: float, out: Complexes
) -> None:
    for i in range(len(out)):
        out[i] = row_scale[i] + tau * dot(get(m, i), get(h, i)) * scaled_rate[i]


@compiled
def _product(
    operator: Packed,
    tau: float,
    first: Floats,
    second: Floats,
    in_space: Floats,
    own_share: Floats,
    scaled_rate: Floats,
    z: Floats,
    out: Floats,
) -> None:
    """out = own_share z - tau scaled_rate (L z in the plane), on complex numbers seen as floats."""
    end = len(z) // 2
    for i in range(0, end, SLICE):
        h = multiply_slice(operator, in_space, i)
        u, v = tau * dot(load_vec3(first, i, end), h), tau * dot(load_vec3(second, i, end), h)
        x, y = load_complex(z, i, end)
        a, b = load_complex(own_share, i, end)
        c, d = load_complex(scaled_rate, i, end)
        store_complex(out, i, end, a * x - b * y - (c * u - d * v), a * y + b * x - (c * v + d * u))
