from ...mesh.size import MAX_CELLS
from ..refinement import Refiner
from ..system import System
from . import Context, Plan


def refine(system: System, *, max_angle: float = 0.5, max_cells: float = MAX_CELLS) -> Plan[None]:
    """Carry on with a mesh that is finer where m turns fast. Collective.

    Edges are halved until m, interpolated, turns by at most `max_angle` along each, or until they
    are shorter than any smooth texture needs. The time, the regions, the terms and the stepper are
    kept. The stray field is set up again, and `magnet.mesh` is the new mesh.

    Args:
        max_angle: In radians.
        max_cells: A larger mesh is refused, and the simulation then stays as it is.

    Raises:
        InputError: If there would be over `max_cells` cells.
    """
    refiner = Refiner(system, max_angle, max_cells)

    def work(_: Context) -> None:
        refiner.refine([system.state.m])

    return Plan(work, lambda *_: {"nodes": system.model.nodal.body.nodes.count})
