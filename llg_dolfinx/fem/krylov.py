"""PETSc's Krylov solvers, which a user's options may tune but cannot make wrong."""

from petsc4py import PETSc

from ..errors import ComputationError
from ..parallel import anywhere


def has_options(comm: PETSc.Comm, prefix: str) -> bool:
    """Whether the user set any of PETSc's options under a prefix. Collective."""
    return anywhere(
        comm.tompi4py(), any(key.startswith(prefix) for key in PETSc.Options().getAll())
    )


class Krylov:
    """Solves to `|b - A x| < max(rtol |b|, atol)`, or raises.

    Attributes:
        ksp: To be given its defaults, and then the user's options.
    """

    def __init__(
        self, matrix: PETSc.Mat, prefix: str, rtol: float, atol: float = 0.0, max_it: int = 2000
    ) -> None:
        self.ksp = PETSc.KSP().create(matrix.comm)
        self.ksp.setOptionsPrefix(prefix)
        self.ksp.setOperators(matrix)
        self.ksp.setTolerances(rtol=rtol, atol=atol, divtol=1e300, max_it=max_it)
        # Options can make a solver stop early and report success, so another takes over from it.
        # That one has nothing to do if the first was right.
        self._guard = None
        if has_options(matrix.comm, "llg_"):
            self._guard = PETSc.KSP().create(matrix.comm)
            self._guard.setType("fgmres")
            self._guard.setInitialGuessNonzero(True)
            self._guard.setTolerances(*self.ksp.getTolerances())

    def solve(self, source: PETSc.Vec, solution: PETSc.Vec, task: str, remedy: str) -> None:
        """`task` and `remedy` are for the message if it fails."""
        self.ksp.solve(source, solution)
        last = self.ksp
        if self._guard is not None and last.getConvergedReason() >= 0:
            last = self._guard
            last.setPC(self.ksp.getPC())
            last.solve(source, solution)
        if (reason := last.getConvergedReason()) < 0:
            reasons = vars(PETSc.KSP.ConvergedReason).items()
            name = next(key for key, value in reasons if key.isupper() and value == reason)
            raise ComputationError(
                f"{task} failed after {last.getIterationNumber()} iterations ({name}); "
                f"{remedy}, or retune PETSc under the prefix -{self.ksp.getOptionsPrefix()}"
            )
