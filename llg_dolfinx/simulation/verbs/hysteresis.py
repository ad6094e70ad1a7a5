from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ...common import checks
from ...common.arrays import Floats
from ...common.errors import InputError
from ...common.parallel import global_min
from ...common.slips import warn_of_slip
from ...solvers.equation import State
from ...solvers.hysteresis import Loop, Point, Sweep, SweptField, field_path
from ...solvers.relax import Minimiser
from ..schedule import Output
from ..system import System
from . import Context, Plan, require_energies_only
from .relax import limits


def hysteresis(
    system: System,
    *,
    B: Sequence[Sequence[float]] | None = None,
    H: Sequence[Sequence[float]] | None = None,
    steps: int = 1,
    resolution: float = 1e-3,
    tol: float | None = None,
    max_iterations: int = 20_000,
    outputs: Iterable[Output] = (),
) -> Plan[Loop]:
    """Relax at each field of a path. Collective.

    The field is uniform, adds to any `Zeeman` term, and is gone again afterwards. The time stays
    as it is. Give either B or H.

    Args:
        B: The corners of the path, in tesla, as (n, 3).
        H: The corners in A/m.
        steps: How many equal steps lead from each corner to the next.
        resolution: Switching and coercive fields are bisected to this fraction of themselves.
        tol: The largest |m x H| to reach at each field, in A/m; by default 1e-6 Ms.
        max_iterations: How often the field may be evaluated in one descent.
        outputs: Each is written at each field. A table gains the columns Bx, By and Bz.

    Returns:
        The loop, with its coercivity and remanence. Its fields are in A/m.

    Raises:
        InputError: If a term is a torque or noise, or the path has under two corners.
        ComputationError: If `max_iterations` is not enough at some field.
    """
    model, state = system.model, system.state
    if (B is None) == (H is None):
        raise InputError("hysteresis takes exactly one of B, in tesla, and H, in A/m")
    mu0 = model.nodal.mu0
    path = field_path("H", H, steps) if B is None else field_path("B", B, steps) / mu0
    if not model.nodal.is_reduced:
        strongest = np.abs(path).max()
        warn_of_slip(system.comm, *(("H", strongest) if B is None else ("B", mu0 * strongest)))
    checks.between("resolution", resolution, 1e-9, 1)
    require_energies_only(system, "hysteresis")
    checked_limits, swept = limits(system, tol, max_iterations), SweptField()

    def work(context: Context) -> Loop:
        minimiser = Minimiser(model.equation(), *checked_limits)

        def point_at(field: Floats, m: Floats) -> Point:
            return Point(field, m, model.mean(m), model.mean(m, times_Ms=True))

        def relaxed(field: Floats, m: Floats) -> Point:
            # On a copy, so that a checkpoint always holds the last field's state.
            swept.H[:], trial = field, State(m.copy(), state.t)
            minimiser.minimise(trial, lambda _: context.stop_if_asked())
            return point_at(field, trial.m)

        Ms = model.mean(np.ones_like(state.m), times_Ms=True)[0]
        is_uniform = global_min(system.comm, model.nodal.Ms) == model.nodal.largest_Ms
        sweep = Sweep(path, resolution, relaxed, context.stage.progress, Ms, is_uniform)
        while sweep.done < len(path):
            point = sweep.advance(point_at(path[max(sweep.done - 1, 0)], state.m))
            swept.H[:], state.m = point.H, point.m
            state.changed()
            context.stage.columns = dict(
                zip(("Bx", "By", "Bz"), (mu0 * point.H).tolist(), strict=True)
            )
            context.write(context.outputs)
            model.watch_angles(state.m, at_rest=True)
            context.progress.show(sweep.done / len(path), f"field {sweep.done} of {len(path)}")
        return sweep.loop()

    return Plan(work, _record, outputs, own_terms=[swept])


def _record(loop: Loop, *_: object) -> dict[str, Any]:
    """The curves themselves are in the table."""
    items = asdict(loop).items()
    return {key: np.asarray(value).tolist() for key, value in items if key not in ("H", "m", "M")}
