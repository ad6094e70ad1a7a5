"""Which mode at one wave vector is which at the next."""

from collections.abc import Callable

import numpy as np

from ...common.arrays import Complexes, Flags, Floats, Integers
from .linearisation import Linearisation
from .modes import Modes

_DEGENERATE = 1e-4  # a relative gap within which profiles are arbitrary mixtures
_SAME = 0.3  # the squared overlap below which a band has left, and another has taken its place


class Bands:
    """Follows bands through crossings, by the overlaps of their profiles."""

    def __init__(self, problem: Linearisation) -> None:
        self._problem = problem
        self._known: Complexes | None = None

    def follow(self, modes: Modes, profiles: Complexes) -> tuple[Integers, Flags]:
        """The mode of each band, and whether the band goes on from the last k. Collective.

        The profiles are the modes' rows without their plane wave.
        """
        from scipy.optimize import linear_sum_assignment

        problem, omegas = self._problem, modes.omegas
        if self._known is None:
            self._known = profiles
        # Modes are orthogonal under the gyration, but a mode of zero frequency has no length there.
        overlaps = np.minimum(
            *(self._overlaps(profiles, f) for f in (problem.gyration, np.asarray))
        )
        is_twin = abs(omegas - omegas[:, None]) <= _DEGENERATE * omegas
        order = problem.comm.bcast(linear_sum_assignment(overlaps, maximize=True)[1])
        goes_on = (overlaps @ is_twin)[np.arange(len(order)), order] > _SAME
        is_mixed = goes_on & (is_twin.sum(axis=0) > 1)[order]
        self._known = np.where(is_mixed[:, None], self._known, profiles[order])
        return order, goes_on

    def _overlaps(self, profiles: Complexes, metric: Callable[[Complexes], Complexes]) -> Floats:
        """The squared cosines between the known profiles and these."""
        problem, known = self._problem, self._known
        assert known is not None
        squares = np.outer(*(abs(problem.paired(each, metric(each))) for each in (known, profiles)))
        return abs(problem.dots(known, metric(profiles))) ** 2 / np.maximum(squares, 1e-300)
