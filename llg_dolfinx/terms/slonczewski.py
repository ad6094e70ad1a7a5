from collections.abc import Mapping
from dataclasses import dataclass

from ..currents import Current, profiles
from ..fem.coefficients import Scalar, on_cells, require
from ..fem.nodal_magnet import NodalMagnet
from ..mesh.core import Region
from .base import Field, Term, read_only_term
from .polariser import Polariser
from .spin_current import SpinCurrentField, polarisation


@read_only_term
@dataclass(frozen=True, kw_only=True, eq=False)
class Slonczewski(Term):
    """The torque of a current through a fixed layer. Positive J turns m towards p.

    It adds `gamma beta (eps m x (p x m) - eps' m x p)` to Gilbert's equation, with
    `beta = hbar J / (mu0 e Ms thickness)` and
    `eps = P Lambda^2 / (Lambda^2 + 1 + (Lambda^2 - 1) m . p)`.

    Args:
        J: The current density, in A/m^2. It may depend on `t` or on `(x, t)`. Of a
            `Current` it is Jz, which is right for a fixed layer above; else give `-current`.
            It acts in every region but p's, so in a longer stack give it by region.
        p: The fixed layer's direction; or its region, to follow its live m. For both layers of a
            junction to move, give each the other's name in a dict, and opposite signs of J.
        P: The spin polarisation, from -1 to 1.
        thickness: The free layer's, in the mesh's own unit.
        Lambda: The asymmetry between the parallel and the antiparallel state; 1 for none.
        epsilon_prime: The field-like efficiency, eps'.

    Example:
        >>> pulse = llg.Slonczewski(J=lambda t: 5e10 * (t < 1e-9), p=(0, 0, 1), P=0.6, thickness=2)
    """

    J: Scalar | Current | Mapping[Region, Scalar | Current]
    p: Polariser
    P: Scalar
    thickness: Scalar
    Lambda: Scalar = 1.0
    epsilon_prime: Scalar = 0.0
    name: str = "slonczewski"
    has_energy = False

    def fields(self, magnet: NodalMagnet) -> list[Field]:
        body = magnet.body
        P, Lambda = polarisation(body, self.P), on_cells(body, "Lambda", self.Lambda)
        require(body, "Lambda", Lambda, Lambda > 0, "give a positive number")
        asymmetry = (Lambda**2 - 1) / (Lambda**2 + 1)
        field_like = 2 * on_cells(body, "epsilon_prime", self.epsilon_prime)
        efficiencies = P * (1 + asymmetry), field_like, asymmetry
        J = profiles.resolved(self.J, body, profiles.upwards)
        return [SpinCurrentField(magnet, J, self.p, self.thickness, *efficiencies)]
