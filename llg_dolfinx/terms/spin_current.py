"""The field of a spin current that enters a thin layer, which two torques share."""

from collections.abc import Mapping

import numpy as np

from ..common.arrays import Floats
from ..common.constants import ELEMENTARY_CHARGE, HBAR
from ..fem.body import Body
from ..fem.by_region import pieces
from ..fem.coefficients import Scalar, on_cells, require
from ..fem.drive import Drive, Modulated
from ..fem.nodal_magnet import NodalMagnet
from ..kernels.jit import compiled
from ..kernels.vec3 import add_scaled, cross, dot, get, put
from .base import Field, StepTime
from .polariser import Polariser, fixed_directions, live_polariser
from .varying import depends_on_time

_THINNEST = 1e-11  # metres


class SpinCurrentField(Field):
    """hbar J / (2 e mu0 Ms d) * (damping_like m x p / (1 + asymmetry m . p) + field_like p)"""

    def __init__(
        self,
        magnet: NodalMagnet,
        J: Scalar,
        p: Polariser,
        thickness: Scalar,
        damping_like: Floats,
        field_like: Floats,
        asymmetry: Floats,
    ) -> None:
        super().__init__(magnet)
        body, unit = magnet.body, magnet.mesh.unit
        d = on_cells(body, "thickness", thickness)
        remedy = f"give it in the mesh's own unit, which is {unit:g} m"
        require(body, "thickness", d, d * unit > _THINNEST, remedy)
        spin = HBAR / (2 * ELEMENTARY_CHARGE * magnet.mu0 * d * unit)
        self.drives = [Drive(body, "J", J, (), spin, magnet.moments)]
        # Where a layer that carries the current meets one that does not, only its constants count.
        carries = np.zeros(len(d))
        for label, cells, part in pieces(body, "J", J):
            if isinstance(part, Modulated):
                carries[cells] = part.profile[cells] != 0
            else:
                is_formula = depends_on_time(label, part) or callable(part)
                carries[cells] = is_formula or on_cells(body, label, part)[cells] != 0
        axes, self._live = fixed_directions(body, p), live_polariser(body, p, carries > 0)
        if self._live and not isinstance(J, Mapping) and not isinstance(p, Mapping):
            self._live.warn_if_on_both_sides(magnet.free)
        shares = np.column_stack([axes, ~axes.any(axis=1)])

        def mean(efficiency: Floats, weight: Floats) -> Floats:
            sums = [magnet.nodal_mean(weight * efficiency * part) for part in shares.T]
            return (np.array(sums) / np.maximum(magnet.nodal_mean(weight), 1e-300)).T

        means = [
            mean(damping_like, carries),
            mean(field_like, carries),
            mean(asymmetry, carries * np.abs(damping_like)),
        ]
        self._fixed, self._per_live = map(np.ascontiguousarray, np.split(np.array(means), [3], 2))

    def add_to(self, h: Floats, m: Floats, when: StepTime) -> None:
        vectors = self._fixed + self._per_live * self._live(m) if self._live else self._fixed
        strength = self.drives[0].at(when.t).ravel()
        _add(strength, m.ravel(), h.ravel(), *(each.ravel() for each in vectors))


def polarisation(body: Body, P: Scalar) -> Floats:
    values = on_cells(body, "P", P)
    require(body, "P", values, np.abs(values) <= 1, "give one from -1 to 1")
    return values


@compiled
def _add(
    strength: Floats,
    m: Floats,
    h: Floats,
    damping_like: Floats,
    field_like: Floats,
    asymmetry: Floats,
) -> None:
    """The last three are p times the constant of that name."""
    for i in range(len(strength)):
        m_i = get(m, i)
        share = 1 / (1 + dot(m_i, get(asymmetry, i)))
        field = add_scaled(get(field_like, i), share, cross(m_i, get(damping_like, i)))
        put(h, i, add_scaled(get(h, i), strength[i], field))
