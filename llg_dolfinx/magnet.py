"""A mesh with the constants that every term shares."""

from collections.abc import Iterable
from typing import Self

import numpy as np

from .common import checks
from .common.arrays import Floats
from .common.constants import MU0
from .common.errors import InputError
from .common.parallel import global_max, global_sum, warn
from .fem.body import Body
from .fem.coefficients import Scalar, on_cells, require
from .mesh.core import Mesh, Region, bounds

_PLAUSIBLE_METRES = 1e-10, 1e-3


class Magnet:
    """A magnetic body, in SI units.

    The equation is Gilbert's: `dm/dt = -gamma m x H + alpha m x dm/dt`.

    Args:
        mesh: From `llg.mesh`.
        Ms: The saturation magnetisation, in A/m.
        alpha: Gilbert's damping, at least 0.
        gamma: mu0 times the gyromagnetic ratio, in m/(A s).
        nonmagnetic: Regions that hold no magnetisation, such as air or a spacer.
        pinned: Regions in which m keeps its initial value, their surfaces included.
        thickness: Of a 2D mesh, in the mesh's own unit; 1 if not given. Energies scale with it.
    """

    mu0 = MU0
    is_reduced = False

    def __init__(
        self,
        mesh: Mesh,
        *,
        Ms: Scalar,
        alpha: Scalar,
        gamma: Scalar = 2.211e5,
        nonmagnetic: Region | Iterable[Region] = (),
        pinned: Region | Iterable[Region] = (),
        thickness: float | None = None,
    ) -> None:
        if not isinstance(mesh, Mesh):
            raise InputError(
                f"mesh is a {type(mesh).__module__}.{type(mesh).__name__}; make one with llg.mesh, "
                "or wrap a DOLFINx mesh with llg.mesh.from_dolfinx"
            )
        if thickness is not None and mesh.dolfinx.topology.dim == 3:
            raise InputError("thickness is for 2D meshes; leave it out for a 3D one")
        thickness = checks.positive("thickness", 1 if thickness is None else thickness)
        self.mesh = mesh
        self.body = body = Body(mesh, _listed(nonmagnetic), thickness)

        self.Ms = on_cells(body, "Ms", Ms)
        remedy = "give a positive value, or list the region under nonmagnetic"
        require(body, "Ms", self.Ms, self.Ms > 0, remedy)
        cell_alpha, cell_gamma = on_cells(body, "alpha", alpha), on_cells(body, "gamma", gamma)
        require(body, "alpha", cell_alpha, cell_alpha >= 0, "give a damping of at least 0")
        require(body, "gamma", cell_gamma, cell_gamma > 0, "give its magnitude, which is positive")

        # Per owned node. Gilbert's equation is linear in Ms / gamma and in alpha Ms / gamma.
        self.moments = body.lumped_mass(self.Ms)
        self.shares = self.moments / global_sum(body.comm, self.moments.sum())
        spin = body.lumped_mass(self.Ms / cell_gamma)
        self.gamma = self.moments / spin
        self.alpha = body.lumped_mass(cell_alpha * self.Ms / cell_gamma) / spin
        self.free = np.ones(body.nodes.owned, dtype=bool)
        self.pinned = _listed(pinned)
        for region in self.pinned:
            self.free &= ~body.nodes_of(body.cells_of(region))
        # dm/dt = -precession m x H - damping m x (m x H)
        rate = 1.0 if self.is_reduced else self.gamma / (1 + self.alpha**2)
        self.precession = self.free * rate
        self.damping = self.precession * self.alpha
        self.largest_Ms = global_max(body.comm, self.Ms)
        if not self.is_reduced:
            self._warn_of_implausible_size()

    @classmethod
    def reduced(
        cls,
        mesh: Mesh,
        *,
        alpha: Scalar,
        precession: bool = True,
        nonmagnetic: Region | Iterable[Region] = (),
        pinned: Region | Iterable[Region] = (),
    ) -> Self:
        """The dimensionless equation `dm/dt = -m x h - alpha m x (m x h)`.

        Here mu0 = Ms = gamma / (1 + alpha^2) = 1, so `Exchange(A=0.5)` gives h = Laplacian(m).
        With `alpha=0` this is the Schroedinger map; with `precession=False` the first term is
        dropped, which leaves the harmonic map heat flow.
        """
        magnet = cls.__new__(cls)
        magnet.mu0, magnet.is_reduced = 1.0, True
        Magnet.__init__(
            magnet, mesh, Ms=1.0, alpha=alpha, gamma=1.0, nonmagnetic=nonmagnetic, pinned=pinned
        )
        magnet.gamma = 1 + magnet.alpha**2
        if not precession:
            magnet.precession = np.zeros_like(magnet.precession)
        return magnet

    @property
    def rates(self) -> Floats:
        """How fast each owned node turns, per A/m of field across it."""
        return np.hypot(self.precession, self.damping)

    def nodal_mean(self, values: Floats) -> Floats:
        """Cell values averaged around each owned node, weighted by Ms."""
        return self.body.lumped_mass(self.Ms * values) / self.moments

    def _warn_of_implausible_size(self) -> None:
        low, high = bounds(self.body.comm, self.body.nodes.x)
        size = np.max(high - low)
        if size and not _PLAUSIBLE_METRES[0] <= size * self.mesh.unit <= _PLAUSIBLE_METRES[1]:
            warn(
                self.body.comm,
                f"the magnet is {size:g} mesh units across, which with unit={self.mesh.unit:g} is "
                f"{size * self.mesh.unit:g} m; check unit, the mesh's unit of length in metres",
            )


def _listed(regions: Region | Iterable[Region]) -> list[Region]:
    return [regions] if isinstance(regions, str | int | np.integer) else list(regions)
