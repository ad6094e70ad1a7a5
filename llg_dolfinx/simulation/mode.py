"""An eigenmode, as a user gets it."""

import os
from pathlib import Path

import dolfinx
import numpy as np

from ..common.arrays import Complexes, Floats
from ..common.errors import InputError
from ..common.parallel import global_max, global_sum
from ..formats.data import MeshData
from ..magnet import Magnet
from . import export


class Mode:
    """An oscillation `dm = real cos(2 pi f t) - imag sin(2 pi f t)`, with a largest amplitude of 1.

    `llg.plot.magnetisation(mode)` draws its real part.

    Attributes:
        frequency: f, in Hz, without damping.
        coupling: How strongly a uniform field along x, y and z excites it: the square of its mean
            over its mean square, weighted by Ms. They sum to 1 for a uniform mode.
    """

    def __init__(self, magnet: Magnet, omega: float, amplitude: Complexes) -> None:
        self._magnet, self.comm = magnet, magnet.body.comm
        self.frequency = omega / (2 * np.pi)
        shares = magnet.shares
        squares = np.sum(np.abs(amplitude) ** 2, axis=1)
        mean, mean_square = (
            global_sum(self.comm, shares @ amplitude),
            global_sum(self.comm, shares @ squares),
        )
        self.coupling: Floats = np.abs(mean) ** 2 / mean_square
        # The phase at which the real part is largest.
        phase = np.exp(
            -0.5j * np.angle(global_sum(self.comm, shares @ np.sum(amplitude**2, axis=1)))
        )
        amplitude = amplitude * phase / np.sqrt(global_max(self.comm, squares))
        self._parts = {
            "real": magnet.body.nodes.with_ghosts(amplitude.real),
            "imag": magnet.body.nodes.with_ghosts(amplitude.imag),
        }

    @property
    def real(self) -> dolfinx.fem.Function:
        """The real part of the shape, as a P1 Function."""
        return self._magnet.body.function("real", self._parts["real"])

    @property
    def imag(self) -> dolfinx.fem.Function:
        """Its imaginary part."""
        return self._magnet.body.function("imag", self._parts["imag"])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a `.vtu` file with the vectors `real` and `imag`."""
        if Path(path).suffix.lower() != ".vtu":
            raise InputError(f"{path}: give a name that ends in .vtu")
        export.save_vtu(self._magnet, self._parts, None, Path(path))

    def gathered(self) -> MeshData | None:
        return self._magnet.body.gather({"m": self._parts["real"]})

    def __repr__(self) -> str:
        return f"<Mode at {self.frequency:.6g} Hz, coupling {self.coupling.round(3)}>"
