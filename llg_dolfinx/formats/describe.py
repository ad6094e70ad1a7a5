"""What a file holds, in its own units."""

from typing import Any

import numpy as np

from ..common.simplices import cell_volumes, edge_lengths
from .data import GridData, MeshData


def describe(data: MeshData | GridData) -> dict[str, Any]:
    if isinstance(data, GridData):
        return {
            "grid": list(data.values.shape[:3]),
            "cell_size": data.step.tolist(),
            "bounds": [data.corner.tolist(), (data.corner + data.size).tolist()],
            "length_unit": data.length_unit,
            "mean": data.values.mean(axis=(0, 1, 2)).tolist(),
            "value_unit": data.value_unit,
        }
    corners = data.points[data.cells]
    volumes, lengths = cell_volumes(corners), edge_lengths(corners)
    ids, region = np.unique(data.regions, return_inverse=True)
    name_of = {id_: name for name, id_ in data.names.items()}
    names = [name_of.get(id_, str(id_)) for id_ in ids.tolist()]
    return {
        "nodes": len(data.points),
        "cells": len(data.cells),
        "dimension": data.cells.shape[1] - 1,
        "volume": float(volumes.sum()),
        "regions": dict(zip(names, np.bincount(region, volumes).tolist(), strict=True)),
        "bounds": [data.points.min(axis=0).tolist(), data.points.max(axis=0).tolist()],
        "edges": [float(lengths.min()), float(lengths.max())],
        "vectors": list(data.vectors),
        "notes": list(data.notes),
    }
