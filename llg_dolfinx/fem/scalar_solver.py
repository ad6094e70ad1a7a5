"""PETSc solvers for symmetric positive definite scalar matrices that are set up once."""

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from ..arrays import Floats, Integers
from ..errors import ComputationError
from ..parallel import Comm, anywhere, total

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


def check_converged(ksp: PETSc.KSP, what: str, remedy: str) -> None:
    if (reason := ksp.getConvergedReason()) < 0:
        names = {
            value: name for name, value in vars(PETSc.KSP.ConvergedReason).items() if name.isupper()
        }
        raise ComputationError(
            f"{what} failed after {ksp.getIterationNumber()} iterations ({names[reason]}); "
            f"{remedy}, or retune PETSc under the prefix -{ksp.getOptionsPrefix()}"
        )


class ScalarSolver:
    """Solves by `method`: "cholesky", one "v-cycle", or CG with "gamg" or "jacobi"."""

    def __init__(self, comm: Comm, matrix: PETSc.Mat, method: str, prefix: str) -> None:
        # An entry may have rounded to zero on one side only, and Cholesky then hangs or crashes.
        mirror = matrix.transpose(PETSc.Mat())
        matrix.axpy(1.0, mirror, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        mirror.destroy()
        matrix.scale(0.5)
        # PETSc's test for a zero pivot is absolute, and a mesh may be in metres.
        self._scale = 1 / matrix.norm(PETSc.NormType.INFINITY)
        matrix.scale(self._scale)
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._solution, self._source = matrix.createVecs()
        self._ksp = PETSc.KSP().create(comm)
        self._ksp.setOptionsPrefix(prefix)
        self._ksp.setOperators(matrix)
        self._ksp.setTolerances(rtol=_RTOL, divtol=1e300, max_it=1000)
        options = PETSc.Options(prefix)
        ours = {
            key: value for key, value in _defaults(method, matrix).items() if key not in options
        }
        for key, value in ours.items():
            options[key] = value
        self._ksp.setFromOptions()
        self._ksp.setUp()
        for key in ours:
            del options[key]
        self._comm, self._remembers = comm, self._ksp.getType() != "preonly"

    def solve(self, source: Floats) -> Floats:
        """The owned rows of the solution. An iteration starts from a fit of the last few."""
        if self._remembers and anywhere(self._comm, not np.isfinite(source.sum())):
            return np.full_like(source, np.nan)  # or it would spoil the solves that follow
        with self._source.getBuffer() as scaled:
            np.multiply(source, self._scale, out=scaled)
        self._ksp.solve(self._source, self._solution)
        check_converged(self._ksp, "a scalar solve", "check the mesh for very flat cells")
        with self._solution.getBuffer(readonly=True) as solution:
            return np.array(solution)


def _defaults(method: str, matrix: PETSc.Mat) -> dict[str, str]:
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
    factors = {"pc_type": "cholesky", "pc_factor_mat_ordering_type": "nd"}
    # PETSc's own triangular solves are over twice as fast as MUMPS's, but cannot be shared out.
    if matrix.comm.size > _MOST_COPIES and matrix.size[0] > _SMALL:
        factors = {"pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
    elif matrix.comm.size > 1:
        factors = {f"redundant_{key}": value for key, value in factors.items()} | {
            "pc_type": "redundant"
        }
    once = {"ksp_type": "preonly"}
    return {
        "cholesky": once | factors,
        "v-cycle": once | multigrid,
        "gamg": cg | multigrid,
        "jacobi": cg | {"pc_type": "jacobi"},
    }[method]
