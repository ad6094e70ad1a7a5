"""Everything that a simulation needs to carry on, on any number of ranks."""

import math
import os
import re
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import __version__
from ..common.errors import InputError
from ..common.parallel import global_sum, on_root, together
from ..fem.nodes import Nodes
from ..formats import checkpoint as layout
from ..formats.atomic import replacing
from ..formats.data import MeshData
from ..formats.detect import reading
from ..simulation.schedule import Output
from ..simulation.simulation import Simulation
from ..simulation.stage import Stage
from ..terms.base import StepTime

_AS_IT_WAS = "set the simulation up as it was, or give the checkpoint as m0 to a new one"
# Differences of energy that the partition, rounding and compression can make: over the energy
# itself, and over mu0 Ms^2 V for a local term and for the stray field.
_SAME_ENERGY, _ROUNDING, _COMPRESSION = 1e-6, 1e-11, 1e-5


class Checkpoint(Output):
    """Replaced atomically at its times, at the end of a stage, and on SIGTERM or Ctrl-C.

    After a signal, the program then exits with status 0. To carry on, set the simulation up as it
    was, call `restore`, and repeat the call that was cut short; for a run, with `until=`.

    Args:
        path: The file, a NumPy `.npz` archive.
        every: The simulated time between checkpoints.
    """

    is_checkpoint = True

    def __init__(self, path: str | os.PathLike[str], *, every: float | None = None) -> None:
        super().__init__(path, every)
        self.notes: dict[str, Any] = {}  # stored as they are, for whoever resumes

    def write(self, sim: Simulation) -> None:
        """Write a checkpoint now."""
        body, state = sim.magnet.body, sim.state
        nodal = {"ids": body.nodes.ids, "x": body.nodes.x, "m": sim.nodal_m()}
        stepper = None
        if control := vars(sim).get("control"):
            histories = control.scheme.histories
            nodal |= {name: h.values.swapaxes(0, 1) for name, h in histories.items()}
            times = {name: history.times.tolist() for name, history in histories.items()}
            stepper = {"settings": _settings(sim), "dt": control.dt, "times": times}
        record = {
            "release": __version__,
            "t": state.t,
            "steps": state.steps,
            "dt": state.dt,
            "revision": sim.revision,
            "stage": sim.stage,
            "open_stage": sim.open_stage and asdict(sim.open_stage),
            "stepper": stepper,
            "terms": _terms(sim),
            "means": _means(sim),
            "bookmarks": {
                os.path.relpath(key, self._folder): mark for key, mark in sim.bookmarks.items()
            },
            "notes": self.notes,
        } | _mesh_figures(sim)
        mesh = body.gather({"m": state.m})
        parts = sim.comm.gather({name: array[: body.nodes.owned] for name, array in nodal.items()})
        on_root(sim.comm, lambda: self._store(record, mesh, parts or [], list(sim.bookmarks)))

    def restore(self, sim: Simulation) -> bool:
        """Put a simulation back as it was. Return False, and do nothing, if there is no file.

        The simulation must have the same mesh and the same terms as when it was written.
        """
        stored = on_root(sim.comm, self.load)
        if (record := sim.comm.bcast(stored and stored.record)) is None:
            return False
        before = replace(sim.state, m=sim.nodal_m())
        try:
            _require_same_mesh(_mesh_figures(sim), record)
            for name, mean in _means(sim).items():
                if not math.isclose(mean, then := record["means"][name]):
                    raise InputError(
                        f"the mean of {name} was {then:.9g} and is {mean:.9g}; {_AS_IT_WAS}"
                    )
            nodal = _dealt_out(sim.magnet.body.nodes, stored)
            m = sim.magnet.body.nodes.with_ghosts(nodal["m"])
            vars(sim.state).update(m=m, t=record["t"], steps=record["steps"], dt=record["dt"])
            _require_same_terms(sim, record, nodal)
        except InputError as error:
            vars(sim.state).update(vars(before))
            raise InputError(f"{self.path}: {error}") from None

        vars(sim).pop("control", None)
        if (stepper := record["stepper"]) and stepper["settings"] == _settings(sim):
            sim.control.dt = stepper["dt"]
            for name, history in sim.control.scheme.histories.items():
                history.times[:], history.values[:] = (
                    stepper["times"][name],
                    nodal[name].swapaxes(0, 1),
                )
            if "lagged" in nodal and _corrected_terms(sim, record):
                _correct_lagged_history(sim)
        sim.stage, sim.revision = record["stage"], record["revision"]
        sim.open_stage = record["open_stage"] and Stage(**record["open_stage"])
        sim.bookmarks = {
            str((self._folder / key).resolve()): mark for key, mark in record["bookmarks"].items()
        }
        sim.publish()
        return True

    def load(self) -> layout.Stored | None:
        if not self.path.exists():
            return None
        with reading(self.path) as source:
            if not source.content.startswith(b"PK"):
                raise InputError("it is damaged, or is no checkpoint")
            return layout.read(source)

    @property
    def _folder(self) -> Path:
        """Outputs are remembered from here, so that the results may be moved as a whole."""
        return self.path.resolve().parent

    def _store(
        self,
        record: dict[str, Any],
        mesh: MeshData | None,
        parts: list[dict[str, NDArray[Any]]],
        outputs: list[str],
    ) -> None:
        assert mesh is not None
        order = np.argsort(np.concatenate([part["ids"] for part in parts]))
        nodal = {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}
        for path in filter(os.path.isfile, outputs):  # their rows must be on disk before it is
            with open(path, "ab") as file:
                os.fsync(file.fileno())
        with replacing(self.path) as file:
            layout.write(file, layout.Stored(record, mesh, nodal))


def _settings(sim: Simulation) -> dict[str, Any]:
    numbers = {
        key: None if value is None else float(value) for key, value in vars(sim.stepper).items()
    }
    return {"type": type(sim.stepper).__name__} | numbers


def _terms(sim: Simulation) -> dict[str, float | None]:
    """Each term's energy, which shows whether its constants are the same."""
    passing = sim.open_stage.own_terms if sim.open_stage else []
    energies = sim.energies()
    return {name: energies.get(name) for name in sim.terms if name not in passing}


def _means(sim: Simulation) -> dict[str, float]:
    magnet = sim.magnet
    constants = {
        "alpha": magnet.alpha,
        "gamma": magnet.gamma,
        "Ms": magnet.moments / magnet.body.volumes,
    }
    return {
        name: float(global_sum(sim.comm, magnet.shares @ values))
        for name, values in constants.items()
    }


def _mesh_figures(sim: Simulation) -> dict[str, Any]:
    body, mesh = sim.magnet.body, sim.magnet.mesh
    return {
        "nodes": body.nodes.count,
        "cells": int(global_sum(sim.comm, body.owned_cells)),
        "region_cells": {
            str(key): int(global_sum(sim.comm, body.cells_of(key)[: body.owned_cells].sum()))
            for key in mesh.regions
        },
        "pinned_nodes": int(global_sum(sim.comm, (~sim.magnet.free).sum())),
        "unit": mesh.unit,
        "periodic": "".join(sorted(set(mesh.periodic))),
        "region_names": {name: id_ for name, id_ in mesh.regions.items() if isinstance(name, str)},
    }


def _require_same_mesh(now: dict[str, Any], then: dict[str, Any]) -> None:
    if changes := [
        f"{key} was {then[key]!r} and is {now[key]!r}" for key in now if now[key] != then[key]
    ]:
        raise InputError(f"the mesh differs: {'; '.join(changes)}; {_AS_IT_WAS}")


def _corrected_terms(sim: Simulation, record: dict[str, Any]) -> list[str]:
    """Those that the release which wrote a checkpoint computed differently."""
    release = tuple(map(int, re.findall(r"\d+", record["release"])[:3]))
    is_3d = sim.magnet.body.dim == 3
    return [name for name, term in sim.terms.items() if is_3d and term.corrected_in > release]


def _require_same_terms(
    sim: Simulation, record: dict[str, Any], nodal: dict[str, NDArray[Any]]
) -> None:
    now, then, magnet = _terms(sim), record["terms"], sim.magnet
    if set(now) != set(then):
        raise InputError(f"the terms were {sorted(then)} and are {sorted(now)}; {_AS_IT_WAS}")
    moments = magnet.mu0 * magnet.body.volume_unit * magnet.moments
    natural = magnet.largest_Ms * global_sum(sim.comm, moments.sum())
    for name in (corrected := _corrected_terms(sim, record)):
        now[name] = then[name]  # the difference is ours, not the user's
    if len(corrected) == 1 and "lagged" in nodal:
        # The stepper's history holds the old stray field, whose energy still shows a change of Ms.
        times = record["stepper"]["times"]["lagged"]
        if math.isclose(max(times), record["t"]):
            work = np.vecdot(nodal["m"], nodal["lagged"][:, np.argmax(times)])
            now[corrected[0]] = global_sum(sim.comm, -moments @ work / 2)
    for name, energy in now.items():
        term = sim.terms[name]
        slack = natural * (
            max(_COMPRESSION, getattr(term, "tol", 0)) if term.is_costly else _ROUNDING
        )
        if not math.isclose(energy or 0, then[name] or 0, rel_tol=_SAME_ENERGY, abs_tol=slack):
            raise InputError(
                f"the energy of {name!r} was {then[name]:.9g} and is {energy:.9g}, so a constant "
                f"differs; {_AS_IT_WAS}"
            )


def _correct_lagged_history(sim: Simulation) -> None:
    """Shift an older release's stray fields to meet this one's, so that the steps see no jump."""
    history = sim.control.scheme.histories["lagged"]
    now = sim.equation.evaluate(sim.equation.lagged, sim.state.m, StepTime(sim.t))
    history.values += now - history.values[history.times.argmax()]


def _dealt_out(nodes: Nodes, stored: layout.Stored | None) -> dict[str, NDArray[Any]]:
    """Each rank's own rows of the stored nodal arrays."""
    wanted, parts = nodes.comm.gather((nodes.ids, nodes.x[: nodes.owned])), None
    with together(nodes.comm):
        if stored is not None and wanted is not None:
            arrays, parts = stored.nodal, []
            for ids, x in wanted:
                rows = np.searchsorted(arrays["ids"], ids).clip(max=len(arrays["ids"]) - 1)
                if not np.allclose(arrays["x"][rows], x, rtol=0, atol=1e-9 * np.ptp(arrays["x"])):
                    raise InputError(f"the mesh differs: its nodes have moved; {_AS_IT_WAS}")
                parts.append({name: values[rows] for name, values in arrays.items()})
    return nodes.comm.scatter(parts)
