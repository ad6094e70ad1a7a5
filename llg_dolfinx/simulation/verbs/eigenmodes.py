import itertools
import math
from pathlib import Path
from typing import Any

from ...common import checks
from ...common.errors import InputError
from ...common.parallel import global_any, global_sum, on_root, warn
from ...formats.atomic import replace_with
from ...solvers.eigenmodes import Linearisation
from ..mode import Mode
from ..signals import Interrupted, stop_requested
from ..system import System
from . import Context, Plan, require_energies_only

_UNRELAXED = 1e-3  # a torque, over Ms


def eigenmodes(system: System, n: int) -> Plan[list[Mode]]:
    """Find the slowest small oscillations about the present state. Collective.

    Damping is left out. The state should be relaxed, and is warned of if it is not.

    Args:
        n: How many modes.

    Returns:
        The modes, by rising frequency.

    Raises:
        InputError: If a term is a torque or noise, or the mesh has fewer than n free nodes.
        ComputationError: If the search does not converge.
    """
    comm, state, magnet = system.comm, system.state, system.model.nodal
    require_energies_only(system, "eigenmodes")
    free = global_sum(comm, magnet.free.sum())
    if checks.whole("n", n, least=1) > free:
        raise InputError(f"n is {n}, but this mesh has only {free} modes; ask for fewer")
    if not global_any(comm, magnet.precession):
        raise InputError("this magnet does not precess, so it has no modes of oscillation")

    def work(context: Context) -> list[Mode]:
        if (torque := context.sim.max_torque()) > _UNRELAXED * magnet.largest_Ms:
            warn(
                comm,
                f"the state is not an equilibrium: its torque is {torque:.3g} A/m; "
                "call relax() first",
            )
        system.model.watch_angles(state.m, at_rest=True)
        solves = itertools.count(1)

        def tick() -> None:
            done = next(solves)
            context.progress.show(1 - math.exp(-done / (30 + 6 * n)), f"{done} solves")
            if global_any(comm, stop_requested()):  # only a case's job defers signals here
                raise Interrupted

        found = Linearisation(system.model.equation(), state, tick).modes(n)
        return [Mode(magnet, omega, amplitude) for omega, amplitude in found]

    def record(modes: list[Mode], folder: Path, stage: int) -> dict[str, Any]:
        lines = ["mode,frequency,coupling_x,coupling_y,coupling_z"]
        for index, mode in enumerate(modes, start=1):
            mode.save(folder / f"mode_{stage}_{index}.vtu")
            lines.append(",".join(map(str, [index, mode.frequency, *mode.coupling])))
        text = "\n".join(lines) + "\n"
        on_root(comm, lambda: replace_with(folder / f"modes_{stage}.csv", text.encode()))
        return {"frequencies": [mode.frequency for mode in modes]}

    return Plan(work, record)
