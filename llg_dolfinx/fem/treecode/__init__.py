"""The integral of `K / (4 pi r)` over triangles, or its curl, at many points.

K is a constant vector on each triangle. Close ones are integrated exactly. Otherwise sources and
targets are replaced by Chebyshev grids, as in the barycentric dual tree traversal of Wilson, Vaughn
and Krasny (2021), so the cost is about linear in the number of both.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats, Integers
from . import sums
from .boxes import MOST, Boxes

_TRIANGLES, _POINTS = 32, 64  # in a leaf, at most
_NO_SHIFTS = np.zeros((1, 3))


class Derivative(NamedTuple):
    """`(step . grad)^order`, up to the second. The step is short enough for a finite difference."""

    order: int = 0
    step: Sequence[float] = (0.0, 0.0, 0.0)

    def stencil(self) -> list[tuple[Floats, float]]:
        """Moves and their weights."""
        weights = enumerate(sums.DIFFERENCES[self.order], start=-1)
        return [(np.multiply(k, self.step), weight) for k, weight in weights if weight]


class Sheets:
    """Triangles, as (triangle, corner, axis), on one rank. tol is about the relative error."""

    def __init__(self, corners: Floats, tol: float) -> None:
        self._tol, cost = tol, len(sums.RULE)
        self._boxes = Boxes(corners.min(axis=1), corners.max(axis=1), _TRIANGLES, cost, tol)
        centres = corners.mean(axis=1)
        across = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        areas = np.linalg.norm(across, axis=1) / 2
        # Beyond it the rule will do. A round number would leave the choice to rounding on a grid.
        reaches = (
            0.7013 / tol ** (1 / 6) * np.linalg.norm(corners - centres[:, None], axis=2).max(1)
        )
        rows = corners.reshape(-1, 9), across / (2 * areas[:, None]), centres, areas, reaches**2
        self._triangles = np.column_stack(rows)[self._boxes.order]
        self._reaches = np.maximum(self._boxes.reaches, self._boxes.largest(reaches))
        self._work = np.empty((10, MOST**3 + cost * _TRIANGLES)), np.empty((3, MOST))

    def __call__(
        self,
        densities: Floats,
        points: Floats,
        *,
        curl: Derivative | None = None,
        shifts: Floats = _NO_SHIFTS,
        share: tuple[int, int] = (0, 1),
    ) -> Floats:
        """The vectors at the points.

        Args:
            curl: Give this derivative of the curl, in place of the integral itself.
            shifts: Of the copies of the triangles over which to sum.
            share: (i, n) does the i-th of n parts of the work. The parts' results add up.
        """
        boxes, (work, basis) = self._boxes, self._work
        sheets = self._triangles, densities[boxes.order] / (4 * np.pi)
        sources = np.vstack([boxes.points, np.zeros_like(boxes.points)])
        tree = boxes.frames, boxes.items, boxes.grids
        sums.upward(*tree, boxes.points, sources[3:], *sheets, work, basis)

        targets = Boxes(points, points, _POINTS, 1, self._tol)
        x = np.ascontiguousarray(np.hstack([points[targets.order].T, targets.points]))
        values, grids = np.zeros_like(x), len(points) + targets.grids
        pairs = self._pairs(targets, grids, shifts)[share[0] :: share[1]].copy()
        order, (a, b, c) = curl or Derivative(sums.POTENTIAL)
        sums.interact(pairs, shifts, x, values, sources, *sheets, order, (a, b, c), work)
        sums.downward(targets.frames, targets.items, grids, x, values, basis)
        return values.T[np.argsort(targets.order)]

    def _pairs(self, targets: Boxes, grids: Integers, shifts: Floats) -> Integers:
        """Boxes are halved until each is far enough from the other, or is a leaf."""
        sources, image, found = self._boxes, np.arange(len(shifts)), []
        t = s = np.ones_like(image)
        while len(t):
            low, high = sources.low[s] + shifts[image], sources.high[s] + shifts[image]
            gaps = np.maximum(targets.low[t] - high, low - targets.high[t]).clip(0)
            gap = np.linalg.norm(gaps, axis=1)
            far_t, far_s = gap > targets.reaches[t], gap > self._reaches[s]
            open_t, open_s = ~far_t & (t < targets.first_leaf), ~far_s & (s < sources.first_leaf)
            open_t &= ~open_s | (targets.reaches[t] > sources.reaches[s])
            open_s &= ~open_t
            far_t &= np.diff(grids[t])[:, 0] > 0
            far_s &= np.diff(sources.grids[s])[:, 0] > 0
            of_t = np.where(far_t[:, None], grids[t], targets.items[t])
            of_s = np.where(far_s[:, None], sources.grids[s], sources.items[s])
            found.append(np.column_stack([of_t, of_s, far_s, image])[~(open_t | open_s)])
            halves = [
                np.column_stack([t + open_t * (t + half), s + open_s * (s + half), image])
                for half in (0, 1)
            ]
            t, s, image = np.vstack([each[open_t | open_s] for each in halves]).T
        return np.concatenate(found)
