"""Which points on opposite faces of a periodic mesh are the same point."""

from collections.abc import Iterable
from typing import NamedTuple

import dolfinx
import numpy as np

from ..common.arrays import Flags, Floats, Integers
from ..common.errors import InputError
from ..common.parallel import Comm, global_any, global_rows
from ..common.simplices import position

_TOLERANCE = 1e-8  # relative to the size of the mesh


class Images(NamedTuple):
    """The points on periodic faces, the same on every rank."""

    points: Integers  # their indices in the mesh as it was given, in rising order
    classes: Integers  # equal for points that are images of each other


NO_IMAGES = Images(np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64))


def along(axes: str) -> Flags:
    return np.isin(list("xyz"), list(axes))


def filled_axes(periods: Floats, box: Floats) -> str:
    """Those along which a mesh is as long as its period, and so meets its images."""
    size = box[1] - box[0]
    gaps = (periods - size) / (_TOLERANCE * size.max())
    for axis in np.flatnonzero((periods > 0) & (gaps < -1)):
        raise InputError(
            f"the period along {'xyz'[axis]} is {periods[axis]:.9g}, shorter than the mesh's "
            f"{size[axis]:.9g}, so its images would overlap; give a longer one, in the mesh's unit"
        )
    return "".join("xyz"[axis] for axis in np.flatnonzero((periods > 0) & (gaps < 1)))


def require_faces(comm: Comm, corners: Floats, box: Floats, axes: Iterable[str]) -> None:
    """The mesh must end flat along those axes. Collective."""
    for name in sorted(axes):
        axis = "xyz".index(name)
        is_on_end = abs(corners[..., axis] - box[0, axis]) < _TOLERANCE * np.ptp(box, axis=0).max()
        if not global_any(comm, is_on_end.sum(axis=1) == corners.shape[1] - 1):
            raise InputError(
                f"along {name} the mesh would touch its images in a point or a line only; give a "
                "longer period"
            )


def coinciding(x: Floats, box: Floats, periodic: str) -> Integers:
    """The pairs of points that are at one place, or are periodic images, as (pair, 2)."""
    from scipy.spatial import KDTree

    size = box[1] - box[0]
    tolerance = _TOLERANCE * size.max()
    wraps = along(periodic) & (x > box[1] - tolerance)
    return KDTree(x - wraps * size).query_pairs(tolerance, output_type="ndarray")


def match_faces(comm: Comm, domain: dolfinx.mesh.Mesh, periodic: str, box: Floats) -> Images:
    known = "xyz"[: domain.topology.dim]
    if not isinstance(periodic, str) or not set(periodic) <= set(known):
        raise InputError(f"periodic is {periodic!r}; give axes out of {known!r}, such as 'x'")
    if not periodic:
        return NO_IMAGES
    from scipy.spatial import KDTree  # slow to import, and only periodic meshes need it

    axes = sorted({known.index(axis) for axis in periodic})
    tolerance = _TOLERANCE * np.max(box[1] - box[0])
    on_a_face = (np.abs(domain.geometry.x[:, None] - box)[..., axes] < tolerance).any(axis=(1, 2))
    indices = global_rows(comm, np.asarray(domain.geometry.input_global_indices)[on_a_face])
    points, first = np.unique(indices, return_index=True)
    x = global_rows(comm, domain.geometry.x[on_a_face])[first]

    classes = np.arange(len(points))
    for axis in axes:
        low, high = (np.flatnonzero(np.abs(x[:, axis] - end) < tolerance) for end in box[:, axis])
        across = np.delete(x, axis, axis=1)
        for these, those in ((low, high), (high, low)):
            distance, partner = KDTree(across[those]).query(across[these])
            if np.any(lonely := distance > tolerance):
                raise InputError(
                    f"the mesh is not periodic along {known[axis]}: {lonely.sum()} nodes, such as "
                    f"{position(x[these[lonely][0]])}, have no partner on the opposite face; "
                    "mesh both faces alike (in Gmsh, with setPeriodic)"
                )
        classes[high] = classes[low[partner]]
    return Images(points, classes)
