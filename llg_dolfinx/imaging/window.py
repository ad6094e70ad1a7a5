"""The pixels of an image, and where they lie in space."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..common import checks
from ..common.arrays import Floats, Integers
from ..common.errors import InputError
from ..common.limits import refuse_over
from ..fem.body import Body
from ..fem.coefficients import as_direction
from ..mesh.core import bounds
from ..simulation.simulation import Simulation
from ..simulation.specimen import Specimen
from .image import Image

_MARGIN = 0.25  # of the magnet's larger side


@dataclass(frozen=True)
class Window:
    """Positions are along the frame's axes: the image's two, and the direction of view."""

    body: Body
    frame: Floats  # (axis, 3)
    box: Floats  # around the magnet
    corner: Floats  # of the first pixel
    step: Floats
    shape: Integers

    def centres(self) -> list[Floats]:
        return [self.corner[a] + self.step[a] * (0.5 + np.arange(self.shape[a])) for a in (0, 1)]

    def widened(self, pixels: float, remedy: str = "") -> "Window":
        """On every side."""
        _require_room(self.shape + 2.0 * pixels, remedy)
        count = math.ceil(pixels)
        return replace(self, corner=self.corner - count * self.step, shape=self.shape + 2 * count)

    def cropped(self, values: Floats) -> Floats:
        """From those in a window that was widened from this."""
        i, j = (values.shape[:2] - self.shape) // 2
        return values[i : i + self.shape[0], j : j + self.shape[1]]

    def image(self, values: Floats, quantity: str) -> Image:
        (x, y), unit, comm = self.centres(), self.body.mesh.unit, self.body.comm
        values = np.ascontiguousarray(values)
        return Image(
            x, y, values, self.frame[:2], quantity, _pixel_size=self.step, _unit=unit, _comm=comm
        )


def specimen_of(sim: Simulation | Specimen) -> Specimen:
    if not isinstance(sim, Simulation | Specimen):
        raise InputError(
            f"sim is {sim!r:.80}; give a Simulation, or use llg-dolfinx image for a file"
        )
    return sim if isinstance(sim, Specimen) else sim._system.specimen()


def window_on(
    body: Body, name: str, direction: Sequence[float], pixel_size: float, margin: float | None
) -> Window:
    """Around the magnet, or its lattice's cell, as seen along a direction. Collective."""
    frame, step = _frame(as_direction(name, direction)), checks.size("pixel_size", pixel_size)
    box = bounds(body.comm, body.domain.geometry.x @ frame.T)
    sizes = np.maximum(np.ptp(box, axis=0), abs(frame) @ body.mesh.periods)[:2]
    if margin is None:
        margin = 0 if any(body.mesh.periods) else _MARGIN * sizes.max()
    counts = np.ceil(
        (sizes + 2 * checks.between("margin", margin, 0, checks.EXTREME)) / step - 1e-9
    )
    _require_room(counts := counts.clip(1))
    corner = box.mean(axis=0)[:2] - counts * step / 2
    return Window(body, frame, box, corner, np.full(2, step), counts.astype(int))


def on_one_cell(window: Window) -> Window:
    """For a beam through a periodic film: exactly one cell, with pixels that fit into it."""
    periods = np.array(window.body.mesh.periods)
    sides = abs(window.frame[:2] * periods)[:, periods > 0]
    is_long = sides > 1e-9 * periods.max()
    if sides.shape != (2, 2) or (is_long.sum(axis=0) != 1).any() or not is_long.any(axis=1).all():
        raise InputError(
            "a beam needs a finite magnet, or a film whose two periodic axes it sees at a right "
            "angle: tilt it about one of them only, or use a mesh that is not periodic"
        )
    sizes = sides.max(axis=1)
    shape = np.rint(sizes / window.step).clip(1).astype(int)
    return replace(
        window, corner=window.box.mean(axis=0)[:2] - sizes / 2, step=sizes / shape, shape=shape
    )


def _frame(direction: Floats) -> Floats:
    """x, y and z, turned the shortest way that takes z to the direction."""
    if direction[2] < -1 + 1e-12:
        return np.diag([-1.0, 1, -1])
    halfway = direction + np.array([0, 0, 1])
    across = np.eye(3)[:2] - np.outer(direction[:2], 2 * halfway / (halfway @ halfway))
    return np.vstack([across, direction])


def _require_room(shape: Floats, remedy: str = "") -> None:
    remedy = remedy or "give a larger pixel_size, in the mesh's own unit"
    refuse_over(
        "LLG_MAX_PIXELS",
        math.prod(shape.tolist()),
        "the image is too large for memory: it needs {} pixels",
        remedy,
    )
