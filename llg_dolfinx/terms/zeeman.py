from dataclasses import dataclass

from ..common.arrays import Floats
from ..common.errors import InputError
from ..fem.coefficients import Vector
from ..fem.drive import Drive
from ..magnet import Magnet
from .base import Field, StepTime, Term, Treatment


@dataclass(frozen=True, kw_only=True, eq=False)
class Zeeman(Term):
    """An applied field, with the energy density `-mu0 Ms m . H`. Give either B or H.

    The field may also be a function of `t` (the argument must have that name) or of `(x, t)`.

    Args:
        B: mu0 H, in tesla.
        H: In A/m.
    """

    B: Vector | None = None
    H: Vector | None = None
    name: str = "zeeman"

    def __post_init__(self) -> None:
        if (self.B is None) == (self.H is None):
            raise InputError("Zeeman takes exactly one of B, in tesla, and H, in A/m")

    def fields(self, magnet: Magnet) -> list[Field]:
        name, value, unit = ("H", self.H, 1.0) if self.B is None else ("B", self.B, magnet.mu0)
        drive = Drive(magnet.body, name, value, (3,), magnet.Ms, unit * magnet.moments)
        return [_AppliedField(magnet, drive)]


class _AppliedField(Field):
    def __init__(self, magnet: Magnet, drive: Drive) -> None:
        super().__init__(magnet)
        self.drives = [drive]
        self.treatment = Treatment.EXPLICIT if drive.varying else Treatment.STEADY

    def add_to(self, h: Floats, m: Floats, when: StepTime) -> None:
        h += self.drives[0].at(when.t)

    def energy(self, m: Floats, t: float) -> float:
        return self.potential_energy(m, t)
