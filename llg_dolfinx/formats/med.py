"""Salome's MED files. A family of cells is a region, named after its groups.

meshio fails on a family with no group, and on an accent in a group's name.
"""

from ..common.errors import InputError
from .cells import Block, mesh_from
from .data import MeshData
from .hdf5 import open_hdf5
from .source import Source, decode

_SHAPES = {"PO": "point", "SE": "line", "TR": "triangle", "QU": "quadrilateral"}
_SHAPES |= {"TE": "tetrahedron", "T1": "tetrahedron", "PY": "pyramid", "PE": "prism"}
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
            shape = _SHAPES.get(kind[:2], "hexahedron" if kind[0] == "H" else kind)
            blocks.append(Block(shape, nodes, cells["FAM"][:] if "FAM" in cells else 0))
        names = {}
        for family in (mesh.get("FAS") or file["FAS"][name]).get("ELEME", {}).values():
            text = family["GRO/NOM"][:].tobytes() if "GRO" in family else b""
            groups = (text[i : i + _NAME_LENGTH] for i in range(0, len(text), _NAME_LENGTH))
            names["+".join(decode(group).strip("\0 ") for group in groups)] = family.attrs["NUM"]
    return mesh_from(points, blocks, names)
