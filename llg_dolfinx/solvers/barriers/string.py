"""A string of images that settles on a least-energy path.

Each image goes downhill at a fixed distance from its higher neighbour. That is a backward Euler
step of steepest descent, so the string is stable however soft the valley's sides are. Once it has
settled, its peaks climb to saddles and its dips fall to minima. Those then anchor it.
"""

from itertools import pairwise

import numpy as np

from ...common.arrays import Floats
from .guess import respaced
from .landscape import Landscape
from .saddle import climb

_VISIT = 6  # iterations for an image in one sweep
_UNEVEN = 1.3  # the ratio of the longest gap to the shortest at which images are spaced anew
# Of the height: how little the energies change in a sweep before anchors are set, and in the end.
_SETTLED, _CONVERGED = 1e-2, 2e-3
_PROMINENT = 0.02  # likewise: how deep a dip must be to count as a minimum


class String:
    """`images` and `anchors` are all that it needs to carry on."""

    def __init__(self, landscape: Landscape, images: list[Floats], anchors: list[int]) -> None:
        """`anchors` are the images that are at stationary points, the ends included."""
        self._landscape, self.images, self.anchors = landscape, images, anchors
        self.energies = np.array([landscape.energy(m) for m in images])
        self.change = np.inf

    @property
    def height(self) -> float:
        """Over the higher end, or a small share of the whole range if the path has no hill."""
        return float(
            max(
                self.energies.max() - self.energies[[0, -1]].max(),
                0.05 * np.ptp(self.energies),
                1e-300,
            )
        )

    def advance(self, is_impatient: bool) -> bool:
        """One sweep; say whether the path is found."""
        self._respace()
        before = self.energies.copy()
        for index in np.argsort(-before):
            if index not in self.anchors:
                self._descend(index)
        self.change = np.abs(self.energies - before).max() / self.height
        if self.change > _SETTLED and not is_impatient:
            return False
        turning = self.turning_points()
        self.anchors = [index for index in self.anchors if index in turning]
        loose = [index for index in turning if index not in self.anchors]
        for index in loose:
            self._anchor(index, is_peak=turning.index(index) % 2 == 1)
        return not loose and self.change < _CONVERGED

    def turning_points(self) -> list[int]:
        """The start, then a peak and a dip in turn, and the end."""
        energies, least = self.energies, _PROMINENT * self.height
        top = 1 + int(np.argmax(energies[1:-1]))

        def outwards(indices: range) -> list[int]:
            found: list[int] = []
            extreme, sign = indices[0], -1.0
            for index in indices:
                if (change := sign * (energies[index] - energies[extreme])) > 0:
                    extreme = index
                elif change < -least or (index == indices[-1] and sign > 0):
                    found.append(extreme)
                    extreme, sign = index, -sign
            return [*found[: len(found) // 2 * 2], indices[-1]]

        return [*outwards(range(top, -1, -1))[::-1], top, *outwards(range(top, len(energies)))]

    def distances(self) -> Floats:
        return np.cumsum([0, *map(self._landscape.distance, self.images[:-1], self.images[1:])])

    def _respace(self) -> None:
        gaps = np.diff(self.distances())
        for first, last in pairwise(self.anchors):
            if gaps[first:last].max() > _UNEVEN * gaps[first:last].min():
                part = respaced(self._landscape, self.images[first : last + 1], last - first + 1)
                for index, m in enumerate(part[1:-1], start=first + 1):
                    self._set(index, m)

    def _descend(self, index: int) -> None:
        landscape, (before, m, after) = self._landscape, self.images[index - 1 : index + 2]
        behind, here, ahead = self.energies[index - 1 : index + 2]
        normal = (
            after - before if here > max(behind, ahead) else before if behind > ahead else after
        )
        reach = landscape.distance(before, after) / 4
        self._set(index, landscape.descended(m, normal, landscape.goal, _VISIT, reach))

    def _anchor(self, index: int, is_peak: bool) -> None:
        landscape, (before, m, after) = self._landscape, self.images[index - 1 : index + 2]
        if is_peak:
            tangent = landscape.towards(m, after) - landscape.towards(m, before)
            spacing = landscape.distance(before, after) / 2
            found = climb(landscape, m, tangent, spacing, self.height)
        else:
            found = landscape.lowest_near(m)
        if found is not None:
            self._set(index, found)
            self.anchors = sorted([*self.anchors, index])

    def _set(self, index: int, m: Floats) -> None:
        self.images[index], self.energies[index] = m, self._landscape.energy(m)
