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
from ..simulation.bookmarks import Bookmark
from ..simulation.simulation import Simulation
from .series import Series


class Snapshots(Series):
    """m at a series of times, as a PVD file that ParaView and PyVista open.

    Each rank writes its own piece, into a folder of the file's name.
    A simulation's first snapshot replaces the series, and its later stages add to it.

    Args:
        path: The file to open in a viewer; `.pvd` is added if it has no suffix.
        every: The simulated time between them, in seconds. Without it, a run writes one at its end.
        fields: Terms whose fields to store too, as `H_<name>`, in A/m.
        energy_densities: Terms, or `"total"`, whose energy to store as `e_<name>`, in J/m^3.

    Example:
        >>> magnet = llg.Magnet(llg.mesh.box((5, 5, 5), cell_size=5, unit=1e-9), Ms=8e5, alpha=0.1)
        >>> terms = [llg.Exchange(A=1e-11), llg.Zeeman(B=(0, 0, 1))]
        >>> sim = llg.Simulation(magnet, terms, m0=(1, 0, 0))
        >>> sim.run(2e-12, [llg.Snapshots("movie.pvd", every=1e-12, fields=["zeeman"])])
    """

    _limit = "LLG_MAX_SNAPSHOTS"

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        every: float | None = None,
        fields: Sequence[str] = (),
        energy_densities: Sequence[str] = (),
    ) -> None:
        super().__init__(path, every)
        self._fields, self._densities = (
            [each] if isinstance(each, str) else list(each) for each in (fields, energy_densities)
        )

    def _named(self, path: Path) -> Path:
        if path.suffix.lower() not in ("", ".pvd"):
            raise InputError(f"{path}: snapshots are a PVD series; give a name that ends in .pvd")
        return path if path.suffix else Path(f"{path}.pvd")

    @property
    def _folder(self) -> Path:
        return self.path.with_suffix("")

    def _check(self, sim: Simulation) -> None:
        super()._check(sim)
        self._written = -1  # how many frames this stage last left on disk
        for name in self._fields:
            checks.one_of("term", name, sim.terms)
        energies = [name for name, term in sim.terms.items() if term.has_energy]
        for name in self._densities:
            checks.one_of("energy", name, ["total", *energies])

    def _append(self, sim: Simulation, bookmark: Bookmark) -> Bookmark:
        model, m = sim._system.model, sim._system.state.m
        body, comm, frames = model.nodal.body, model.comm, list(bookmark.frames)
        vectors = {"m": m} | {
            f"H_{name}": body.nodes.with_ghosts(model.field(m, sim.t, name))
            for name in self._fields
        }
        for name in self._densities:
            vectors[f"e_{name}"] = model.energy_density(m, sim.t, None if name == "total" else name)
        piece = replace(body.piece(vectors), t=sim.t)
        stem = f"{bookmark.entries:06}"
        pieces = (
            [f"{stem}_{rank}.vtu" for rank in range(comm.size)]
            if comm.size > 1
            else [f"{stem}.vtu"]
        )
        on_root(comm, lambda: self._make_room(frames))
        with together(comm):
            (self._folder / pieces[comm.rank]).write_bytes(vtu(piece))
        frames.append((sim.t, f"{stem}.pvtu" if comm.size > 1 else pieces[0]))

        def link() -> None:
            if comm.size > 1:
                (self._folder / frames[-1][1]).write_bytes(pvtu(piece, pieces))
            self._write_index(frames)

        on_root(comm, link)
        self._written = len(frames)
        return bookmark._replace(frames=tuple(frames))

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


def missing_frames(path: Path, bookmark: Bookmark) -> list[str]:
    """Those of a series' files that are gone, or whose pieces are."""

    def is_whole(file: Path) -> bool:
        if file.suffix != ".pvtu" or not file.is_file():
            return file.is_file()
        pieces = re.findall(r'Source="([^"]*)"', file.read_text(errors="replace"))
        return all(file.with_name(name).is_file() for name in pieces)

    return [name for _, name in bookmark.frames if not is_whole(path.with_suffix("") / name)]
