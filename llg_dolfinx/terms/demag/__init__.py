from dataclasses import dataclass

from ...common import checks
from ...common.errors import InputError
from ...common.parallel import warn
from ...common.simplices import position
from ...fem.nodal_magnet import NodalMagnet
from ...mesh.contact import contact
from ..base import Field, read_only_term
from ..local import LocalEnergy
from ..material import Expr, Material
from .potential import expected_bytes
from .stray_field import StrayField


@read_only_term
@dataclass(frozen=True, kw_only=True, eq=False)
class Demag(LocalEnergy):
    """The stray field `H = -grad u`, with the energy density `-mu0 Ms m . H / 2`.

    On a 2D mesh it is the thin-film limit, `H = -Ms mz` along z. A periodic 3D mesh is refused.
    Most of the set-up depends on the shape alone, and is shared by all magnets on one mesh.

    Args:
        tol: The error that compression and quadrature may add to the field, over Ms.

    Example:
        >>> cube = llg.Magnet(llg.mesh.box((10, 10, 10), cell_size=5, unit=1e-9), Ms=9e5, alpha=1)
        >>> sim = llg.Simulation(cube, [llg.Demag()], m0=(0, 0, 1))
        >>> round(sim.energies()["demag"] / (2e-7 * np.pi * 9e5**2 * 1e-24), 4)
        0.3333
    """

    tol: float = 1e-5
    name: str = "demag"
    is_costly = True
    corrected_in = (0, 2, 0)

    def __post_init__(self) -> None:
        checks.between("tol", self.tol, 1e-8, 1e-2)

    def density(self, m: Expr, material: Material) -> Expr:
        return material.mu0 / 2 * (material.Ms * m[2]) ** 2

    def fields(self, magnet: NodalMagnet) -> list[Field]:
        if magnet.body.dim == 2:
            warn(
                magnet.body.comm,
                "on a 2D mesh Demag() is the thin-film limit, H = -Ms mz, with no field from "
                "edges or in-plane charges; use a 3D mesh for the full stray field",
            )
            return super().fields(magnet)
        _refuse_unsupported(magnet)
        return [StrayField(magnet, self.tol)]

    def estimate(self, magnet: NodalMagnet) -> float:
        if magnet.body.dim == 2:
            return 0.0
        _refuse_unsupported(magnet)
        return expected_bytes(magnet.body)


def _refuse_unsupported(magnet: NodalMagnet) -> None:
    if magnet.mesh.periodic:
        raise InputError(
            "Demag() cannot be used on a periodic 3D mesh, since it would leave out the "
            "periodic images; use a finite body, or a 2D mesh for the thin-film limit"
        )
    body = magnet.body
    if magnet.mesh.has_contact and (place := contact(body.comm, body.domain)) is not None:
        raise InputError(
            f"bodies touch or overlap near {position(place)} without sharing their nodes; join "
            "them (with merge=True, or in Gmsh with fragment) or leave a gap"
        )
