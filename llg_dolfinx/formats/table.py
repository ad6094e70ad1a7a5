"""Our own tables, by column."""

import csv
import io
import os

import numpy as np

from ..common.arrays import Floats
from ..common.errors import InputError
from .detect import reading


def read_columns(path: str | os.PathLike[str]) -> dict[str, Floats]:
    """An empty cell is NaN. A last row that is still being written is left out."""
    with reading(path) as source:
        header, *rows = [row for row in csv.reader(io.StringIO(source.text)) if row] or [[]]
        header = [name.strip() for name in header]
        if not source.text.endswith("\n") and rows and len(rows[-1]) < len(header):
            rows.pop()
        if not {"t", "mx", "my", "mz"} <= set(header) or not rows:
            raise InputError("it is not a table with rows of t, mx, my and mz, split by commas")
        values = np.array([[float(cell or "nan") for cell in row] for row in rows])
        return dict(zip(header, values.T, strict=True))
