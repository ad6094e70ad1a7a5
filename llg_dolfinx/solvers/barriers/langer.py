"""Langer's (1969) attempt frequency, `growth / (2 pi) * sqrt(det K_minimum / |det K_saddle|)`."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ...common.arrays import Complexes
from ...common.errors import ComputationError
from ...common.parallel import global_any, global_sum
from ..hessian import Hessian
from .determinant import Spectrum, log_ratio
from .saddle import energies_at_a_radian

_MODES = 4
_ZERO = 5e-3  # of the height: the least energy of a mode at a radian that is no zero mode
_ITERATIONS = 1000


class Prefactor(NamedTuple):
    frequency: float
    relative_error: float  # of the sampled determinants
    softest: float  # the least energy of any mode at a radian, in joules


def prefactor(
    minimum: Hessian, saddle: Hessian, height: float, tick: Callable[[], None]
) -> Prefactor:
    """Collective."""
    if not global_any(saddle.equation.comm, saddle.equation.magnet.damping):
        raise ComputationError("there is no attempt frequency without damping; give alpha above 0")
    well, softest_in_well = _softest(minimum, "minimum", height)
    top, softest_on_top = _softest(saddle, "saddle", height)
    ratio, error = log_ratio(well, top, tick)
    frequency = _growth_rate(saddle, top[2]) / (2 * math.pi) * math.exp(ratio / 2)
    return Prefactor(frequency, error / 2, min(softest_in_well, softest_on_top))


def _softest(hessian: Hessian, name: str, height: float) -> tuple[Spectrum, float]:
    magnet = hessian.equation.magnet
    count = min(_MODES, 2 * int(global_sum(hessian.equation.comm, magnet.free.sum())))
    tol = 1e-4 * magnet.largest_Ms
    values, modes, residuals = hessian.softest(hessian.random(count, 9), tol, _ITERATIONS)
    energies = np.abs(energies_at_a_radian(hessian, values, modes))
    if zeros := np.count_nonzero(energies < _ZERO * height):
        raise ComputationError(
            f"there is no attempt frequency, since the {name} has {zeros} zero mode(s): it can "
            "turn or shift at almost no cost, so the energy is not harmonic there. A second "
            "anisotropy, a field or a less symmetric shape would remove them. Or quote the "
            "path's height, with an assumed attempt frequency such as the customary 1 GHz"
        )
    if (unstable := np.count_nonzero(values < 0)) != (name == "saddle"):
        raise ComputationError(
            f"there is no attempt frequency: the {name} has {unstable} unstable modes"
        )
    if (residuals > np.maximum(tol, 0.01 * np.abs(values))).any():
        raise ComputationError(f"the softest modes of the {name} were not found; check the mesh")
    return (hessian, values, modes), float(energies.min())


def _growth_rate(saddle: Hessian, modes: Complexes) -> float:
    """The one positive eigenvalue of the damped motion `dz/dt = -(damping - i precession) K z`.

    By Davidson's method. Any basis that holds the unstable mode has just one such eigenvalue too.
    """
    magnet, tiny = saddle.equation.magnet, 1e-300
    friction = (magnet.damping + 1j * magnet.precession) / np.maximum(magnet.rates**2, tiny)
    basis, images, rate = modes, np.array([saddle(z) for z in modes]), 0.0
    for _ in range(_ITERATIONS):
        pencil = saddle.dots(basis, images), -saddle.dots(basis, friction * basis)
        values, vectors = saddle.equation.comm.bcast(scipy.linalg.eig(*pencil))
        best = np.argmax(np.where(np.isfinite(values), values.real, -np.inf))
        rate, weights = float(values[best].real), vectors[:, best].real
        z, image = weights @ basis, weights @ images
        residual = image + rate * friction * z
        sizes = np.diag(saddle.dots(both := np.array([residual, image]), both))
        if sizes[0] < 1e-5 * sizes[1]:
            return rate
        if len(basis) > 60:
            basis, images = basis[: len(modes)], images[: len(modes)]
            basis, images = _extended(saddle, basis, images, z)
        basis, images = _extended(saddle, basis, images, saddle.smoothed(residual))
    raise ComputationError("the saddle's rate of growth was not found; check the mesh")


def _extended(
    saddle: Hessian, basis: Complexes, images: Complexes, z: Complexes
) -> tuple[Complexes, Complexes]:
    for _ in range(2):
        z = z - saddle.dots(z[None], basis)[0] @ basis
    z /= math.sqrt(max(saddle.dots(z[None], z[None])[0, 0], 1e-300))
    return np.vstack([basis, z]), np.vstack([images, saddle(z)])
