"""Everything that a simulation needs to carry on, on any number of ranks."""

import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..common.errors import InputError
from ..common.parallel import gather, on_root, scatter, together, warn
from ..fem.nodes import Nodes
from ..formats import checkpoint as layout
from ..formats.atomic import replacing
from ..formats.data import MeshData
from ..formats.detect import reading
from ..mesh.core import finer, to_data
from ..simulation.fingerprint import AS_IT_WAS, is_same_mesh, mesh_figures, require_same_mesh
from ..simulation.model import Model
from ..simulation.schedule import FileOutput
from ..simulation.simulation import Simulation
from ..simulation.system import System
from .snapshots import missing_frames


class Checkpoint(FileOutput):
    """One file from which a simulation carries on, on any number of ranks.

    It is replaced atomically at its times, at the end of a stage, and on SIGTERM, SIGHUP, SIGUSR1
    or Ctrl-C. After a signal, the program then exits with status 0. To carry on, set the simulation
    up as it was, call `restore`, and repeat the call that was cut short; for a run, with `until=`.

    Args:
        path: The file, a NumPy `.npz` archive.
        every: The simulated time between checkpoints, in seconds.

    Example:
        >>> magnet = llg.Magnet(llg.mesh.box((5, 5, 5), cell_size=5, unit=1e-9), Ms=8e5, alpha=1)
        >>> checkpoint = llg.Checkpoint("state.npz")
        >>> llg.Simulation(magnet, [], m0=(1, 0, 0)).run(1e-12, [checkpoint])
        >>> later = llg.Simulation(magnet, [], m0=(0, 0, 1))
        >>> checkpoint.restore(later), later.t
        (True, 1e-12)
    """

    _is_checkpoint = True
    _limit = "LLG_MAX_SNAPSHOTS"

    def __init__(self, path: str | os.PathLike[str], *, every: float | None = None) -> None:
        super().__init__(path, every)
        self._notes: dict[str, Any] = {}  # stored as they are, for whoever resumes

    def write(self, sim: Simulation) -> None:
        """Write a checkpoint of a simulation now. Collective."""
        system = sim._system
        record, nodal = system.save(self._folder)
        body = system.model.nodal.body
        mesh = body.gather({"m": system.state.m}, Ms=system.model.nodal.Ms)
        labels = {"ids": body.nodes.ids, "x": body.nodes.x[: body.nodes.owned]}
        parts = gather(body.comm, labels | nodal)
        record |= {"notes": self._notes, "thickness": body.thickness, "periods": body.mesh.periods}
        refined = to_data(body.mesh) if system.unrefined else None
        on_root(body.comm, lambda: self._store(record, mesh, refined, parts, system.bookmarks))

    def restore(self, sim: Simulation) -> bool:
        """Put a simulation back as it was when the file was written. Collective.

        If its mesh had been refined by then, it takes that mesh too.

        Returns:
            False if there is no file; then nothing is changed.

        Raises:
            InputError: If the file is damaged, or the mesh, a constant or a term differs. Then
                too the simulation stays as it is.
        """
        system = sim._system
        system.require_idle("restoring")
        system.adopt_edits()
        stored = on_root(system.comm, self._read)
        if (record := system.comm.bcast(stored and stored.record)) is None:
            return False
        try:
            model = _model_for(system, record, stored.refined if stored else None)
            system.load(model, record, _dealt_out(model.nodal.body.nodes, stored), self._folder)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
        for path, bookmark in system.bookmarks.items():
            find = partial(missing_frames, path, bookmark)
            if missing := system.comm.bcast(on_root(system.comm, find)):
                warn(
                    system.comm,
                    f"{len(missing)} of the {len(bookmark.frames)} snapshots in {path} are "
                    f"missing, such as {missing[0]}; they are not written again",
                )
        return True

    def _read(self) -> layout.Stored | None:
        if not self.path.exists():
            return None
        with reading(self.path) as source:
            if not source.content.startswith(b"PK"):
                raise InputError("it is damaged, or is no checkpoint")
            return layout.read(source)

    @property
    def _folder(self) -> Path:
        return self.path.resolve().parent

    def _store(
        self,
        record: dict[str, Any],
        mesh: MeshData | None,
        refined: MeshData | None,
        parts: list[dict[str, NDArray[Any]]],
        outputs: Iterable[Path],
    ) -> None:
        assert mesh is not None
        order = np.argsort(np.concatenate([part["ids"] for part in parts]))
        nodal = {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}
        for path in filter(os.path.isfile, outputs):  # their rows must be on disk before it is
            with open(path, "ab") as file:
                os.fsync(file.fileno())
        with replacing(self.path) as file:
            layout.write(file, layout.Stored(record, mesh, nodal, refined))


def _model_for(system: System, record: dict[str, Any], refined: MeshData | None) -> Model:
    """The simulation's own, or if either has refined its mesh, one on the checkpoint's."""
    if is_same_mesh(mesh_figures(system.model.nodal), record):
        return system.model
    mesh, figures = system.first_mesh()
    require_same_mesh(figures, record.get("refined_from", record))
    return system.model.on(finer(mesh, refined) if "refined_from" in record else mesh, record["t"])


def _dealt_out(nodes: Nodes, stored: layout.Stored | None) -> dict[str, NDArray[Any]]:
    """Each rank's own rows of the stored nodal arrays."""
    wanted, parts = gather(nodes.comm, (nodes.ids, nodes.x[: nodes.owned])), []
    with together(nodes.comm):
        if stored is not None:
            arrays = stored.nodal
            for ids, x in wanted:
                rows = np.searchsorted(arrays["ids"], ids).clip(max=len(arrays["ids"]) - 1)
                if not np.allclose(arrays["x"][rows], x, rtol=0, atol=1e-9 * np.ptp(arrays["x"])):
                    raise InputError(f"the mesh differs: its nodes have moved; {AS_IT_WAS}")
                parts.append({name: values[rows] for name, values in arrays.items()})
    return scatter(nodes.comm, parts)
