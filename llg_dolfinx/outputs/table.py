"""A CSV table of averages and energies."""

import csv
import io
import os
from collections.abc import Callable, Sequence

from ..common import checks
from ..common.errors import InputError
from ..common.parallel import global_any, on_root
from ..fem.probe import Probe
from ..formats.atomic import replace_with
from ..mesh.core import Region
from ..simulation.simulation import Simulation
from .series import Series

_COLUMNS: dict[str, Callable[[Simulation], float]] = {
    "max_torque": Simulation.max_torque,
    "dt": lambda sim: sim.state.dt,
    "skyrmion_number": Simulation.skyrmion_number,
}


class Table(Series):
    """Plain CSV with one header row: `stage,t,mx,my,mz,E_total,E_<name>...`, then further columns.

    A simulation's first row replaces the file, and its later stages add to it. A term that is
    added later gets a column, which holds 0 where the term is absent.

    Args:
        path: The file.
        every: The simulated time between rows. Without it, a run writes one row at its end.
        columns: Any of `"max_torque"`, `"dt"` and `"skyrmion_number"`.
        regions: Regions whose means of m to add, as `mx_<region>`; True for all magnetic ones.
        probes: Points at which to add m, as `mx_probe1` and so on.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        every: float | None = None,
        columns: Sequence[str] = (),
        regions: bool | Sequence[Region] = False,
        probes: Sequence[Sequence[float]] = (),
    ) -> None:
        super().__init__(path, every)
        self._columns = [columns] if isinstance(columns, str) else list(columns)
        for name in self._columns:
            checks.one_of("column", name, _COLUMNS)
        self._regions = [regions] if isinstance(regions, str) else regions
        self._points = probes
        self._probe: Probe | None = None
        self._header: list[str] = []
        self._on_disk = 0, 0  # the rows and the bytes that this object left there

    def check(self, sim: Simulation) -> None:
        super().check(sim)
        body = sim.magnet.body
        if self._regions is True:
            known = sim.magnet.mesh.regions
            self._means = [key for key in known if global_any(sim.comm, body.cells_of(key))]
        else:
            self._means = list(self._regions or ())
        if len(self._points):
            self._probe = Probe(body, self._points).require_inside()
        for region in self._means:
            sim.average(region)

    def append(self, sim: Simulation, count: int) -> None:
        energies = sim.energies()
        row = {"stage": sim.stage, "t": sim.t} | _vector("", sim.average().tolist())
        row["E_total"] = sum(energies.values())
        row |= {f"E_{name}": energy for name, energy in energies.items()}
        row |= {name: _COLUMNS[name](sim) for name in self._columns}
        for region in self._means:
            row |= _vector(f"_{region}", sim.average(region).tolist())
        for index, m in enumerate(self._probe(sim.state.m).tolist() if self._probe else ()):
            row |= _vector(f"_probe{index + 1}", m)
        row |= sim.open_stage.columns if sim.open_stage else {}
        on_root(sim.comm, lambda: self._add(row, count))

    def _add(self, row: dict[str, float], count: int) -> None:
        try:
            size = self.path.stat().st_size
        except FileNotFoundError:
            size = 0
        if count and self._on_disk == (count, size) and set(row) <= set(self._header):
            with self.path.open("ab") as file:
                size += file.write(self._lines([row]))
        else:
            header, rows = self._first_rows(count)
            names = dict.fromkeys([*header, *row])
            self._header = sorted(names, key=_group)
            lines = self._lines([dict(zip(self._header, self._header, strict=True)), *rows, row])
            # Spreadsheets need the mark to read UTF-8, and plain readers trip on it.
            replace_with(self.path, lines if lines.isascii() else b"\xef\xbb\xbf" + lines)
            size = self.path.stat().st_size
        self._on_disk = count + 1, size

    def _first_rows(self, count: int) -> tuple[list[str], list[dict[str, str]]]:
        if count == 0:
            return [], []
        text = self.path.read_text("utf-8-sig", errors="replace") if self.path.exists() else ""
        reader = csv.DictReader(io.StringIO(text[: text.rfind("\n") + 1]))
        rows = list(reader)[:count]
        if len(rows) < count:
            raise InputError(
                f"{self.path} has {len(rows)} rows where {count} were written; put the whole "
                "table back, or write to another file"
            )
        return list(reader.fieldnames or ()), rows

    def _lines(self, rows: Sequence[dict[str, float] | dict[str, str]]) -> bytes:
        text = io.StringIO()
        absent = {name: "0.0" if name.startswith("E_") else "" for name in self._header}
        writer = csv.writer(text, lineterminator="\n")
        writer.writerows([row.get(name, absent[name]) for name in self._header] for row in rows)
        return text.getvalue().encode()


def _vector(suffix: str, values: list[float]) -> dict[str, float]:
    # The prefix also keeps a spreadsheet from taking a region's name for a formula or a date.
    return {f"m{axis}{suffix}": value for axis, value in zip("xyz", values, strict=True)}


def _group(name: str) -> int:
    return 0 if name in ("stage", "t", "mx", "my", "mz") else 1 if name.startswith("E_") else 2
