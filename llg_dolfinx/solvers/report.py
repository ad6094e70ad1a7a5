"""What a mesh means for the scheme."""

from dataclasses import dataclass

import numpy as np

from ..common.parallel import global_max, global_min, global_sum
from ..common.simplices import edge_lengths
from .equation import Equation
from .stepping.stability import stable_step


@dataclass(frozen=True)
class MeshReport:
    """Figures of the magnetic part of a mesh; print it for a summary. Lengths are the mesh's own.

    Attributes:
        nodes: Periodic images count once, as they do among the edges.
        cells: Triangles or tetrahedra.
        edges: Pairs of neighbouring nodes.
        volume: An area on a 2D mesh.
        shortest_edge: A length.
        longest_edge: A length.
        positive_edges: Edges with a positive stiffness entry. Kim and Wilkening prove that
            the energy falls only where there is none.
        stable_step: The longest stable step of `Projection(theta=0)` under the quadratic energies,
            the steady fields and the stray field.
    """

    nodes: int
    cells: int
    edges: int
    volume: float
    shortest_edge: float
    longest_edge: float
    positive_edges: int
    stable_step: float

    @property
    def condition_holds(self) -> bool:
        """Whether no off-diagonal stiffness entry is positive."""
        return self.positive_edges == 0

    def __str__(self) -> str:
        condition = "holds" if self.condition_holds else f"fails on {self.positive_edges} edges"
        return (
            f"{self.nodes} nodes, {self.cells} cells, {self.edges} edges, "
            f"volume {self.volume:.6g}\n"
            f"edges from {self.shortest_edge:.4g} to {self.longest_edge:.4g} long\n"
            f"the condition that no off-diagonal stiffness entry is positive {condition}\n"
            f"explicit steps are stable up to {self.stable_step:.4g}"
        )


def mesh_report(equation: Equation) -> MeshReport:
    body, comm = equation.magnet.body, equation.comm
    lengths = edge_lengths(body.corners())
    stiffness, mass = body.stiffness().tocoo(), body.mass(np.ones(len(body.cells))).tocoo()
    is_positive = stiffness.data > 1e-10 * stiffness.diagonal()[stiffness.row]
    positive = np.count_nonzero(is_positive & (stiffness.row != stiffness.col))
    return MeshReport(
        nodes=body.nodes.count,
        cells=int(global_sum(comm, body.owned_cells)),
        edges=int(global_sum(comm, np.count_nonzero(mass.row != mass.col))) // 2,
        volume=float(global_sum(comm, body.volumes.sum())),
        shortest_edge=global_min(comm, lengths),
        longest_edge=global_max(comm, lengths),
        positive_edges=int(global_sum(comm, positive)) // 2,
        stable_step=stable_step(equation, lambda z: 1 + z),
    )
