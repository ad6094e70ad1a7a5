"""What a mesh means for the scheme."""

import math
from dataclasses import dataclass

import numpy as np

from ..common.parallel import global_max, global_min, global_sum
from ..common.read_only import read_only
from ..common.simplices import cell_quality, edge_lengths
from .equation import Equation
from .resolution import shortest_lengths
from .stepping.stability import stable_step


@read_only("it is a result")
@dataclass(frozen=True)
class MeshReport:
    """Figures of the magnetic part of a mesh; print it for a summary.

    Attributes:
        nodes: How many there are. Periodic images count once.
        cells: How many triangles or tetrahedra there are.
        edges: How many pairs of nodes are neighbours. Periodic images count once.
        volume: In the mesh's own unit, cubed; on a 2D mesh, the area.
        shortest_edge: The length of the shortest edge, in the mesh's own unit.
        longest_edge: The length of the longest edge, in the mesh's own unit.
        positive_edges: How many edges have a positive stiffness entry. Kim and Wilkening prove that
            the energy falls only where there is none.
        stable_step: The longest stable step of `Projection(theta=0)`, in seconds, under the
            quadratic energies, the steady fields and the stray field.
        worst_quality: The flattest cell's volume, over that of a regular one with the same
            root-mean-square edge: 1 at best, 0.66 on a box, and under 0.01 for a sliver.
        mean_quality: The same, averaged over the cells.
        exchange_length: The least `sqrt(2 A / (mu0 Ms^2))`, in the mesh's own unit.
        wall_width: The least `sqrt(A / K)`, likewise. Infinite with no anisotropy.
        dmi_length: The least `2 A / D`, likewise. Infinite with no DMI.

    Example:
        >>> magnet = llg.Magnet(llg.mesh.box((5, 5, 5), cell_size=5, unit=1e-9), Ms=8e5, alpha=0.1)
        >>> report = llg.Simulation(magnet, [], m0=(1, 0, 0)).mesh_report()
        >>> report.nodes, report.condition_holds
        (8, True)
    """

    nodes: int
    cells: int
    edges: int
    volume: float
    shortest_edge: float
    longest_edge: float
    positive_edges: int
    stable_step: float
    worst_quality: float = math.nan
    mean_quality: float = math.nan
    exchange_length: float = math.inf
    wall_width: float = math.inf
    dmi_length: float = math.inf

    @property
    def condition_holds(self) -> bool:
        """Whether no off-diagonal stiffness entry is positive."""
        return self.positive_edges == 0

    def __str__(self) -> str:
        condition = "holds" if self.condition_holds else f"fails on {self.positive_edges} edges"
        lengths = self.exchange_length, self.wall_width, self.dmi_length
        named = zip(("exchange length", "wall width", "DMI length"), lengths, strict=True)
        to_resolve = ", ".join(f"{name} {size:.4g}" for name, size in named if size < math.inf)
        return (
            f"{self.nodes} nodes, {self.cells} cells, {self.edges} edges, "
            f"volume {self.volume:.6g}\n"
            f"edges from {self.shortest_edge:.4g} to {self.longest_edge:.4g} long\n"
            f"cell quality {self.mean_quality:.2g} on average, {self.worst_quality:.2g} at worst\n"
            f"lengths to resolve: {to_resolve or 'none'}\n"
            f"the condition that no off-diagonal stiffness entry is positive {condition}\n"
            f"explicit steps are stable up to {self.stable_step:.4g}"
        )


def mesh_report(equation: Equation) -> MeshReport:
    body, comm = equation.magnet.body, equation.comm
    lengths, quality = edge_lengths(body.corners()), cell_quality(body.corners())
    cells = int(global_sum(comm, body.owned_cells))
    shortest = shortest_lengths(equation.magnet, equation.fields)
    stiffness, mass = body.stiffness().tocoo(), body.mass(np.ones(len(body.cells))).tocoo()
    is_positive = stiffness.data > 1e-10 * stiffness.diagonal()[stiffness.row]
    positive = np.count_nonzero(is_positive & (stiffness.row != stiffness.col))
    return MeshReport(
        nodes=body.nodes.count,
        cells=cells,
        edges=int(global_sum(comm, np.count_nonzero(mass.row != mass.col))) // 2,
        volume=float(global_sum(comm, body.volumes.sum())),
        shortest_edge=global_min(comm, lengths),
        longest_edge=global_max(comm, lengths),
        positive_edges=int(global_sum(comm, positive)) // 2,
        stable_step=stable_step(equation, lambda z: 1 + z),
        worst_quality=global_min(comm, quality),
        mean_quality=float(global_sum(comm, quality[: body.owned_cells].sum())) / cells,
        exchange_length=shortest["exchange length"],
        wall_width=shortest["wall width"],
        dmi_length=shortest["DMI length"],
    )
