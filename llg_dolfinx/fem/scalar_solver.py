"""Solvers for symmetric positive definite scalar matrices that are set up once."""

from typing import Protocol

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from ..common.arrays import Floats, Integers
from ..common.errors import ComputationError
from ..common.parallel import Comm, global_any, global_rows, global_sum
from .cholesky import Cholesky
from .krylov import Krylov, check_converged, has_options

RTOL = 1e-9
_REMEDY = "check the mesh for very flat cells"
_MOST_COPIES, _SMALL = 4, 20_000  # ranks, or rows, up to which each rank holds all the factors
_MOST_ROWS = 400_000  # for SuperLU, which needs about four times the factor's memory


def petsc_matrix(
    comm: Comm, matrix: sparse.csr_array, numbers: Integers, owned_columns: int
) -> PETSc.Mat:
    """A distributed matrix from this rank's rows, whose columns have the given global numbers."""
    columns = int(global_sum(comm, owned_columns))
    rows = sparse.csr_array(
        (matrix.data.copy(), numbers[matrix.indices], matrix.indptr), (matrix.shape[0], columns)
    )
    rows.sort_indices()
    sizes = (matrix.shape[0], PETSc.DETERMINE), (owned_columns, columns)
    csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    return PETSc.Mat().createAIJ(sizes, csr=csr, comm=comm)


class ScalarSolver(Protocol):
    iterates: bool

    def solve(self, source: Floats, series: int = 0, rtol: float = RTOL) -> Floats:
        """The owned rows of the solution. Collective.

        An iteration starts from a fit of the last few solutions in the same series of sources.
        """


def scalar_solver(
    comm: Comm, matrix: PETSc.Mat, method: str, prefix: str, series: int = 1
) -> ScalarSolver:
    """Set up a `method`: "cholesky", CG with "gamg", or one rough "v-cycle". Collective.

    The matrix is overwritten. PETSc's options under the prefix take precedence.
    """
    # An entry may have rounded to zero on one side only, and Cholesky then hangs or crashes.
    mirror = matrix.transpose(PETSc.Mat())
    matrix.axpy(1.0, mirror, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
    mirror.destroy()
    matrix.scale(0.5)
    is_tuned = has_options(matrix.comm, prefix)
    if method == "cholesky" and _is_copied(matrix) and matrix.size[0] < _MOST_ROWS and not is_tuned:
        return _Copied(comm, matrix)
    return _Petsc(comm, matrix, _defaults(method, matrix, is_tuned), prefix, series)


def _is_copied(matrix: PETSc.Mat) -> bool:
    """MUMPS shares its factors out, but its triangular solves are several times slower."""
    return bool(matrix.comm.size <= _MOST_COPIES or matrix.size[0] <= _SMALL)


class _Copied:
    """Every rank holds the whole system and its factors."""

    iterates = False

    def __init__(self, comm: Comm, matrix: PETSc.Mat) -> None:
        self._comm, self._own = comm, slice(*matrix.getOwnershipRange())
        self._counts = np.diff(matrix.getOwnershipRanges()).tolist()
        starts, columns, values = matrix.getValuesCSR()
        starts = np.append(0, global_rows(comm, np.diff(starts)).cumsum()).astype(PETSc.IntType)
        csr = starts, global_rows(comm, columns), global_rows(comm, values)
        whole = PETSc.Mat().createAIJ(matrix.size, csr=csr, comm=PETSc.COMM_SELF)
        try:
            self._factors = Cholesky(
                comm, sparse.csr_array(csr[::-1]), whole.getOrdering("nd")[0].indices
            )
        except RuntimeError as error:
            raise ComputationError(f"a factorisation failed ({error}); {_REMEDY}") from None
        self._source = np.empty(matrix.size[0])

    def solve(self, source: Floats, series: int = 0, rtol: float = RTOL) -> Floats:
        if len(self._counts) == 1:
            return self._factors.solve(np.ascontiguousarray(source))
        self._comm.Allgatherv(np.ascontiguousarray(source), (self._source, self._counts))
        return self._factors.solve(self._source)[self._own]


class _Petsc:
    def __init__(
        self, comm: Comm, matrix: PETSc.Mat, defaults: dict[str, str], prefix: str, series: int
    ) -> None:
        # PETSc's test for a zero pivot is absolute, and a mesh may be in metres.
        self._scale = 1 / matrix.norm(PETSc.NormType.INFINITY)
        matrix.scale(self._scale)
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._solution, self._source = matrix.createVecs()
        self.solvers = [Krylov(matrix, prefix, RTOL) for _ in range(series)]

        options, first = PETSc.Options(prefix), self.solvers[0].ksp
        ours = {key: value for key, value in defaults.items() if key not in options}
        for key, value in ours.items():
            options[key] = value
        try:
            for solver in self.solvers:
                solver.ksp.setFromOptions()
                solver.ksp.setPC(first.getPC())
                solver.ksp.setUp()
        finally:
            for key in ours:
                del options[key]
        self._comm, self.iterates = comm, defaults["ksp_type"] != "preonly"

    def solve(self, source: Floats, series: int = 0, rtol: float = RTOL) -> Floats:
        if self.iterates and global_any(self._comm, not np.isfinite(source.sum())):
            return np.full_like(source, np.nan)  # or it would spoil the solves that follow
        with self._source.getBuffer() as scaled:
            np.multiply(source, self._scale, out=scaled)
        solver = self.solvers[series]
        if self.iterates:
            solver.solve(self._source, self._solution, "a scalar solve", _REMEDY, rtol / RTOL)
        else:
            solver.ksp.solve(self._source, self._solution)
            check_converged(solver.ksp, "a scalar solve", _REMEDY, solver.ksp.getOptionsPrefix())
        with self._solution.getBuffer(readonly=True) as solution:
            return np.array(solution)


def _has_mumps() -> bool:
    return bool(PETSc.Sys.hasExternalPackage("mumps"))


def _defaults(method: str, matrix: PETSc.Mat, is_tuned: bool) -> dict[str, str]:
    once = {"ksp_type": "preonly"}
    cg = {
        "ksp_type": "cg",
        "ksp_norm_type": "unpreconditioned",
        "ksp_guess_type": "pod",
        "ksp_guess_pod_size": "5",
    }
    multigrid = {
        "pc_type": "gamg",
        "pc_gamg_threshold": "0.02",
        "mg_levels_ksp_type": "richardson",
        "mg_levels_ksp_max_it": "1",
        "mg_levels_pc_type": "sor",
    }
    if method != "cholesky":
        return multigrid | (once if method == "v-cycle" else cg)
    factors = {"pc_type": "cholesky", "pc_factor_mat_ordering_type": "nd"}
    if not _is_copied(matrix):
        if not _has_mumps():
            return multigrid | cg
        factors = {"pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
    elif matrix.comm.size > 1:
        factors = {f"redundant_{key}": value for key, value in factors.items()}
        factors["pc_type"] = "redundant"
    # The user's preconditioner need not be a factorisation.
    return factors | ({"ksp_type": "cg"} if is_tuned else once)
