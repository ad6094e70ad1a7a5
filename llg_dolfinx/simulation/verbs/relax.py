import math
from collections.abc import Iterable
from dataclasses import asdict

from ...common import checks
from ...mesh.size import MAX_CELLS
from ...solvers.relax import Minimiser, Relaxation
from ..refinement import Refiner
from ..schedule import Output
from ..system import System
from . import Context, Plan, require_energies_only

_TORQUE_OVER_MS = 1e-6


def relax(
    system: System,
    *,
    tol: float | None = None,
    max_iterations: int = 20_000,
    outputs: Iterable[Output] = (),
    max_angle: float | None = None,
    max_cells: float = MAX_CELLS,
) -> Plan[Relaxation]:
    """Go downhill to a local minimum of the energy. Collective.

    The time stays as it is, and the damping plays no part.

    Args:
        tol: The largest |m x H| to reach, in A/m; by default 1e-6 Ms. If that is below the field's
            rounding, the descent stalls with a warning.
        max_iterations: How often the field may be evaluated in one descent.
        outputs: Each is written once, at the end.
        max_angle: If given, `refine` to this angle and relax again, until the minimum keeps to it.
        max_cells: The most that refining may lead to.

    Returns:
        The torque and the energy that were reached.

    Raises:
        InputError: If a term is a torque or noise, which has no energy.
        ComputationError: If `max_iterations` is not enough. m stays where it got to.
    """
    require_energies_only(system, "relax")
    torque_tol, max_iterations = limits(system, tol, max_iterations)
    refiner = None if max_angle is None else Refiner(system, max_angle, max_cells)

    def work(context: Context) -> Relaxation:
        first = 2 * torque_tol

        def watch(torque: float) -> None:
            nonlocal first
            context.stop_if_asked()
            first = max(first, torque)
            fraction = math.log(first / torque, first / torque_tol)
            context.progress.show(fraction, f"torque {torque:.2g}")

        system.state.changed()  # now, since a signal may write a checkpoint on the way
        while True:
            minimiser = Minimiser(system.model.equation(), torque_tol, max_iterations)
            result = minimiser.minimise(system.state, watch)
            if not (refiner and refiner.refine([system.state.m])):
                break
        context.write_last(context.outputs)
        system.state.changed()  # so that a run which follows starts with a row of its own
        system.model.watch_angles(system.state.m, at_rest=True)
        return result

    return Plan(work, lambda result, *_: asdict(result), outputs)


def limits(system: System, tol: float | None, max_iterations: int) -> tuple[float, int]:
    """A minimiser's, checked and with the default torque filled in."""
    tol = _TORQUE_OVER_MS * system.model.nodal.largest_Ms if tol is None else tol
    return checks.positive("tol", tol), checks.whole("max_iterations", max_iterations, least=1)
