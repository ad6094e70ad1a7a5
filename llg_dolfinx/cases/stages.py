"""A case's stages as calls on a Simulation, and a rehearsal of them that computes nothing."""

from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ..common import checks
from ..common.errors import InputError
from ..common.parallel import global_sum, on_root
from ..formats.atomic import replace_with
from ..magnet import Magnet
from ..outputs.checkpoint import Checkpoint
from ..outputs.snapshots import Snapshots
from ..outputs.table import Table
from ..simulation import export
from ..simulation.mode import Mode
from ..simulation.schedule import Output
from ..simulation.simulation import Simulation
from ..terms.base import Field, Term
from .arguments import located
from .case import Case, Step

_BYTES_PER_RANK, _BYTES_PER_CELL, _BYTES_PER_NODE = 330e6, 350, 1500


def start[S: Simulation](case: Case, magnet: Magnet, kind: type[S]) -> S:
    with located(f"{case.path}: [magnet]"):
        sim = kind(magnet, [], m0=case.m0, stepper=case.stepper)
    with located(case.path):
        _add(sim, case.terms)
    return sim


def prepare(sim: Simulation, step: Step) -> None:
    """Make a stage's changes, which last from then on."""
    for name in step.remove:
        sim.remove(name)
    _add(sim, step.terms)
    if step.stepper is not None:
        sim.stepper = step.stepper


def perform(
    sim: Simulation, case: Case, number: int, folder: Path, checkpoint: Checkpoint
) -> dict[str, Any]:
    """Do a stage, or the rest of it, and return its results."""
    step = case.steps[number - 1]
    arguments = dict(step.arguments)
    fields = [name for name in case.snapshots.get("fields", ()) if name in sim.terms]
    checkpoint.every = arguments.pop("checkpoint_every", None)
    outputs = [
        Table(folder / "table.csv", every=arguments.pop("table_every", None), **case.table),
        Snapshots(
            folder / "snapshots.pvd", every=arguments.pop("snapshots_every", None), fields=fields
        ),
        checkpoint,
    ]
    if step.save:
        outputs.append(_Saved(folder / step.save, step.save_cell_size))
    if step.verb == "run":
        sim.run(until=case.time_after(number), outputs=outputs)
        return {"t": sim.t}
    if step.verb == "relax":
        return asdict(sim.relax(outputs=outputs, **arguments))
    if step.verb == "hysteresis":
        if not arguments.pop("snapshots", False):
            outputs = [output for output in outputs if not isinstance(output, Snapshots)]
        loop = asdict(sim.hysteresis(outputs=outputs, **arguments))
        return {
            key: np.asarray(value).tolist() for key, value in loop.items() if key not in ("H", "m")
        }
    if step.save:
        raise InputError("an eigenmodes stage saves its modes, and leaves m alone; move save")
    return _store_modes(sim, sim.eigenmodes(**arguments), folder, number)


def _store_modes(sim: Simulation, modes: list[Mode], folder: Path, number: int) -> dict[str, Any]:
    lines = ["mode,frequency,coupling_x,coupling_y,coupling_z"]
    for index, mode in enumerate(modes, start=1):
        mode.save(folder / f"mode_{number}_{index}.vtu")
        lines.append(",".join(map(str, [index, mode.frequency, *mode.coupling])))
    text = "\n".join(lines) + "\n"
    on_root(sim.comm, lambda: replace_with(folder / f"modes_{number}.csv", text.encode()))
    return {"frequencies": [mode.frequency for mode in modes]}


def rehearse(case: Case, magnet: Magnet, scratch: Path) -> float:
    """Meet every error that the stages could raise before they work; return the bytes needed."""
    sim = start(case, magnet, _Rehearsal)
    names = set(sim.terms)
    for number, step in enumerate(case.steps, start=1):
        with located(f"{case.path}: stage {number}"), suppress(_Ready):
            sim.state.t = case.time_after(number - 1)
            prepare(sim, step)
            names |= set(sim.terms)
            perform(sim, case, number, scratch, Checkpoint(scratch / "checkpoint.npz"))
    with located(f"{case.path}: [snapshots]"):
        for name in case.snapshots.get("fields", ()):
            checks.one_of("term", name, sorted(names))
    body = magnet.body
    mesh_bytes = _BYTES_PER_CELL * global_sum(body.comm, len(magnet.mesh.cell_regions))
    own_bytes = _BYTES_PER_NODE * body.nodes.count + _BYTES_PER_RANK * body.comm.size
    return float(mesh_bytes + own_bytes + sim.costly_bytes)


def _add(sim: Simulation, terms: list[Term]) -> None:
    for term in terms:
        with located(f"[terms.{term.name}]"):
            if term.name in sim.terms:
                sim.remove(term.name)
            sim.add(term)


class _Saved(Output):
    def __init__(self, path: Path, cell_size: export.CellSize) -> None:
        super().__init__(path, every=None)
        self._cell_size = cell_size

    def check(self, sim: Simulation) -> None:
        super().check(sim)
        if export.is_ovf(self.path):
            export.grid_over(sim.magnet, self._cell_size)

    def write(self, sim: Simulation) -> None:
        sim.save(self.path, cell_size=self._cell_size)


class _Ready(Exception):
    """A verb has checked its arguments, and would now start."""


class _Rehearsal(Simulation):
    costly_bytes = 0.0

    def _fields_of(self, term: Term) -> list[Field]:
        if not term.is_costly:
            return super()._fields_of(term)
        self.costly_bytes = max(self.costly_bytes, term.estimate(self.magnet))
        return []

    def _stage(self, *_: Any, **__: Any) -> NoReturn:
        raise _Ready
