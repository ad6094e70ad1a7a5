"""The energy as a landscape on the nodes' spheres, with distances weighted by the moments."""

import math
from collections.abc import Callable

import numpy as np

from ...common.arrays import Floats
from ...common.parallel import global_sum
from ..equation import Equation, State
from ..hessian import Hessian
from ..relax import Minimiser

_TRACKING = 3  # iterations for the unstable mode, at each step along a ridge


class Landscape(Minimiser):
    """States are arrays at the local nodes, and are not changed. Every method is collective."""

    def __init__(self, equation: Equation, t: float, tol: float, tick: Callable[[], None]) -> None:
        """`tick` is called at each iteration, and may raise to end the work."""
        super().__init__(equation, tol, max_iterations=20_000)
        self.t, self.goal, self._tick = t, tol, tick
        self._normal: Floats | None = None
        self._unstable: Floats | None = None
        self._origin: tuple[Floats, float] | None = None

    def energy(self, m: Floats) -> float:
        return self._energy(State(m, self.t))[0]

    def force(self, m: Floats) -> tuple[Floats, float]:
        """The field across m at the owned nodes, and its largest size."""
        return self._force(m, self.t)

    def distance(self, a: Floats, b: Floats) -> float:
        """The root-mean-square angle."""
        chords = np.linalg.norm((a - b)[: self._nodes.owned], axis=1)
        angles = 2 * np.arcsin(np.minimum(chords / 2, 1))
        return math.sqrt(global_sum(self._nodes.comm, self._shares @ angles**2))

    def towards(self, a: Floats, b: Floats) -> Floats:
        """At each owned node, the tangent at a that leads to b, with the angle as its length."""
        a, b = a[: self._nodes.owned], b[: self._nodes.owned]
        cosines = np.vecdot(a, b)
        across = b - cosines[:, None] * a
        sines = np.sqrt(np.vecdot(across, across))
        return across * (np.arctan2(sines, cosines) / np.maximum(sines, 1e-300))[:, None]

    def turned(self, m: Floats, tangents: Floats) -> Floats:
        """The reverse of `towards`."""
        angles = np.sqrt(np.vecdot(tangents, tangents))[:, None]
        return self.normalised(
            np.cos(angles) * m[: len(angles)] + np.sinc(angles / np.pi) * tangents
        )

    def normalised(self, owned: Floats) -> Floats:
        return self._nodes.with_ghosts(owned / np.sqrt(np.vecdot(owned, owned))[:, None])

    def lowest_near(self, m: Floats) -> Floats:
        """As `relax` finds it."""
        self.minimise(state := State(m.copy(), self.t), lambda _: self._tick())
        return state.m

    def descended(
        self, m: Floats, normal: Floats | None, tol: float, iterations: int, reach: float
    ) -> Floats:
        """Some way downhill, at right angles to a normal, and not far beyond a reach."""
        state, limits = State(m.copy(), self.t), (self.tol, self._max_iterations)
        self.tol, self._max_iterations = tol, iterations
        self._normal, self._origin = normal, (m, reach)
        try:
            self._descend(state, lambda _: self._tick())
        finally:
            (self.tol, self._max_iterations), self._normal, self._origin = limits, None, None
        return state.m

    def ridden(self, m: Floats, unstable: Floats, iterations: int) -> tuple[Floats, Floats]:
        """Along a ridge towards its saddle: downhill, but with the force along one mode reversed.

        That mode is the softest, and is followed from a first guess. It is returned with the state.
        """
        self._unstable = unstable
        try:
            return self.descended(m, None, self.goal / 2, iterations, math.inf), self._unstable
        finally:
            self._unstable = None

    def _force(self, m: Floats, t: float) -> tuple[Floats, float]:
        if self._unstable is None:
            return super()._force(m, t)
        self._iterations += 1
        hessian = Hessian(self.equation, m, t, self.preconditioner)
        mode = hessian.softest(hessian.to_plane(self._unstable)[None], 0, _TRACKING)[1][0]
        self._unstable, force = hessian.to_space(mode), self.across(m, hessian.h)
        torque = self.equation.largest_torque(m, force)
        return force - 2 * self.dot(force, self._unstable) * self._unstable, torque

    def _has_gone_far(self, m: Floats) -> bool:
        if self._origin is None:
            return False
        chords = (m - self._origin[0])[: self._nodes.owned]
        return self.dot(chords, chords) > self._origin[1] ** 2

    def across(self, m: Floats, vectors: Floats) -> Floats:
        vectors = super().across(m, vectors)
        if self._normal is not None:
            normal = super().across(m, self._normal[: len(vectors)])
            vectors -= self.dot(vectors, normal) / max(self.dot(normal, normal), 1e-300) * normal
        return vectors
