"""A table's averages and energies, drawn by Matplotlib."""

import os

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ..common.arrays import Floats
from ..formats.table import read_columns


def curves(path: str | os.PathLike[str]) -> Image.Image:
    columns = read_columns(path)
    x, label = _abscissa(columns)
    figure = new_figure()
    energies = [name for name in columns if name.startswith("E_")]
    panels = (["mx", "my", "mz"], "<m>"), (energies, "energy (J)")
    for axes, (names, title) in zip(figure.subplots(1, 2), panels, strict=True):
        for name in names:
            axes.plot(x, columns[name], ".-" if len(x) < 80 else "-", label=name.removeprefix("E_"))
        axes.set(xlabel=label, ylabel=title)
        axes.legend(fontsize="small")
    return image_of(figure)


def new_figure() -> Figure:
    return Figure(figsize=(9, 3.6), dpi=100, layout="constrained")


def image_of(figure: Figure) -> Image.Image:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _abscissa(columns: dict[str, Floats]) -> tuple[Floats, str]:
    t = columns["t"]
    if np.ptp(t) > 0:
        return (1e9 * t, "t (ns)") if t.max() < 1e-4 else (t, "t")
    if "distance" in columns and "Bx" not in columns:
        return columns["distance"], "distance (rad)"
    if "Bx" not in columns:
        return np.arange(1.0, len(t) + 1), "row"
    fields = np.column_stack([columns[f"B{axis}"] for axis in "xyz"])
    strongest = fields[np.nanargmax(np.linalg.norm(fields, axis=1))]
    strongest = strongest * np.sign(strongest[np.abs(strongest).argmax()])
    return fields @ strongest / (np.linalg.norm(strongest) or 1), "B (T)"
