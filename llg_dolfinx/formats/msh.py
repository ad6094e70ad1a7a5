"""Gmsh's MSH files.

Gmsh itself reads version 4, where meshio fails on entities with no physical group. meshio reads
version 2, where Gmsh merges physical groups that share an elementary tag.
"""

import re

from ..common.errors import InputError
from .data import MeshData
from .gmsh_model import current_mesh, new_model
from .source import CUT_SHORT, Source, require_room
from .with_meshio import blocks_of, mesh_of, quietly


def read(source: Source) -> MeshData:
    header = re.search(rb"\$MeshFormat\s+(\d)[.\d]*\s+([01])", source.content)
    if header is None or header[1] not in b"24":
        raise InputError("only MSH versions 2 and 4 are read; save it again from Gmsh")
    version, binary = int(header[1]), header[2] == b"1"
    content = source.content if binary else source.text.replace("\t", " ").encode() + b"\n"
    content = content[content.index(b"$MeshFormat") :]
    for section in (b"Nodes", b"Elements"):
        _check_section(content, section, version, binary)
    if version == 2:
        import meshio

        content = re.sub(rb"(\$MeshFormat\s+)[.\d]+", rb"\g<1>2.2", content, count=1)
        with source.as_file(".msh", content) as filename:
            mesh = quietly(meshio.gmsh.read, filename)
        dim = max(block.dim for block in mesh.cells)
        names = {name: tag for name, (tag, of) in mesh.field_data.items() if of == dim}
        return mesh_of(mesh, blocks_of(mesh, "gmsh:physical"), names)
    # In a folder of its own: Gmsh would run an options script that lay beside the file.
    with source.as_file(".msh", content) as filename, new_model() as gmsh:
        gmsh.merge(filename)
        return current_mesh(gmsh)


def _check_section(content: bytes, name: bytes, version: int, binary: bool) -> None:
    start = re.search(rb"\$" + name + rb" *\r?\n", content)
    end = content.find(b"$End" + name, start.end()) if start else -1
    if start is None or end < 0:
        raise InputError(f"the section ${name.decode()} is missing or not closed; {CUT_SHORT}")
    head = content[start.end() : start.end() + 200]
    if version == 4 and binary:
        count = int.from_bytes(head[8:16], "little")
    else:
        count = int(head.split()[version == 4])
    lines = (end - start.end()) // 8 if binary else content.count(b"\n", start.end(), end) - 1
    require_room(name.decode().lower(), count, lines)
    if (
        version == 2
        and not binary
        and count != len(re.findall(rb"\n *\d", content[start.end() : end]))
    ):
        raise InputError(f"${name.decode()} does not hold the {count} lines announced; {CUT_SHORT}")
