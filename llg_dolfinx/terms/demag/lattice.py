"""The sum of `exp(i k . R) / |x - y - R|` over a lattice's vectors R, for x and y within a box.

The near images are left to the caller. The sum over all others is smooth, so it is a short series
in Chebyshev polynomials of x and of y. Its coefficients come from

    1 / r = 2 / sqrt(pi) * integral over t > 0 of exp(-t^2 r^2).

A Gaussian's sum over the lattice is a product of sums along the axes, and each of those converges
fast, either as it stands or as a Fourier series. The integral takes the trapezoid rule in log t.
"""

import itertools
import math

import basix
import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse

from ...common.arrays import Complexes, Floats
from .surface import Surface

_STEP = 0.25  # in log t; the rule's error is exp(-pi^2 / (2 step))
_TAIL = 6.0  # exp(-tail^2) is lost in rounding
_CHUNK = 4096  # points


class Lattice:
    """The near images, and the series for the others.

    Attributes:
        shifts: Zero, and then one of each two opposite near images.
        floor: The size of a coefficient that does not matter.
    """

    def __init__(self, surface: Surface, points: Floats, tol: float) -> None:
        """The box is that around the points."""
        self._periods, self._tol = surface.periods, tol
        low, high = points.min(axis=0), points.max(axis=0)
        self._centre, sizes = (low + high) / 2, high - low
        self._halves = np.maximum(sizes, 1e-9 * sizes.max()) / 2
        corners = (surface.x[surface.triangles[batch]] for batch in surface.batches())
        self._widest = max(float(np.ptp(each, axis=1).max()) for each in corners)
        # Nearer images would take too many polynomials, or too many points on each triangle.
        least = max(0.6 * np.median(sizes), sizes.max() / 8, 3 * self._widest)
        periods = np.where(self._periods, self._periods, np.inf)
        self._near = np.maximum(np.ceil((least + sizes) / periods) - 1, 0).astype(int)
        self._clearance = min(((self._near + 1) * periods - sizes).min(), 1e3 * sizes.max())
        self.floor = 0.01 * tol / self._clearance

        steps = itertools.product(*(range(-count, count + 1) for count in self._near))
        self.shifts = self._periods * [each for each in steps if each >= (0, 0, 0)]
        # A polynomial's coefficient falls by the factor exp(-decay) with each degree.
        decays = np.arcsinh(self._clearance / self._halves)
        self._counts = 2 + (math.log(1 / tol) / decays).astype(int)
        degrees = np.indices(self._counts).reshape(3, -1).T
        is_needed = (degrees @ decays < math.log(1 / tol)) | (degrees.sum(axis=1) <= 1)
        self._degrees = degrees[is_needed].T

    def polynomials(self, x: Floats, slope: int | None = None) -> Floats:
        """Their values as (polynomial, point), or their derivatives along the axis `slope`."""
        result = np.ones((self._degrees.shape[1], len(x)))
        for axis, count in enumerate(self._counts):
            each = np.eye(count)
            each = chebyshev.chebder(each, scl=1 / self._halves[axis]) if axis == slope else each
            scaled = (x[:, axis] - self._centre[axis]) / self._halves[axis]
            result *= (each.T @ chebyshev.chebvander(scaled, len(each) - 1).T)[self._degrees[axis]]
        return result

    def integrals(self, surface: Surface, combinations: Floats | None = None) -> Floats:
        """Of the polynomials, or of sums of them, over each triangle, as (triangle, polynomial)."""
        degree = math.log(self._tol) / math.log(self._widest / (4 * self._clearance)) - 1
        points, weights = basix.make_quadrature(basix.CellType.triangle, max(math.ceil(degree), 2))
        shares = np.column_stack([1 - points.sum(axis=1), points])
        parts = []
        for first in range(0, len(surface.triangles), step := _CHUNK // len(points)):
            x = shares @ surface.x[surface.triangles[first : first + step]]
            means = self.polynomials(x.reshape(-1, 3)).reshape(-1, *x.shape[:2]) @ (2 * weights)
            parts.append(means.T if combinations is None else means.T @ combinations)
        return surface.areas[:, None] * np.vstack(parts)

    def coefficients(self, k: Floats) -> Complexes:
        """C, with which the far images' sum is `polynomials(x)' C polynomials(y)`.

        At k = 0 the sum is infinite by a constant, and only sources that sum to zero have a
        potential. The constant's row and column are then zero.
        """
        slowest = min(1e-8 / self._halves.max(), np.linalg.norm(k) / (2 * _TAIL) or np.inf)
        t = np.exp(np.arange(math.log(_TAIL / self._clearance), math.log(slowest), -_STEP))
        weights = 2 / math.sqrt(math.pi) * _STEP * t
        sums = [self._gaussians(axis, t, k[axis]) for axis in range(3)]
        whole, near = (self._integrated(weights, *parts) for parts in zip(*sums, strict=True))
        result = whole - near
        if not k.any():
            result[0] = result[:, 0] = 0
        return (result + result.conj().T) / 2

    def _integrated(self, weights: Floats, *sums: Complexes) -> Complexes:
        """The sum over t of a product of three axes' series."""
        order = np.argsort(self._counts)
        first, second, longest = (sums[axis] for axis in order)
        (a, b), pair = np.unique(self._degrees[order[:2]], axis=1, return_inverse=True)
        across = first[:, a[:, None], a] * second[:, b[:, None], b]
        table = np.tensordot(weights[:, None, None] * longest, across, (0, 0))
        c, pair = self._degrees[order[2]], pair.ravel()
        return table[c[:, None], c, pair[:, None], pair]

    def _gaussians(self, axis: int, t: Floats, k: float) -> tuple[Complexes, Complexes]:
        """The series of `sum of exp(i k R - t^2 (x - y - R)^2)`, over all R and over the near.

        Each is (t, x's degree, y's degree). The constant can dwarf the rest, so it is added apart.
        """
        count, period = self._counts[axis], self._periods[axis]
        x = chebyshev.chebpts1(count + 2)
        to_series = np.linalg.inv(chebyshev.chebvander(x, count + 1))[:count]
        r = self._halves[axis] * (x[:, None] - x)

        def series(less_one: Complexes | Floats, factors: Complexes | Floats) -> Complexes:
            """Of `sum of factors (1 + less_one)`, where those are (..., term) and (..., x, y)."""
            result = (to_series @ less_one @ to_series.T).astype(complex)
            result[..., 0, 0] += factors.sum(axis=-1)
            return result

        def direct(t: Floats, images: int) -> Complexes:
            shifts = period * np.arange(-images, images + 1)
            phases = np.exp(1j * k * shifts)
            squares = (r[..., None] - shifts) ** 2
            return series(np.array([np.expm1(-(u**2) * squares) @ phases for u in t]), phases)

        near = direct(t, self._near[axis])
        if not period:
            return near, near
        whole, is_wide = np.empty_like(near), t * period < 2
        k = math.remainder(k, 2 * math.pi / period)
        waves = k + 2 * math.pi / period * np.arange(-4, 5)
        wide = t[is_wide, None]
        heights = math.sqrt(math.pi) / (wide * period) * np.exp(-((waves / (2 * wide)) ** 2))
        less_one = np.expm1(1j * waves[:, None, None] * r)
        whole[is_wide] = series(np.tensordot(heights, less_one, 1), heights)
        if not is_wide.all():
            whole[~is_wide] = direct(t[~is_wide], 4 + int(2 * self._halves[axis] / period))
        return whole, near


def current_moments(surface: Surface, integrals: Floats) -> Floats:
    """Of each vertex's current `n x grad phi`, over sqrt(4 pi), as (axis, polynomial, vertex)."""
    places = surface.triangles.ravel(), np.arange(len(surface.triangles)).repeat(3)
    currents = surface.currents().reshape(-1, 3).T / math.sqrt(4 * math.pi)
    return np.array([(sparse.csr_array((each, places)) @ integrals).T for each in currents])


def far_factors(lattice: Lattice, surface: Surface) -> tuple[Floats, Floats]:
    """The far images' part of W at k = 0, as `left.T @ right`."""
    values, vectors = np.linalg.eigh(lattice.coefficients(np.zeros(3)).real)
    kept = np.abs(values) > lattice.floor
    kept[np.abs(values).argmax()] = True
    moments = current_moments(surface, lattice.integrals(surface, vectors[:, kept]))
    return np.vstack(list(values[kept, None] * moments)), np.vstack(list(moments))
