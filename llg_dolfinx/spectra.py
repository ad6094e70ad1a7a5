"""The power spectrum of a table's column."""

import os
from dataclasses import dataclass

import numpy as np

from .common import checks
from .common.arrays import Floats
from .common.errors import InputError
from .formats.table import read_columns

_PADDING = 16


@dataclass(frozen=True, eq=False)
class Spectrum:
    """What `spectrum` returns.

    Attributes:
        frequencies: In Hz.
        power: The spectral density at each, in the column's unit squared per Hz.
    """

    frequencies: Floats
    power: Floats

    def peaks(self, count: int) -> Floats:
        """The frequencies of the strongest peaks, in rising order."""
        from scipy.signal import find_peaks

        # The window's first side lobes are not peaks.
        found, _ = find_peaks(self.power, distance=4 * _PADDING)
        strongest = found[np.argsort(-self.power[found])[: checks.whole("count", count, least=1)]]
        return self.frequencies[np.sort(strongest)]


def spectrum(path: str | os.PathLike[str], column: str, *, stage: int | None = None) -> Spectrum:
    """The power spectrum of a column of a `Table`, with its mean removed and a Hann window.

    Args:
        path: The table.
        column: Its name, such as `"my"`.
        stage: Whose rows to take; by default the last stage's.
    """
    from scipy.signal import periodogram

    columns = read_columns(path)
    checks.one_of("column", column, columns)
    stages = columns.get("stage", np.zeros(len(columns["t"])))
    rows = stages == (stages[-1] if stage is None else stage)
    t, values = columns["t"][rows], columns[column][rows]
    gaps = np.diff(t)
    if len(t) < 8 or gaps.min() <= 0 or np.ptp(gaps) > 1e-3 * gaps.mean():
        raise InputError(
            f"{path}: that stage has {len(t)} rows; a spectrum needs 8 or more, evenly spaced in "
            "time, from a run with Table(every=...)"
        )
    return Spectrum(*periodogram(values, 1 / gaps.mean(), "hann", nfft=_PADDING * len(t)))
