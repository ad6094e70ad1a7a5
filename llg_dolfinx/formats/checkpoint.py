"""The checkpoint format: a NumPy .npz archive, whose checksums reveal damage.

`record` is JSON. `points`, `cells`, `regions`, `Ms` and `m` are the magnet as a mesh of its own.
Arrays named `node/...` have a row for each node, in the order of `node/ids`. After a
refinement, `refined/...` is the whole mesh.
"""

import io
import json
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..common.errors import InputError
from .data import MeshData
from .source import Source, require_unpackable

VERSION = 2
_FORMAT = "llg_dolfinx checkpoint"
_MESH = "points", "cells", "regions"


@dataclass(frozen=True, eq=False)
class Stored:
    record: dict[str, Any]
    mesh: MeshData
    nodal: dict[str, NDArray[Any]]
    refined: MeshData | None = None


def _from_1(record: dict[str, Any]) -> None:
    """Format 1 kept a series' frames apart from its bookmark, under the name of their folder."""
    marks = record["bookmarks"]
    record["bookmarks"] = {
        path: {
            "entries": mark["count"],
            "version": mark["version"],
            "frames": marks.get(path[:-4], []) if path.lower().endswith(".pvd") else [],
        }
        for path, mark in marks.items()
        if isinstance(mark, dict)
    }
    if stage := record["open_stage"]:
        stage["verb"] = stage.pop("kind")
    if stepper := record["stepper"]:
        stepper["type"] = stepper["settings"].pop("type")


_MIGRATIONS = {1: _from_1}  # each changes a record into that of the next format


def write(file: IO[bytes], stored: Stored) -> None:
    mesh = stored.mesh
    record = {"format": _FORMAT, "version": VERSION} | stored.record
    arrays: dict[str, Any] = {f"node/{name}": values for name, values in stored.nodal.items()}
    arrays |= {"points": mesh.points, "cells": mesh.cells.astype(np.int32), "regions": mesh.regions}
    if stored.refined:
        arrays |= {f"refined/{name}": getattr(stored.refined, name) for name in _MESH}
    np.savez(
        file,
        record=np.frombuffer(json.dumps(record).encode(), np.uint8),
        m=mesh.point_data["m"],
        Ms=mesh.cell_data["Ms"],
        **arrays,
    )


def read(source: Source) -> Stored:
    with np.load(io.BytesIO(source.content), allow_pickle=False) as archive:
        entries = archive.zip.infolist()
        require_unpackable(sum(entry.file_size for entry in entries if entry.compress_type))
        record = json.loads(archive["record"].tobytes()) if "record" in archive else {}
        if record.get("format") != _FORMAT:
            raise InputError("it is not a checkpoint of llg_dolfinx")
        if record["version"] > VERSION:
            raise InputError(
                f"its format version is {record['version']}, and this release reads up to "
                f"{VERSION}; upgrade llg_dolfinx"
            )
        arrays = dict(archive)
    for version in range(record["version"], VERSION):
        _MIGRATIONS[version](record)
    mesh = MeshData(
        arrays["points"],
        arrays["cells"],
        arrays["regions"],
        names=record["region_names"],
        point_data={"m": arrays["m"]},
        cell_data={"Ms": arrays["Ms"]} if "Ms" in arrays else {},
        unit=record["unit"],
        t=record["t"],
    )
    nodal = {name[5:]: values for name, values in arrays.items() if name.startswith("node/")}
    if "refined_from" not in record:
        return Stored(record, mesh, nodal)
    points, cells, regions = (arrays[f"refined/{name}"] for name in _MESH)
    return Stored(record, mesh, nodal, MeshData(points, cells, regions, record["region_names"]))
