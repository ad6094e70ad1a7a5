"""Gmsh's MSH files. Gmsh itself reads version 4."""

import re

from ..common.errors import InputError
from . import msh2
from .data import MeshData
from .gmsh_model import current_mesh, new_model
from .source import CUT_SHORT, Source, require_room


def read(source: Source) -> MeshData:
    header = re.search(rb"\$MeshFormat\s+(\d)[.\d]*\s+([01])", source.content)
    if header is None or header[1] not in b"24":
        raise InputError("only MSH versions 2 and 4 are read; save it again from Gmsh")
    binary = header[2] == b"1"
    content = source.content if binary else source.text.replace("\t", " ").encode() + b"\n"
    content = content[content.index(b"$MeshFormat") :]
    if header[1] == b"2":
        return msh2.read(content, binary)
    for section in (b"Nodes", b"Elements"):
        _check_section(content, section, binary)
    # In a folder of its own: Gmsh would run an options script that lay beside the file.
    with source.as_file(".msh", content) as filename, new_model() as gmsh:
        earlier = set(gmsh.view.getTags())
        gmsh.merge(filename)
        views = [tag for tag in gmsh.view.getTags() if tag not in earlier]
        try:
            return current_mesh(gmsh, views)
        finally:
            for tag in views:
                gmsh.view.remove(tag)


def _check_section(content: bytes, name: bytes, binary: bool) -> None:
    start = re.search(rb"\$" + name + rb" *\r?\n", content)
    end = content.find(b"$End" + name, start.end()) if start else -1
    if start is None or end < 0:
        raise InputError(f"the section ${name.decode()} is missing or not closed; {CUT_SHORT}")
    head = content[start.end() : start.end() + 200]
    count = int.from_bytes(head[8:16], "little") if binary else int(head.split()[1])
    lines = (end - start.end()) // 8 if binary else content.count(b"\n", start.end(), end) - 1
    require_room(name.decode().lower(), count, lines)
