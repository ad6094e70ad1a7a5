"""An approximate inverse of 1 - tau L, where L is the isotropic (exchange) part of the field.

It does not depend on m, and is what keeps iteration counts level under refinement.
"""

import math

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from ...common.arrays import Complexes, Floats
from ...common.parallel import global_max, global_sum
from ...fem.assembly import scale_rows
from ...fem.operator import SLICE, Packed, Product, multiply_slice, pack, without_diagonal
from ...fem.scalar_solver import ScalarSolver, petsc_matrix, scalar_solver
from ...kernels.jit import compiled
from ...kernels.vec3 import add_scaled, get, put, scaled
from ...kernels.vec3_simd import load_scalars, load_vec3, store_vec3
from ..equation import Equation
from .frames import Frames

_HIGHEST_DEGREE = 60
_MOST_FACTORISED = 50_000


class ExchangePreconditioner:
    """A Chebyshev polynomial, which needs no set-up and no reduction.

    Where its degree would be too high, a factorisation or a multigrid cycle takes its place.
    """

    def __init__(self, equation: Equation, uneven: bool = False) -> None:
        self._nodes, self._moments = equation.nodes, equation.magnet.moments
        self._matrix = matrix = equation.operator.isotropic
        self.diagonal = np.maximum(-matrix.diagonal(), 0)
        self._row_sums = abs(matrix).sum(axis=1)
        moment, stiffness = global_sum(
            equation.comm, [self._moments.sum(), self._moments @ self.diagonal]
        )
        # Nodes that a sliver ties together move as one, which a uniform vector does not show.
        self.stiffness = global_max(equation.comm, self.diagonal) if uneven else stiffness / moment
        self._dtype: type | None = None
        self._solver: ScalarSolver | None = None
        self._tau = math.inf

    def prepare(self, tau: float, roughly: bool = False) -> None:
        """Set tau. `roughly` allows single precision, which is faster but is not exactly linear."""
        if 0.8 * self._tau < tau < 1.25 * self._tau:
            return
        self._tau = tau
        # Ends of the spectrum after scaling by the diagonal: a uniform vector's, and Gershgorin's.
        self._low = 1 / (1 + tau * self.stiffness)
        scaled_sums = (1 + tau * self._row_sums) / (1 + tau * self.diagonal)
        self._high = max(global_max(self._nodes.comm, scaled_sums), 1.01 * self._low)
        self._degree = math.ceil(math.sqrt(self._high / self._low))
        self._solver = self._petsc_solver() if self._degree > _HIGHEST_DEGREE else None
        dtype = np.float32 if roughly and self._solver is None else np.float64
        self._inverse_diagonal = (1 / (1 + tau * self.diagonal)).astype(dtype)
        if dtype is not self._dtype:
            self._dtype = dtype
            self._neighbours = pack([Product(without_diagonal(self._matrix), np.eye(3))], dtype)
            self._source, self._result, self._other = np.zeros((3, self._nodes.local, 3), dtype)

    def apply(self, source: Floats, out: Floats) -> None:
        """out = inv(1 - tau L) source, about. out has rows for the ghosts, which are not set."""
        if self._solver is not None:
            for axis in range(3):
                out[: len(source), axis] = self._solver.solve(self._moments * source[:, axis])
            return
        centre, radius = (self._high + self._low) / 2, (self._high - self._low) / 2
        # Each iterate overwrites the one before the last, and the final one must land in out.
        x, older = (out, self._other) if self._degree % 2 else (self._other, out)
        _start(self._inverse_diagonal, 1 / centre, source.ravel(), x.ravel(), older.ravel())
        fixed = self._neighbours, self._inverse_diagonal, self._tau, source.ravel()
        rho = radius / centre
        for _ in range(self._degree - 1):
            self._nodes.update_ghosts(x)
            previous, rho = rho, 1 / (2 * centre / radius - rho)
            _iterate(*fixed, rho * previous, 2 * rho / radius, x.ravel(), older.ravel())
            x, older = older, x

    def smoothed(self, vectors: Floats) -> Floats:
        """`apply`, with a new array in double precision."""
        self.apply(vectors.astype(self._result.dtype, copy=False), self._result)
        return self._result[: len(vectors)].astype(float)

    def apply_in_plane(self, frames: Frames, z: Complexes, out: Complexes) -> None:
        self.apply(frames.to_space(z, self._source[: len(z)]), self._result)
        frames.to_plane(self._result, out)

    def _petsc_solver(self) -> ScalarSolver:
        nodes, self._solver = self._nodes, None
        PETSc.garbage_cleanup(nodes.comm)  # or in parallel the last factors would stay
        shifted = sparse.eye_array(nodes.owned, nodes.local) - self._tau * self._matrix
        symmetric = scale_rows(self._moments, sparse.csr_array(shifted))
        matrix = petsc_matrix(nodes.comm, symmetric, nodes.numbers, nodes.owned)
        method = "cholesky" if nodes.count < _MOST_FACTORISED else "v-cycle"
        return scalar_solver(nodes.comm, matrix, method, "llg_smoother_")


@compiled
def _start(inverse_diagonal: Floats, gain: float, source: Floats, x: Floats, older: Floats) -> None:
    for i in range(len(inverse_diagonal)):
        put(x, i, scaled(gain * inverse_diagonal[i], get(source, i)))
        put(older, i, (0.0, 0.0, 0.0))


@compiled
def _iterate(
    neighbours: Packed,
    inverse_diagonal: Floats,
    tau: float,
    source: Floats,
    inertia: float,
    gain: float,
    x: Floats,
    older: Floats,
) -> None:
    """older <- x + inertia (x - older) + gain (Jacobi's next iterate - x), in one pass."""
    end = len(inverse_diagonal)
    for i in range(0, end, SLICE):
        jacobi = add_scaled(load_vec3(source, i, end), tau, multiply_slice(neighbours, x, i))
        kept = scaled(1 + inertia - gain, load_vec3(x, i, end))
        carried = add_scaled(kept, -inertia, load_vec3(older, i, end))
        scale = gain * load_scalars(inverse_diagonal, i, end)
        store_vec3(older, i, end, add_scaled(carried, scale, jacobi))
