"""A picture of m, drawn off screen by PyVista."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyvista
from matplotlib.colors import hsv_to_rgb
from PIL import Image
from vtkmodules.vtkCommonCore import vtkObject

from ..common import checks
from ..common.arrays import Floats
from ..common.errors import InputError
from ..formats.data import STATE, GridData, MeshData

_SIZE, _PANEL = (900, 640), (520, 440)
_BACKGROUND = "#e8e8ec"
_ARROWS = 500
_WHEEL = 90  # pixels across


def colours(m: Floats) -> Floats:
    """The usual wheel: the hue is the angle in the xy plane, +z is white and -z is black."""
    m = m / np.maximum(np.linalg.norm(m, axis=-1, keepdims=True), 1e-30)
    hue = np.arctan2(m[..., 1], m[..., 0]) / (2 * np.pi) % 1
    saturation, value = 1 - np.maximum(m[..., 2], 0), 1 + np.minimum(m[..., 2], 0)
    return hsv_to_rgb(np.stack([hue, saturation, value], axis=-1).clip(0, 1))


def render(
    data: MeshData | GridData,
    plane: str | None = None,
    component: str | None = None,
    arrows: bool = True,
) -> Image.Image:
    with _plotter(_SIZE) as plotter:
        picture = _photograph(_with_m(plotter, data, plane, component, arrows))
    if component is None:
        wheel = _wheel()
        picture.paste(wheel, (picture.width - _WHEEL - 10, picture.height - _WHEEL - 10), wheel)
    return picture


def scene(data: MeshData | GridData, *style: Any) -> pyvista.Plotter:
    plotter = pyvista.Plotter(window_size=list(_SIZE))
    plotter.set_background(_BACKGROUND)
    return _with_m(plotter, data, *style)


def _with_m(
    plotter: pyvista.Plotter,
    data: MeshData | GridData,
    plane: str | None,
    component: str | None,
    arrows: bool,
) -> pyvista.Plotter:
    checks.one_of("component", component, (None, *"xyz"))
    surface, facing, extent = _shown(_dataset(data), plane)
    plotter.add_mesh(surface, lighting=facing is None, **_colouring(surface["m"], component))
    if arrows:
        plotter.add_mesh(_arrows(surface, facing), color="#606068", ambient=0.3)
    caption = f"t = {data.t:.4g} s" if isinstance(data, MeshData) and data.t else ""
    return _framed(plotter, facing, extent, caption)


def amplitude_and_phase(data: MeshData, plane: str | None, caption: str) -> Image.Image:
    """Of a mode, whose real part is m."""
    grid = _dataset(data)
    grid["m"], grid["imag"] = data.point_data["m"], data.point_data["imag"]
    surface, facing, extent = _shown(grid, plane)
    wave = np.array(surface["m"]) - 1j * np.array(surface["imag"])  # as exp(i (k . x - w t))
    amplitude, axis = np.linalg.norm(wave, axis=1), np.linalg.norm(wave, axis=0).argmax()
    strength = abs(wave[:, axis]) / (abs(wave[:, axis]).max() or 1)
    hue = np.angle(wave[:, axis]) / (2 * np.pi) % 1
    phase = hsv_to_rgb(np.column_stack([hue, strength, 0.6 + 0.4 * strength]))
    bar = {"title": "", "color": "black", "fmt": "%.1f", "n_labels": 3, "vertical": True}
    bar |= {"position_x": 0.9, "position_y": 0.3}
    panels: dict[str, dict[str, Any]] = {
        f"amplitude, {caption}": {"scalars": amplitude, "clim": (0, 1), "scalar_bar_args": bar},
        f"phase of m{'xyz'[axis]}: red 0, green 120, blue 240": {"scalars": phase, "rgb": True},
    }
    picture = Image.new("RGB", (2 * _PANEL[0], _PANEL[1]))
    for place, (text, colouring) in enumerate(panels.items()):
        with _plotter(_PANEL) as plotter:
            plotter.add_mesh(surface, lighting=facing is None, ambient=0.25, **colouring)
            picture.paste(
                _photograph(_framed(plotter, facing, extent, text)), (place * _PANEL[0], 0)
            )
    return picture


def _shown(grid: pyvista.DataSet, plane: str | None) -> tuple[pyvista.PolyData, str | None, Floats]:
    """The surface or the slice; the axis along which it is flat, if any; and its extent."""
    extent = np.diff(grid.bounds)[::2]
    if plane is None:
        surface = grid.extract_surface(algorithm="dataset_surface")
        facing = "xyz"[extent.argmin()] if extent.min() < 0.12 * np.median(extent) else None
    else:
        facing, position = _parsed(plane)
        surface = _slice(grid, facing, position)
    # Rendering is in single precision, with absolute tolerances, and a mesh may be in metres.
    surface.points = (surface.points - np.array(grid.center)) / extent.max()
    return surface, facing, extent / extent.max()


@contextmanager
def _plotter(size: tuple[int, int]) -> Iterator[pyvista.Plotter]:
    vtkObject.GlobalWarningDisplayOff()  # VTK warns of having no display before it does without
    plotter = pyvista.Plotter(off_screen=True, window_size=list(size))
    try:
        plotter.set_background(_BACKGROUND)
        yield plotter
    finally:
        plotter.close()


def _framed(
    plotter: pyvista.Plotter, facing: str | None, extent: Floats, caption: str
) -> pyvista.Plotter:
    plotter.add_text(caption, font_size=12, color="black")
    plotter.add_axes(color="black")
    _aim(plotter, facing, extent)
    return plotter


def _photograph(plotter: pyvista.Plotter) -> Image.Image:
    return Image.fromarray(plotter.screenshot(return_img=True))


def _dataset(data: MeshData | GridData) -> pyvista.DataSet:
    if isinstance(data, GridData):
        data = data.chosen(None, (3,), STATE)
        step = np.where(data.step > 0, data.step, data.step.max() or 1)
        dimensions = np.add(data.values.shape[:3], 1)
        box = pyvista.ImageData(dimensions=dimensions, spacing=step, origin=data.corner)
        box.cell_data["m"] = values = data.values.transpose(2, 1, 0, 3).reshape(-1, 3)
        if not values.any():
            raise InputError("every vector in it is zero")
        grid = box.extract_cells(np.flatnonzero(values.any(axis=1))).cell_data_to_point_data()
    else:
        kind = pyvista.CellType.TRIANGLE if data.cells.shape[1] == 3 else pyvista.CellType.TETRA
        grid = pyvista.UnstructuredGrid({kind: data.cells}, data.points)
        grid["m"] = data.magnetisation()
    grid["m"] = grid["m"] / (np.linalg.norm(grid["m"], axis=1).max() or 1)
    return grid


def _parsed(plane: str) -> tuple[str, float | None]:
    found = re.fullmatch(
        r"\s*([xyz])\s*(?:=\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?))?\s*", plane
    )
    if found is None:
        raise InputError(f"the plane is {plane!r}; give one such as 'z' or 'z=1.5'")
    return found[1], float(found[2]) if found[2] else None


def _colouring(m: Floats, component: str | None) -> dict[str, Any]:
    if component is None:
        return {"scalars": colours(m), "rgb": True, "ambient": 0.25}
    values = np.array(m[:, "xyz".index(component)])
    limit = np.abs(values).max() or 1.0
    bar = {"title": f"m{component}", "vertical": True, "color": "black", "fmt": "%.2g"}
    return {"scalars": values, "cmap": "RdBu_r", "clim": (-limit, limit), "scalar_bar_args": bar}


def _slice(grid: pyvista.DataSet, axis: str, position: float | None) -> pyvista.PolyData:
    index = "xyz".index(axis)
    low, high = grid.bounds[2 * index : 2 * index + 2]
    if low == high:
        return grid.extract_surface(algorithm="dataset_surface")
    origin = np.array(grid.center)
    if position is not None:
        if not low <= position <= high:
            raise InputError(f"the slice at {axis} = {position:g} is outside {low:g} to {high:g}")
        origin[index] = np.clip(position, low + 1e-6 * (high - low), high - 1e-6 * (high - low))
    surface = grid.slice(normal=axis, origin=origin)
    if surface.n_points == 0:
        raise InputError(f"the slice at {axis} = {origin[index]:g} meets no magnet; move it")
    return surface


def _arrows(surface: pyvista.PolyData, facing: str | None) -> pyvista.PolyData:
    """One arrow in each box of a coarse grid, at the point nearest to the box's centre."""
    points = np.array(surface.points)
    if facing:  # in front of the surface, which would hide half of each
        points[:, "xyz".index(facing)] = points[:, "xyz".index(facing)].max()
    spacing = np.sqrt(surface.area / (_ARROWS if surface.n_points > 2 * _ARROWS else 4 * _ARROWS))
    extent = np.maximum(np.ptp(points, axis=0), 1e-9 * spacing) * (1 + 1e-9)
    boxes, offsets = np.divmod(
        (points - points.min(axis=0)) * np.ceil(extent / spacing) / extent, 1
    )
    order = np.argsort(np.linalg.norm(offsets - 0.5, axis=1))
    chosen = order[np.unique(boxes[order], axis=0, return_index=True)[1]]
    if facing:
        points[:, "xyz".index(facing)] += spacing / 2
    spacing = max(spacing, np.sqrt(surface.area / len(chosen)))
    seeds = pyvista.PolyData(points[chosen])
    seeds["m"] = surface["m"][chosen]
    arrow = pyvista.Arrow(start=(-0.5, 0, 0), tip_length=0.4, tip_radius=0.18, shaft_radius=0.06)
    return seeds.glyph(orient="m", scale="m", factor=0.8 * spacing, geom=arrow)


def _aim(plotter: pyvista.Plotter, facing: str | None, extent: Floats) -> None:
    if facing is None:
        plotter.view_vector((0.6, -1, 0.7), viewup=(0, 0, 1))
        return
    axis = "xyz".index(facing)
    across, up = (axis + 1) % 3, (axis + 2) % 3
    plotter.enable_parallel_projection()
    plotter.view_vector(np.eye(3)[axis], viewup=np.eye(3)[up])
    width, height = plotter.window_size
    plotter.camera.parallel_scale = max(0.6 * extent[up], 0.56 * extent[across] * height / width)


def _wheel() -> Image.Image:
    """The legend: +z at the centre, in the plane half way out, and -z at the rim."""
    x, y = np.meshgrid(np.linspace(-1, 1, _WHEEL), np.linspace(1, -1, _WHEEL))
    radius = np.hypot(x, y)
    in_plane = np.sin(np.pi * radius) / radius
    rgb = colours(np.stack([x * in_plane, y * in_plane, np.cos(np.pi * radius)], axis=-1))
    return Image.fromarray((255 * np.dstack([rgb, radius < 1])).astype(np.uint8))
