"""An image with its scale bar and legend, drawn by Matplotlib."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.colors import hsv_to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from ..common.arrays import Floats

if TYPE_CHECKING:
    from .image import Image


def figure_of(image: "Image") -> Figure:
    width, height = image._pixel_size * image.values.shape[:2]
    figure = Figure(
        figsize=(6, np.clip(4.8 * height / width, 2.4, 8)), dpi=120, layout="compressed"
    )
    axes, values = figure.subplots(), image.values.swapaxes(0, 1)
    style: dict[str, Any] = {"origin": "lower", "extent": (0, width, 0, height)}
    axes.set(xticks=[], yticks=[])
    if values.ndim == 3:
        largest = np.linalg.norm(values, axis=2).max() or 1
        axes.imshow(_colours(values / largest), **style)
        axes.set_title(f"{image.quantity}, up to {largest:.3g}", fontsize="medium")
        _add_wheel(axes)
    else:
        limit = abs(values).max() or 1
        colours = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
        shown = axes.imshow(values, **style, **({"cmap": "gray"} if values.min() > 0 else colours))
        figure.colorbar(shown, label=image.quantity)

    lengths = np.array([1, 2, 5]) * 10 ** np.floor(np.log10(width * image._unit / 4))
    length = lengths[lengths <= 1.001 * width * image._unit / 4][-1]
    label, thickness = EngFormatter("m")(length), max(width, height) / 120
    axes.add_artist(
        AnchoredSizeBar(
            axes.transData,
            length / image._unit,
            label,
            "lower left",
            0.3,
            0.5,
            3,
            size_vertical=thickness,
        )
    )
    return figure


def _colours(vectors: Floats) -> Floats:
    """The hue is the direction, with the first axis red, and the brightness is the length."""
    hue = np.arctan2(vectors[..., 1], vectors[..., 0]) / (2 * np.pi) % 1
    length = np.linalg.norm(vectors, axis=-1).clip(0, 1)
    return hsv_to_rgb(np.stack([hue, np.ones_like(hue), length], axis=-1))


def _add_wheel(axes: Any) -> None:
    grid = np.stack(np.meshgrid(*2 * [np.linspace(-1, 1, 101)]), axis=-1)
    wheel = axes.inset_axes((1.02, 0, 0.15, 0.3))
    wheel.imshow(np.dstack([_colours(grid), np.linalg.norm(grid, axis=-1) < 1]), origin="lower")
    wheel.set_axis_off()
