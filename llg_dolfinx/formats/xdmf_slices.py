"""A plain XDMF mesh in HDF5, of which each rank reads a slice. `xdmf.py` reads all others."""

from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from ..common.arrays import Floats, Integers
from ..common.directory import Directory
from ..common.parallel import Comm, global_any
from .cells import region_array, shape_named
from .hdf5 import load_h5py

_LONGEST = 1e7  # bytes; a longer file has its numbers in the text
_MIXERS = np.random.default_rng(0).integers(2**62, size=4) * 2 + 1


class Slice(NamedTuple):
    points: Floats
    cells: Integers  # they name points by their place in the whole file
    regions: Integers
    tagged: Integers | None  # the cells that the regions belong to, if those are listed apart
    point_count: int


def read_slices(comm: Comm, path: Path) -> Slice | None:
    """None, on every rank, if the file needs more than slicing, or is at fault. Collective."""
    try:
        own = _read(path, comm.rank, comm.size)
    except Exception:  # the serial reader says what is wrong
        own = None
    if global_any(comm, own is None):
        return None
    assert own is not None
    used, keys = np.unique(own.cells), _hashes(own.cells)
    if (
        Directory(comm, used, used).count < own.point_count
        or Directory(comm, keys, keys).has_repeats
    ):
        return None
    if own.tagged is None:
        return own
    return own._replace(regions=Directory(comm, _hashes(own.tagged), own.regions)(keys))


def _read(path: Path, part: int, parts: int) -> Slice | None:
    if not path.is_file() or path.stat().st_size > _LONGEST:
        return None
    root = ElementTree.parse(path).getroot()
    first, *others = (grid for grid in root.iter("Grid") if grid.find("Topology") is not None)
    shape = _shape(first)
    others = [grid for grid in others if _shape(grid) == shape]
    (geometry,) = root.iter("Geometry")
    if root.find(".//Time") is not None or len(others) > 1:
        return None

    def sliced(element: Any) -> tuple[Any, int]:
        (item,) = element.findall("DataItem[@Format='HDF']")
        name, dataset = item.text.strip().rsplit(":", 1)
        with load_h5py().File(path.resolve().parent / name, locking=False) as file:
            count = len(file[dataset])
            return file[dataset][count * part // parts : count * (part + 1) // parts], count

    (points, point_count), (cells, count) = sliced(geometry), sliced(first.find("Topology"))
    tagged, arrays = (
        None,
        {each.get("Name", ""): each for each in first.findall("Attribute[@Center='Cell']")},
    )
    if others:
        (tagged, count), tags = sliced(others[0].find("Topology")), others[0].find("Attribute")
    else:
        tags = arrays[region_array(arrays) or ""] if arrays else None
    regions, listed = (np.zeros(len(cells), int), count) if tags is None else sliced(tags)

    width = {"triangle": 3, "tetrahedron": 4}[shape]
    is_sound = (
        cells.shape[1] == width <= points.shape[1] + 1 <= 4
        and (cells.dtype.kind in "iu" and ((cells >= 0) & (cells < point_count)).all())
        and np.isfinite(points).all()
        and (count == listed > 0 and regions.size == len(regions))
        and (regions.astype(np.int32) == regions).all()
    )
    points = np.pad(points.astype(float), [(0, 0), (0, 3 - points.shape[1])])
    regions = regions.ravel().astype(np.int32)
    return Slice(points, cells.astype(np.int64), regions, tagged, point_count) if is_sound else None


def _shape(grid: Any) -> str:
    return shape_named(grid.find("Topology").get("TopologyType", ""))


def _hashes(cells: Integers) -> Integers:
    mixed = np.sort(cells, axis=1).astype(np.int64) * _MIXERS[0]
    return (mixed ^ (mixed >> 29)) @ _MIXERS[: cells.shape[1]] >> 1
