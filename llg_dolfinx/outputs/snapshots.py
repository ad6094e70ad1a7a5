"""A time series of fields, for ParaView and PyVista."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..common import checks
from ..common.errors import InputError
from ..common.parallel import on_root, together
from ..formats.atomic import replace_with
from ..formats.vtk_writer import pvd, pvtu, vtu
from ..simulation.simulation import Simulation
from .series import Series


class Snapshots(Series):
    """A PVD series of m. Each rank writes its own piece, into a folder of the file's name.

    A simulation's first snapshot replaces the series, and its later stages add to it.

    Args:
        path: The file to open in a viewer; `.pvd` is added if it has no suffix.
        every: The simulated time between snapshots. Without it, a run writes one at its end.
        fields: Terms whose fields to store too, as `H_<name>`, in A/m.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        every: float | None = None,
        fields: Sequence[str] = (),
    ) -> None:
        if Path(path).suffix.lower() not in ("", ".pvd"):
            raise InputError(f"{path}: snapshots are a PVD series; give a name that ends in .pvd")
        super().__init__(Path(path) if Path(path).suffix else f"{path}.pvd", every)
        self._fields = [fields] if isinstance(fields, str) else list(fields)
        self._folder = self.path.with_suffix("")
        self._written = -1  # how many frames this object last left on disk

    def check(self, sim: Simulation) -> None:
        super().check(sim)
        for name in self._fields:
            checks.one_of("term", name, sim.terms)

    def append(self, sim: Simulation, count: int) -> None:
        body, comm = sim.magnet.body, sim.comm
        # Kept with the bookmarks, and so in a checkpoint, since the series may run ahead of that.
        frames = sim.bookmarks.setdefault(str(self._folder.resolve()), [])
        vectors = {"m": sim.nodal_m()}
        vectors |= {
            f"H_{name}": body.nodes.with_ghosts(sim.nodal_field(name)) for name in self._fields
        }
        piece = replace(body.piece(vectors), t=sim.t)
        stem = f"{count:06}"
        pieces = (
            [f"{stem}_{rank}.vtu" for rank in range(comm.size)]
            if comm.size > 1
            else [f"{stem}.vtu"]
        )
        on_root(comm, lambda: self._make_room(frames[:count]))
        with together(comm):
            (self._folder / pieces[comm.rank]).write_bytes(vtu(piece))
        frames[count:] = [(sim.t, f"{stem}.pvtu" if comm.size > 1 else pieces[0])]

        def link() -> None:
            if comm.size > 1:
                (self._folder / frames[-1][1]).write_bytes(pvtu(piece, pieces))
            self._write_index(frames)

        on_root(comm, link)
        self._written = len(frames)

    def _make_room(self, kept: list[tuple[float, str]]) -> None:
        """Remove what an earlier or a killed run wrote from here on."""
        self._folder.mkdir(exist_ok=True)
        if len(kept) == self._written:
            return
        if kept:
            self._write_index(kept)
        else:
            self.path.unlink(missing_ok=True)
        for path in self._folder.iterdir():
            ours = re.fullmatch(r"(\d{6,})(_\d+)?\.p?vtu", path.name)
            if ours and int(ours[1]) >= len(kept):
                path.unlink()

    def _write_index(self, frames: list[tuple[float, str]]) -> None:
        replace_with(self.path, pvd([(t, f"{self._folder.name}/{name}") for t, name in frames]))
