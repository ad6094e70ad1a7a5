from dataclasses import dataclass

import ufl

from ..common import checks
from ..fem.coefficients import Scalar
from .base import read_only_term
from .local import LocalEnergy
from .material import Expr, Material


@read_only_term
@dataclass(frozen=True, kw_only=True, eq=False)
class DMI(LocalEnergy):
    """The Dzyaloshinskii-Moriya interaction, with its natural boundary condition.

    | kind | Energy density |
    |---|---|
    | `"interfacial"` | `D (mz div m - m . grad mz)`, for an interface normal to z |
    | `"bulk"` | `D m . curl m` |
    | `"d2d"` | `D m . (dm/dx x ex - dm/dy x ey)` |

    Args:
        D: Its strength, in J/m^2. It may depend on `t` or on `(x, t)`.
        kind: `"interfacial"`, `"bulk"` or `"d2d"`.

    Example:
        >>> cobalt_on_platinum = llg.DMI(D=3e-3, kind="interfacial")
    """

    D: Scalar
    kind: str
    name: str = "dmi"
    _sets_lengths = ("D",)

    def __post_init__(self) -> None:
        checks.one_of("DMI kind", self.kind, ("interfacial", "bulk", "d2d"))

    def density(self, m: Expr, material: Material) -> Expr:
        gradient = material.grad(m)
        # Row a is the axis about which m turns, and how fast, on moving along axis a.
        twist = [ufl.cross(m, gradient[:, axis]) for axis in range(3)]
        invariants = {
            "interfacial": twist[0][1] - twist[1][0],
            "bulk": -twist[0][0] - twist[1][1] - twist[2][2],
            "d2d": twist[0][0] - twist[1][1],
        }
        return material.constant(self.D, "D") * invariants[self.kind]
