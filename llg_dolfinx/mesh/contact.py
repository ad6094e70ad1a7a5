"""Volumes that touch or overlap without sharing their nodes, and so are not coupled."""

from dataclasses import replace

import dolfinx
import numpy as np

from ..common.arrays import Floats
from ..common.parallel import Comm, global_rows
from ..common.simplices import barycentric, edge_lengths
from ..formats.data import MeshData

_OUTSIDE = 1e-4  # how far beyond a face its test point is, over the way from the cell's centre
_SAME_PLACE = 1e-3  # of the shortest edge


def contact(comm: Comm, domain: dolfinx.mesh.Mesh) -> Floats | None:
    """A place where two surface nodes coincide, or a surface faces a cell. Collective."""
    topology, geometry, dim = domain.topology, domain.geometry, domain.topology.dim
    topology.create_connectivity(dim - 1, dim)
    faces = dolfinx.mesh.exterior_facet_indices(topology)
    neighbours = topology.connectivity(dim - 1, dim)
    corners = dolfinx.mesh.entities_to_geometry(domain, dim - 1, faces).reshape(-1, dim)

    own = np.unique(corners)
    ids = global_rows(comm, np.asarray(geometry.input_global_indices)[own])
    nodes = global_rows(comm, geometry.x[own])[np.unique(ids, return_index=True)[1]]
    places, counts = np.unique(nodes, axis=0, return_counts=True)
    if counts.max() > 1:
        return places[counts.argmax()]

    cells = geometry.dofmaps[0][neighbours.array[neighbours.offsets[faces]]]
    centres = geometry.x[corners].mean(axis=1)
    points = global_rows(comm, centres + _OUTSIDE * (centres - geometry.x[cells].mean(axis=1)))
    tree = dolfinx.geometry.bb_tree(domain, dim, padding=1e-12 * float(np.ptp(nodes)))
    candidates = dolfinx.geometry.compute_collisions_points(tree, points)
    points = points.repeat(np.diff(candidates.offsets), axis=0)
    weights = barycentric(geometry.x[geometry.dofmaps[0][candidates.array]], points)
    inside = global_rows(comm, points[weights.min(axis=1) > -1e-12][:1])
    return inside[0] if len(inside) else None


def merged(data: MeshData) -> MeshData:
    """With the nodes that coincide, as far as a file's digits tell, made one."""
    from scipy import sparse, spatial

    reach, count = _SAME_PLACE * edge_lengths(data.points[data.cells]).min(), len(data.points)
    pairs = spatial.KDTree(data.points).query_pairs(reach, output_type="ndarray")
    graph = sparse.coo_array((np.ones(len(pairs)), pairs.T), (count, count))
    labels = sparse.csgraph.connected_components(graph, directed=False)[1]
    first = np.unique(labels, return_index=True)[1]
    return replace(data, cells=first[labels][data.cells]).without_unused_points()
