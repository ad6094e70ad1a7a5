"""Universal and Nastran meshes, and geometries to be meshed. Gmsh reads them all."""

import re

from ..common.errors import InputError
from . import msh
from .child import converted
from .data import MeshData
from .source import CUT_SHORT, Source

_MILLIMETRES = {"$": 1e3, "CENTI": 10, "MILLI": 1, "MICRO": 1e-3, "NANO": 1e-6, "INCH": 25.4}


def read_universal(source: Source) -> MeshData:
    if not re.search(r"\n\s*-1\s*\Z", source.text[-1000:]):
        raise InputError(f"its last dataset is not closed; {CUT_SHORT}")
    # Gmsh finds a dataset by the columns of its first line.
    return _read(source, ".unv", re.sub(r"(?m)^\s*-1\s*$", "    -1", source.text))


def read_nastran(source: Source) -> MeshData:
    text = source.text.expandtabs().upper()
    if "ENDDATA" not in text and ("BEGIN BULK" in text or not text.endswith("\n")):
        raise InputError(f"it does not reach ENDDATA; {CUT_SHORT}")
    if re.search(r"(?m)^INCLUDE", text):
        raise InputError("it includes other files; export the mesh as one file")
    for line in re.findall(r"(?m)^GRID\b.*", text):
        field = line[24:40] if line[4] == "*" else line[16:24]
        if (line.split(",")[2] if "," in line else field).strip("0 "):
            raise InputError("its nodes are in local coordinates; export them in the basic system")
    return _read(source, ".bdf", text)


def _read(source: Source, suffix: str, text: str) -> MeshData:
    with (
        source.as_file(suffix, text.encode() + b"\n") as path,
        converted("to_msh", path, "Gmsh cannot read it ({}); export it again") as result,
    ):
        return msh.read(result)


def geometry_kind(source: Source) -> str | None:
    """The suffix by which Gmsh knows it. A script has no mark, and is run only under its own."""
    head, facets = source.content[:1000], int.from_bytes(source.content[80:84], "little")
    if re.match(rb"\s*ISO-10303-21", head):
        return ".step"
    is_text = re.match(rb"(?is)\s*solid.*facet", head)
    if is_text or len(source.content) == 84 + 50 * facets:
        return ".stl"
    return ".geo" if source.path.suffix.lower() == ".geo" else None


def mesh_geometry(source: Source, cell_size: float, max_cells: float) -> MeshData:
    if (kind := geometry_kind(source)) is None:
        raise InputError("cell_size is for a geometry: a .geo script, STEP or STL; leave it out")
    options = {"cell_size": cell_size, "max_cells": max_cells}
    if kind == ".step":  # OpenCASCADE would turn the file's unit into millimetres
        if "END-ISO-10303-21" not in source.text[-1000:]:
            raise InputError(CUT_SHORT)
        units = re.findall(r"'(INCH)'|SI_UNIT\s*\(\s*\.?(\w+|\$)\.?\s*,\s*\.METRE", source.text)
        options["scale"] = 1 / _MILLIMETRES.get("".join(max(units, default="")), 1)
    # A script may include files that lie beside it, so it is run in its place.
    with source.as_file(kind, None if kind == ".geo" else source.content) as path:
        failure = "Gmsh cannot mesh it: {}"
        with converted("to_msh", path, failure, **options) as result:
            return msh.read(result)
