"""XDMF, including DOLFINx's layout, in which cell tags are a further grid on the same points."""

import tempfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..common.arrays import Integers
from ..common.errors import InputError
from .cells import Block, shape_named
from .data import MeshData
from .hdf5 import load_h5py
from .source import Source
from .with_meshio import blocks_of, mesh_of, quietly


def read(source: Source) -> MeshData:
    load_h5py()
    root = ElementTree.fromstring(source.xml)
    with tempfile.TemporaryDirectory() as folder:
        for item in root.iterfind(".//DataItem[@Format='HDF']"):
            _link_heavy_data(source, item, Path(folder))
        return _mesh(source, root)


def _mesh(source: Source, root: ElementTree.Element) -> MeshData:
    grids = [grid for grid in root.iter("Grid") if grid.find("Topology") is not None]
    geometry = root.find(".//Geometry")
    if not grids or geometry is None:
        raise InputError("it has no grid with a topology and a geometry; save the mesh itself")
    # Time steps have the mesh of the first. Each field's last value is taken.
    steps = [grid for grid in root.iter("Grid") if grid.find("Time") is not None]
    fields = {
        field.get("Name"): field
        for grid in [grids[0], *steps]
        for field in grid.findall("Attribute")
    }
    mesh = _read_grid(source, [geometry, *grids[0].findall("Topology"), *fields.values()])
    blocks = blocks_of(mesh)
    for grid in (grid for grid in grids[1:] if grid not in steps):
        if grid.find("Geometry") is not None:
            raise InputError("it holds several meshes; save the magnet's in a file of its own")
        topology = grid.findall("Topology")[0]
        if len(blocks) == 1 and shape_named(topology.get("TopologyType", "")) == blocks[0].shape:
            tags = grid.findall("Attribute")[0]
            tags.set("Name", "regions")
            (tagged,) = blocks_of(_read_grid(source, [geometry, topology, tags]))
            blocks = [blocks[0]._replace(regions=_tags_on(blocks[0], tagged))]
    return mesh_of(mesh, blocks, {})


def _link_heavy_data(source: Source, item: ElementTree.Element, folder: Path) -> None:
    """Under a plain path, since meshio splits it at any colon."""
    name, dataset = (item.text or "").strip().rsplit(":", 1)
    heavy = source.path.resolve().parent / name
    if not heavy.is_file():
        raise InputError(f"its data file {heavy} is missing; keep the two together")
    if not (link := folder / f"{heavy.stat().st_ino}.h5").exists():
        link.symlink_to(heavy)
    item.text = f"{link}:/{dataset.lstrip('/')}"


def _read_grid(source: Source, parts: list[ElementTree.Element]) -> Any:
    """meshio reads a file with one plain grid, so make one."""
    import meshio

    root = ElementTree.Element("Xdmf", Version="3.0")
    plain = ElementTree.SubElement(ElementTree.SubElement(root, "Domain"), "Grid")
    plain.extend(parts)
    with source.as_file(".xdmf", ElementTree.tostring(root)) as filename:
        return quietly(meshio.xdmf.read, filename)


def _tags_on(block: Block, tagged: Block) -> Integers:
    """The tagged cells may be only some, and in another order."""
    both = np.sort(np.concatenate([block.nodes, tagged.nodes]), axis=1)
    labels = np.unique(both, axis=0, return_inverse=True)[1].ravel()
    tags = np.zeros(len(both), dtype=np.int64)
    tags[labels[len(block.nodes) :]] = tagged.regions
    return tags[labels[: len(block.nodes)]]
