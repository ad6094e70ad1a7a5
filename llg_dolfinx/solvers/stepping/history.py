"""The last few values of a nodal quantity, to extrapolate from."""

import math

import numpy as np

from ...common.arrays import Floats
from ...kernels.jit import compiled


class History:
    def __init__(self, nodes: int, depth: int) -> None:
        self.values = np.zeros((depth, nodes, 3))
        self._rows = self.values.reshape(depth, 3 * nodes)
        self.times = np.full(depth, -np.inf)  # -inf marks a free place

    def __len__(self) -> int:
        return len(self.times) - self.times.tolist().count(-math.inf)

    def record(self, t: float, values: Floats, scale: float = 1.0, spacing: float = 0.0) -> None:
        """Add a value. It replaces the newest if that is within `spacing` of it, since
        extrapolating from close times would magnify their errors."""
        newest, oldest = self.times.argmax(), self.times.argmin()
        place = newest if t - self.times[newest] <= spacing else oldest
        self.times[place] = t
        np.multiply(values, scale, out=self.values[place])

    def save(self) -> tuple[list[float], Floats]:
        """The times, and the values as (node, time, axis)."""
        return self.times.tolist(), self.values.swapaxes(0, 1)

    def load(self, times: list[float], values: Floats) -> None:
        self.times[:], self.values[:] = times, values.swapaxes(0, 1)

    def at(self, t: float, out: Floats, scale: float = 1.0) -> Floats:
        """The polynomial through the values, which is zero while there are none."""
        _extrapolate(self.times, t, scale, self._rows, out.ravel())
        return out


@compiled
def _extrapolate(times: Floats, t: float, scale: float, rows: Floats, out: Floats) -> None:
    out[:] = 0
    for row in range(len(times)):
        if times[row] > -math.inf:
            weight, values = scale, rows[row]
            for other in range(len(times)):
                if other != row and times[other] > -math.inf:
                    weight *= (t - times[other]) / (times[row] - times[other])
            for i in range(len(out)):
                out[i] += weight * values[i]
