"""A state's values at the nodes of another mesh."""

import os
from dataclasses import dataclass

import numpy as np

from ..common.arrays import Floats
from ..common.errors import InputError
from ..common.parallel import on_root, warn
from ..common.simplices import barycentric, position
from ..formats.data import GridData, MeshData
from .body import Body

_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
_OVERHANG = 0.05  # how far a mesh may stick out of a state, as a fraction of its size
_SPECK = 0.01
_CANDIDATES = 24
_BATCH = 20_000


@dataclass(frozen=True)
class StoredState:
    """A state in a file, which rank 0 reads once there is a magnet to put it on."""

    path: str | os.PathLike[str]
    name: str | None
    unit: float | None

    def on(self, body: Body) -> Floats:
        """Its vectors at the owned nodes. Collective."""

        def read() -> MeshData | GridData:
            from ..formats.detect import read_file

            return read_file(self.path)

        return transferred(on_root(body.comm, read), body, str(self.path), self.name, self.unit)


def transferred(
    data: MeshData | GridData | None,
    body: Body,
    label: str,
    name: str | None = None,
    unit: float | None = None,
) -> Floats:
    """Rank 0's state, from a file or from `Body.gather`, at a body's owned nodes. Collective."""
    parts = body.comm.gather(body.nodes.x[: body.nodes.owned])

    def interpolate() -> tuple[list[Floats], str]:
        assert parts is not None
        assert data is not None
        try:
            values, note = _sample(data, name, unit, np.concatenate(parts), body.mesh.unit)
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
        return np.split(values, np.cumsum([len(part) for part in parts[:-1]], dtype=int)), note

    values, note = on_root(body.comm, interpolate) or (None, "")
    if note := body.comm.bcast(note):
        warn(body.comm, f"{label}: {note}")
    return body.comm.scatter(values)


def _sample(
    data: MeshData | GridData, name: str | None, given_unit: float | None, x: Floats, unit: float
) -> tuple[Floats, str]:
    if isinstance(data, GridData):
        if not (own_unit := given_unit or _METRES.get(data.length_unit)):
            raise InputError(f"its unit of length is {data.length_unit!r}; give unit=")
        box, slack = np.array([data.corner, data.corner + data.size]), data.step
    else:
        own_unit = given_unit or data.unit or unit
        box, slack = np.array([data.points.min(axis=0), data.points.max(axis=0)]), np.zeros(3)
    x, note = _placed(x * unit / own_unit, box, slack)
    if isinstance(data, GridData):
        return _from_grid(data, x), note
    return _from_mesh(data, data.magnetisation(name), x), note


def _placed(x: Floats, box: Floats, slack: Floats) -> tuple[Floats, str]:
    """Positions in the state's frame: its own origin if the mesh then fits, or else its centre."""
    low, high = x.min(axis=0), x.max(axis=0)
    x = np.where((high == low) | (box[0] == box[1]), box.mean(axis=0), x)  # either may be flat
    low, high = x.min(axis=0), x.max(axis=0)
    slack = np.maximum(slack, _OVERHANG * (box[1] - box[0])) + 1e-9 * np.ptp(box)
    places = (
        f"in its units the state spans {position(box[0])} to {position(box[1])}, and the mesh "
        f"{position(low)} to {position(high)}"
    )
    if np.all((low >= box[0] - slack) & (high <= box[1] + slack)):
        is_speck = np.max(high - low) < _SPECK * np.max(box[1] - box[0])
        return x, f"{places}, a tiny part of it; check the units" if is_speck else ""
    if np.any(high - low > box[1] - box[0] + 2 * slack):
        raise InputError(f"the mesh does not fit in the state: {places}; check the units")
    return x + box.mean(axis=0) - (low + high) / 2, f"{places}, so their centres were aligned"


def _from_grid(grid: GridData, x: Floats) -> Floats:
    from scipy import ndimage

    lengths = np.linalg.norm(grid.values, axis=-1)
    if not lengths.any():
        raise InputError("every vector in it is zero")
    # Cells outside the magnet hold zero; they take the nearest direction inside it.
    nearest = tuple(ndimage.distance_transform_edt(lengths == 0, grid.step, False, True))
    directions = np.moveaxis(grid.values[nearest] / lengths[nearest][..., None], -1, 0)
    indices = ((x - grid.corner) / grid.step - 0.5).T
    linear, closest = (
        np.column_stack(
            [
                ndimage.map_coordinates(part, indices, order=order, mode="nearest")
                for part in directions
            ]
        )
        for order in (1, 0)
    )
    return np.where(np.linalg.norm(linear, axis=1, keepdims=True) > 1e-6, linear, closest)


def _from_mesh(data: MeshData, m: Floats, x: Floats) -> Floats:
    """Linear in the best of the cells nearby. A point just outside takes that cell's edge."""
    from scipy.spatial import KDTree

    if not np.isfinite(m).all():
        raise InputError("it holds vectors that are not finite")
    magnetic = np.flatnonzero(m.any(axis=1))
    cells = data.cells[m.any(axis=1)[data.cells].all(axis=1)]
    dim = cells.shape[1] - 1
    cells = cells[np.linalg.det(np.diff(data.points[cells][..., :dim], axis=1)) != 0]
    if not len(cells) or (dim == 2 and np.ptp(data.points[:, 2]) > 1e-9 * np.ptp(data.points)):
        raise InputError("it holds no state on tetrahedra, or on triangles in an xy plane")
    distances, nearest = KDTree(data.points[magnetic]).query(x)
    values = m[magnetic[nearest]]
    between = np.flatnonzero(distances > 1e-12 * np.ptp(data.points))
    centres = KDTree(data.points[cells].mean(axis=1)) if len(between) else None
    count = min(_CANDIDATES, len(cells))
    for start in range(0, len(between), _BATCH):
        assert centres is not None
        batch = between[start : start + _BATCH]
        near = cells[centres.query(x[batch], count)[1].reshape(len(batch), count)]
        corners = data.points[near.reshape(-1, cells.shape[1])]
        weights = barycentric(corners, x[batch].repeat(count, axis=0)).reshape(near.shape)
        best = np.arange(len(batch)), weights.min(axis=2).argmax(axis=1)
        linear = np.einsum("pc,pca->pa", weights[best].clip(0), m[near[best]])
        values[batch] = np.where(linear.any(axis=1, keepdims=True), linear, values[batch])
    return values
