"""Spin-wave bands, as a user gets them."""

from dataclasses import dataclass
from pathlib import Path

from ..common.arrays import Flags, Floats
from ..common.read_only import read_only
from ..formats.table import write_columns


@read_only("it is a result")
@dataclass(frozen=True, eq=False)
class Dispersion:
    """What `dispersion` found: at each wave vector, the n lowest modes.

    A column is one band. It is followed through crossings by its profile, so a row need not rise.

    Attributes:
        k: The wave vectors in rad/m, as (count, 3).
        frequencies: In Hz, as (count, n).
        linewidths: The full widths at half height, in Hz, likewise.
        continues: Likewise: False where a band has left the n lowest, and its column holds another.

    Example:
        >>> film = llg.mesh.box((2, 2, 10), cell_size=2, unit=1e-9, periodic="xy")
        >>> terms = [llg.Exchange(A=1.3e-11), llg.Demag(), llg.Zeeman(B=(0.1, 0, 0))]
        >>> sim = llg.Simulation(llg.Magnet(film, Ms=8e5, alpha=0.01), terms, m0=(1, 0, 0))
        >>> bands = sim.dispersion([(0, 0, 0), (0, 5e7, 0)], 1, steps=2)
        >>> (bands.frequencies[:, 0] / 1e9).round(1)
        array([ 9.3, 13.6, 17.3])
    """

    k: Floats
    frequencies: Floats
    linewidths: Floats
    continues: Flags

    def _write(self, path: Path) -> None:
        columns = {f"k{axis}": values for axis, values in zip("xyz", self.k.T, strict=True)}
        tables = self.frequencies, self.linewidths, 1.0 * self.continues
        for name, table in zip(("frequency", "linewidth", "continues"), tables, strict=True):
            columns |= {f"{name}_{band}": values for band, values in enumerate(table.T, start=1)}
        write_columns(path, columns)
