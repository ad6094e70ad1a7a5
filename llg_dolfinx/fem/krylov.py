"""PETSc's Krylov solvers, which a user's options may tune but cannot make wrong."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from petsc4py import PETSc

from ..common.errors import ComputationError
from ..common.parallel import global_any


def has_options(comm: PETSc.Comm, prefix: str) -> bool:
    """Whether the user set any of PETSc's options under a prefix. Collective."""
    return global_any(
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
        self.ksp, self._prefix = PETSc.KSP().create(matrix.comm), prefix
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

    def solve(
        self, source: PETSc.Vec, solution: PETSc.Vec, task: str, remedy: str, slack: float = 1.0
    ) -> None:
        """`task` and `remedy` are for the message if it fails. `slack` multiplies rtol."""
        if self._guard is not None:
            self._guard.setPC(self.ksp.getPC())
        for ksp in filter(None, (self.ksp, self._guard)):
            with _loosened(ksp, slack) if slack != 1 else nullcontext():
                ksp.solve(source, solution)
            check_converged(ksp, task, remedy, self._prefix)


@contextmanager
def _loosened(ksp: PETSc.KSP, slack: float) -> Iterator[None]:
    rtol = ksp.rtol
    ksp.rtol = min(slack * rtol, 0.5)
    try:
        yield
    finally:
        ksp.rtol = rtol


def check_converged(ksp: PETSc.KSP, task: str, remedy: str, prefix: str) -> None:
    if (reason := ksp.getConvergedReason()) < 0:
        reasons = vars(PETSc.KSP.ConvergedReason).items()
        name = next(key for key, value in reasons if key.isupper() and value == reason)
        raise ComputationError(
            f"{task} failed after {ksp.getIterationNumber()} iterations ({name}); "
            f"{remedy}, or retune PETSc under the prefix -{prefix}"
        )
