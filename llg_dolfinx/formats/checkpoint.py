"""The checkpoint format: a NumPy .npz archive, whose checksums reveal damage.

`record` is JSON. Each rank that wrote has a part, whose arrays' names start with its number and a
slash. A part's `points`, `cells`, `regions`, `Ms` and `m` are a piece of the magnet. Its arrays
named `node/...` have a row for each node, in the order of `node/ids`. After a refinement,
`refined/...` is the whole mesh.
"""

import json
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import Integers
from ..common.errors import InputError
from .data import MeshData
from .source import require_unpackable

type Arrays = dict[str, NDArray[Any]]

VERSION = 3
_FORMAT = "llg_dolfinx checkpoint"
_MESH = "points", "cells", "regions"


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


def _from_2(record: dict[str, Any]) -> None:
    """Format 2 had one part, with no number."""
    record["parts"] = [""]


_MIGRATIONS = {1: _from_1, 2: _from_2}  # each changes a record into that of the next format


def part(number: int, piece: MeshData, nodal: Arrays) -> Arrays:
    arrays = {
        "points": piece.points,
        "cells": piece.cells.astype(np.int32),
        "regions": piece.regions,
    }
    arrays |= (
        piece.point_data | piece.cell_data | {f"node/{key}": rows for key, rows in nodal.items()}
    )
    return {f"{number}/{name}": values for name, values in arrays.items()}


def heading(record: dict[str, Any], parts: int, refined: MeshData | None) -> Arrays:
    """What the archive holds besides its parts."""
    own = {"format": _FORMAT, "version": VERSION, "parts": [f"{n}/" for n in range(parts)]}
    arrays = {f"refined/{name}": getattr(refined, name) for name in _MESH} if refined else {}
    return arrays | {"record": np.frombuffer(json.dumps(own | record).encode(), np.uint8)}


class Stored:
    """An open checkpoint of any format. Only its record is read at once."""

    def __init__(self, file: IO[bytes]) -> None:
        self._archive = archive = np.load(file, allow_pickle=False)
        require_unpackable(sum(e.file_size for e in archive.zip.infolist() if e.compress_type))
        self.record = record = (
            json.loads(archive["record"].tobytes()) if "record" in archive else {}
        )
        if record.get("format") != _FORMAT:
            raise InputError("it is not a checkpoint of llg_dolfinx")
        if record["version"] > VERSION:
            raise InputError(
                f"its format version is {record['version']}, and this release reads up to "
                f"{VERSION}; upgrade llg_dolfinx"
            )
        for version in range(record["version"], VERSION):
            _MIGRATIONS[version](record)

    def check(self, share: int, shares: int) -> None:
        """Read one share of the arrays, which raises if a checksum is wrong."""
        for member in self._archive.zip.infolist()[share::shares]:
            with self._archive.zip.open(member) as file:
                while file.read(1 << 22):
                    pass

    def mesh(self) -> MeshData:
        """The whole magnet, with m."""
        pieces = list(self._pieces())
        return MeshData.joined(pieces).welded() if self.record["version"] > 2 else pieces[0]

    def refined(self) -> MeshData | None:
        if "refined_from" not in self.record:
            return None
        points, cells, regions = (self._archive[f"refined/{name}"] for name in _MESH)
        return MeshData(points, cells, regions, self.record["region_names"])

    def rows(self, ids: Integers) -> Arrays:
        """Of the nodal arrays, read part by part. Those of a node that is not there are NaN."""
        found: Arrays = {}
        for index, prefix in enumerate(f"{each}node/" for each in self.record["parts"]):
            _, wanted, there = np.intersect1d(ids, self._archive[prefix + "ids"], True, True)
            for name in self._archive.files if len(wanted) or not index else ():
                if name.startswith(prefix):
                    values, key = self._archive[name], name.removeprefix(prefix)
                    found.setdefault(key, np.full((len(ids), *values.shape[1:]), np.nan))
                    found[key][wanted] = values[there]
        return found

    def _pieces(self) -> Iterator[MeshData]:
        archive, record = self._archive, self.record
        for prefix in record["parts"]:
            points, cells, regions, m = (archive[prefix + name] for name in (*_MESH, "m"))
            Ms = {"Ms": archive[prefix + "Ms"]} if prefix + "Ms" in archive else {}
            names, unit, t = record["region_names"], record["unit"], record["t"]
            yield MeshData(points, cells, regions, names, {"m": m}, Ms, unit=unit, t=t)
