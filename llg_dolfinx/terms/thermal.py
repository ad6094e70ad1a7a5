import math
from dataclasses import dataclass

import numpy as np

from ..common import checks
from ..common.arrays import Floats
from ..common.constants import BOLTZMANN
from ..fem.coefficients import Scalar
from ..fem.drive import Drive
from ..fem.nodal_magnet import NodalMagnet
from ..kernels.random import normal_vectors
from .base import Field, StepTime, Term, read_only_term


@read_only_term
@dataclass(frozen=True, kw_only=True, eq=False)
class Thermal(Term):
    """Brown's thermal field, in Stratonovich's sense.

    Steps are then fixed. If the stepper has no `dt`, a safe one is chosen and printed.
    Over a step dt, each component at node i has the variance
    `2 alpha kB T / (gamma mu0 dt integral(Ms phi_i))`. For a reduced magnet kB is 1.

    Args:
        T: The temperature, in kelvin. It may depend on `t` or on `(x, t)`.
        seed: The same seed gives the same run, on any number of ranks and across a restart.

    Example:
        >>> room = llg.Thermal(T=300, seed=1)
        >>> stepper = llg.PredictorCorrector(dt=1e-13)
    """

    T: Scalar
    seed: int
    name: str = "thermal"
    has_energy = False
    is_noise = True

    def __post_init__(self) -> None:
        checks.whole("seed", self.seed, least=0)

    def fields(self, magnet: NodalMagnet) -> list[Field]:
        temperature = Drive(magnet.body, "T", self.T, (), magnet.Ms, magnet.moments, signed=False)
        return [_Noise(magnet, temperature, self.seed)]


class _Noise(Field):
    is_noise = True

    def __init__(self, magnet: NodalMagnet, temperature: Drive, seed: int) -> None:
        super().__init__(magnet)
        self.drives, self._seed = [temperature], seed
        boltzmann = 1.0 if magnet.is_reduced else BOLTZMANN
        moments = magnet.mu0 * magnet.moments * magnet.body.volume_unit
        # This is alpha / gamma, and stays right for an equation with no precession.
        friction = magnet.damping / np.where(magnet.rates > 0, magnet.rates, 1) ** 2
        self._power_per_kelvin = (2 * boltzmann * friction / moments)[:, None]
        self._drawn_for = StepTime(0.0)

    def add_to(self, h: Floats, m: Floats, when: StepTime) -> None:
        if when.dt == 0:  # outside a step the field has no value but its mean
            return
        if when != self._drawn_for:
            if self.drives[0].varying or not self._drawn_for.dt:
                self._size = self.deviation(StepTime(when.t, 1.0)).repeat(3).reshape(-1, 3)
            self._drawn_for, self._h = when, normal_vectors(self.nodes.ids, self._seed, when.step)
            self._h *= self._size / math.sqrt(when.dt)
        h += self._h

    def deviation(self, when: StepTime) -> Floats:
        return np.sqrt(self._power_per_kelvin * self.drives[0].at(when.t) / when.dt)[:, 0]
