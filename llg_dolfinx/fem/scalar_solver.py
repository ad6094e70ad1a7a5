"""PETSc solvers for symmetric positive definite scalar matrices that are set up once."""

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from ..arrays import Floats, Integers
from ..parallel import Comm, anywhere, total
from .krylov import Krylov, has_options

_RTOL = 1e-9
_MOST_COPIES, _SMALL = 4, 20_000  # ranks, or rows, up to which each rank holds all the factors


def petsc_matrix(
    comm: Comm, matrix: sparse.csr_array, numbers: Integers, owned_columns: int
) -> PETSc.Mat:
    """A distributed matrix from this rank's rows, whose columns have the given global numbers."""
    columns = int(total(comm, owned_columns))
    rows = sparse.csr_array(
        (matrix.data.copy(), numbers[matrix.indices], matrix.indptr), (matrix.shape[0], columns)
    )
    rows.sort_indices()
    sizes = (matrix.shape[0], PETSc.DETERMINE), (owned_columns, columns)
    csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    return PETSc.Mat().createAIJ(sizes, csr=csr, comm=comm)


class ScalarSolver:
    """Solves by `method`: "cholesky", CG with "gamg", or roughly by one "v-cycle".

    An iteration starts from a fit of the last few solutions of the same `series` of sources.
    """

    def __init__(
        self, comm: Comm, matrix: PETSc.Mat, method: str, prefix: str, series: int = 1
    ) -> None:
        # An entry may have rounded to zero on one side only, and Cholesky then hangs or crashes.
        mirror = matrix.transpose(PETSc.Mat())
        matrix.axpy(1.0, mirror, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        mirror.destroy()
        # PETSc's test for a zero pivot is absolute, and a mesh may be in metres.
        self._scale = 2 / matrix.norm(PETSc.NormType.INFINITY)
        matrix.scale(self._scale / 2)
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._comm, self._is_rough = comm, method == "v-cycle"
        self._solution, self._source = matrix.createVecs()
        self._solvers = [Krylov(matrix, prefix, _RTOL) for _ in range(series)]

        options, first = PETSc.Options(prefix), self._solvers[0].ksp
        defaults = _defaults(method, matrix, is_tuned=has_options(matrix.comm, prefix))
        ours = {key: value for key, value in defaults.items() if key not in options}
        for key, value in ours.items():
            options[key] = value
        try:
            for solver in self._solvers:
                solver.ksp.setFromOptions()
                solver.ksp.setPC(first.getPC())
                solver.ksp.setUp()
        finally:
            for key in ours:
                del options[key]
        self._remembers = first.getType() != "preonly"

    def solve(self, source: Floats, series: int = 0) -> Floats:
        """The owned rows of the solution. Collective."""
        if self._remembers and anywhere(self._comm, not np.isfinite(source.sum())):
            return np.full_like(source, np.nan)  # or it would spoil the solves that follow
        with self._source.getBuffer() as scaled:
            np.multiply(source, self._scale, out=scaled)
        solver, vectors = self._solvers[series], (self._source, self._solution)
        if self._is_rough:
            solver.ksp.solve(*vectors)
        else:
            solver.solve(*vectors, "a scalar solve", "check the mesh for very flat cells")
        with self._solution.getBuffer(readonly=True) as solution:
            return np.array(solution)

    def solve_roughly(self, source: Floats, rtol: float) -> Floats:
        ksp = self._solvers[0].ksp
        usual = ksp.getTolerances()[0]
        ksp.setTolerances(rtol=rtol)
        try:
            return self.solve(source)
        finally:
            ksp.setTolerances(rtol=usual)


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
        "mg_levels_ksp_type": "richardson",
        "mg_levels_ksp_max_it": "1",
        "mg_levels_pc_type": "sor",
    }
    if method != "cholesky":
        return multigrid | (once if method == "v-cycle" else cg)
    factors = {"pc_type": "cholesky", "pc_factor_mat_ordering_type": "nd"}
    # PETSc's own triangular solves are over twice as fast as MUMPS's, but cannot be shared out.
    if matrix.comm.size > _MOST_COPIES and matrix.size[0] > _SMALL:
        if not _has_mumps():
            return multigrid | cg
        factors = {"pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
    elif matrix.comm.size > 1:
        factors = {f"redundant_{key}": value for key, value in factors.items()}
        factors["pc_type"] = "redundant"
    # The user's preconditioner need not be a factorisation.
    return factors | ({"ksp_type": "cg"} if is_tuned else once)
