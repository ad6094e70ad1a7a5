"""A 2D mesh, drawn out along z."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..common import checks
from ..common.arrays import Floats, Integers
from ..common.errors import InputError
from ..common.parallel import on_root
from ..formats.data import MeshData
from .core import Mesh, from_data, to_data
from .size import MAX_CELLS, refuse_too_many


def extrude(
    base: Mesh,
    layers: float | Mapping[str, float],
    *,
    cells: int | Mapping[str, int] = 1,
    max_cells: float = MAX_CELLS,
) -> Mesh:
    """Draw a 2D mesh out into layers of tetrahedra, upwards from z = 0. Collective.

    Args:
        base: A 2D mesh. Its unit, its periodic axes and its ranks are kept.
        layers: Each layer's thickness in the mesh's own unit, by its name, from the bottom up.
            They become the regions. Or one thickness; then the base's regions are kept, as columns.
        cells: How many cells thick each layer is. In a dict, a layer that is left out has one.
        max_cells: A larger mesh is refused before any memory is taken.

    Raises:
        InputError: If the base is not 2D, a thickness is not positive, or a name is unknown.
    """
    if not isinstance(base, Mesh) or base.dolfinx.topology.dim != 2:
        raise InputError(f"base is {base!r}; give a 2D mesh, such as llg.mesh.disk makes")
    named = dict(layers) if isinstance(layers, Mapping) else {"": layers}
    if not named or not all(isinstance(name, str) for name in named):
        raise InputError(f'layers is {layers!r}; give thicknesses by name, as in {{"free": 2}}')
    thicknesses = [checks.size(f"the thickness {name}".strip(), named[name]) for name in named]
    each = cells if isinstance(cells, Mapping) else dict.fromkeys(named, cells)
    for name in each:
        checks.one_of("layer", name, named)
    counts = [checks.whole("cells", each.get(name, 1), least=1) for name in named]
    triangles = base.dolfinx.topology.index_map(2).size_global
    refuse_too_many(3.0 * min(sum(counts), 1e300) * triangles, max_cells)

    def build() -> MeshData:
        assert flat is not None
        levels = np.interp(
            np.arange(sum(counts) + 1), np.cumsum([0, *counts]), np.cumsum([0, *thicknesses])
        )
        data = stacked(_in_order_of_position(flat), levels)
        if not isinstance(layers, Mapping):
            return data
        regions = np.repeat(1 + np.arange(len(named)), 3 * triangles * np.array(counts))
        return replace(data, regions=regions, names={name: i for i, name in enumerate(named, 1)})

    flat = to_data(base)
    mesh = from_data(base.comm, on_root(base.comm, build), base.unit, base.periodic)
    return replace(mesh, periods=base.periods, has_contact=base.has_contact)


def axial(periodic: str) -> str:
    """Check the periodic axes of a round body."""
    if periodic not in ("", "z"):
        raise InputError(
            f"periodic is {periodic!r}; give 'z' for an endless one, or make a lattice of them "
            "with mesh.with_period(x=..., y=...)"
        )
    return periodic


def layer_count(height: float, cell_size: float) -> int:
    return max(round(min(height / cell_size, 1e300)), 1)


def centred(height: float, layers: int) -> Floats:
    return np.linspace(-height / 2, height / 2, layers + 1)


def stacked(flat: MeshData, levels: Floats) -> MeshData:
    """Cut each prism into three tetrahedra. Sorting the corners makes neighbours' cuts agree."""
    count, layers = len(flat.points), len(levels) - 1
    points = np.column_stack([np.tile(flat.points[:, :2], (layers + 1, 1)), levels.repeat(count)])
    bottom = np.sort(flat.cells, axis=1)
    prisms = np.hstack([bottom, bottom + count]) + count * np.arange(layers)[:, None, None]
    cells = prisms[..., [[0, 1, 2, 3], [1, 2, 3, 4], [2, 3, 4, 5]]].reshape(-1, 4)
    return MeshData(points, cells, np.tile(flat.regions.repeat(3), layers), flat.names)


def _in_order_of_position(flat: MeshData) -> MeshData:
    """So that periodic faces are cut alike."""
    order: Integers = np.lexsort(np.round(flat.points / np.ptp(flat.points), 8).T)
    return flat.keeping(order, np.argsort(order)[flat.cells])
