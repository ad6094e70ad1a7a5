"""The last few values of a nodal quantity, to extrapolate from."""

import math

import numpy as np

from ...common.arrays import Floats
from ...kernels.jit import compiled


class History:
    def __init__(self, nodes: int, depth: int) -> None:
        self.values = np.zeros((depth, nodes, 3))
        self.times = np.full(depth, -np.inf)  # -inf marks a free place

    def __len__(self) -> int:
        return sum(time > -math.inf for time in self.times.tolist())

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
        known = [time for time in self.times.tolist() if time > -math.inf]
        weights = [
            scale * math.prod((t - other) / (time - other) for other in known if other != time)
            if time in known
            else 0.0
            for time in self.times.tolist()
        ]
        _combine(tuple(weights), self.values.reshape(len(weights), out.size), out.ravel())
        return out


@compiled
def _combine(weights: tuple[float, ...], rows: Floats, out: Floats) -> None:
    for i in range(len(out)):
        total = 0.0
        for row in range(len(weights)):
            total += weights[row] * rows[row, i]
        out[i] = total
