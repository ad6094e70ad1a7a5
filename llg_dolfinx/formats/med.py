"""Salome's MED files. The families of cells that are in the same groups are one region.

meshio fails on a family with no group, and on an accent in a group's name.
"""

from ..common.errors import InputError
from .cells import Block, merged_by_name, mesh_from
from .data import MeshData
from .hdf5 import open_hdf5
from .source import Source, decode

_SHAPES = {"PO": "point", "SE": "line", "TR": "triangle", "QU": "quadrilateral"}
_SHAPES |= {"TE": "tetrahedron", "T1": "tetrahedron", "PY": "pyramid", "PE": "prism"}
_SHAPES |= {
    "P13": "pyramid",
    "P15": "prism",
    "P18": "prism",
    "HE": "hexahedron",
    "H2": "hexahedron",
}
_NAME_LENGTH = 80


def read(source: Source) -> MeshData:
    with open_hdf5(source) as file:
        if len(file["ENS_MAA"]) != 1:
            raise InputError("it holds several meshes; save the magnet's in a file of its own")
        ((name, mesh),) = file["ENS_MAA"].items()
        step = mesh if "NOE" in mesh else next(iter(mesh.values()))
        points = step["NOE/COO"][:].reshape(mesh.attrs["ESP"], -1).T
        blocks = []
        for kind, cells in step["MAI"].items():
            nodes = cells["NOD"][:].reshape(-1, cells["NOD"].attrs["NBR"]).T - 1
            shape = _SHAPES.get(kind[:3], _SHAPES.get(kind[:2], kind))
            blocks.append(Block(shape, nodes, cells["FAM"][:] if "FAM" in cells else 0))
        labels = {}
        for family in (mesh.get("FAS") or file["FAS"][name]).get("ELEME", {}).values():
            text = family["GRO/NOM"][:].tobytes() if "GRO" in family else b""
            groups = (text[i : i + _NAME_LENGTH] for i in range(0, len(text), _NAME_LENGTH))
            names = (decode(group).strip("\0 ") for group in groups)
            labels[int(family.attrs["NUM"])] = "+".join(names)
    return mesh_from(points, *merged_by_name(blocks, labels))
