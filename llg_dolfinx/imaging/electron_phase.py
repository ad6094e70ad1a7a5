"""Aharonov and Bohm's phase, from the integral P of M along the beam:

    phase = -(e mu0 / (2 pi hbar)) * (Px * (y / r^2) - Py * (x / r^2)),

where * is a convolution in the image's plane.
"""

import numpy as np
from scipy import fft

from ..common.arrays import Floats
from ..common.constants import ELEMENTARY_CHARGE, HBAR, MU0
from .window import Window


def magnetic_phase(P: Floats, window: Window) -> tuple[Floats, Floats]:
    """The phase less a ramp, and the ramp's slope, which only an endless film has."""
    scale, mesh = ELEMENTARY_CHARGE * MU0 / HBAR * window.body.mesh.unit, window.body.mesh
    if any(mesh.periods):
        (kx, ky), (px, py) = wave_numbers(window), (fft.fft2(P[..., a]) for a in (0, 1))
        values = fft.ifft2(1j * (px * ky - py * kx) / np.maximum(kx**2 + ky**2, 1e-300)).real
        # The film's own field cancels M across it, so only M within its plane makes a mean B.
        mean = window.frame @ (P[..., :3].mean(axis=(0, 1)) @ window.frame * np.sign(mesh.periods))
        return scale * values, scale * np.array([mean[1], -mean[0]])
    # Twice the size keeps the kernel's long tail from wrapping round.
    (nx, ny), padded = window.shape, [fft.next_fast_len(2 * n - 1, True) for n in window.shape]
    x, y = (
        step * (np.arange(2 * n) - n + 0.5) for step, n in zip(window.step, (nx, ny), strict=True)
    )
    spectrum = fft.rfft2(P[..., 1], padded) * fft.rfft2(_over_pixels(y, x).T, padded)
    spectrum -= fft.rfft2(P[..., 0], padded) * fft.rfft2(_over_pixels(x, y), padded)
    values = fft.irfft2(spectrum, padded)[nx - 1 : 2 * nx - 1, ny - 1 : 2 * ny - 1]
    return scale / (2 * np.pi) * values, np.zeros(2)


def wave_numbers(window: Window) -> tuple[Floats, Floats]:
    """Of a Fourier transform, in radians per unit of the mesh, as a column and a row."""
    kx, ky = (2 * np.pi * fft.fftfreq(window.shape[a], window.step[a]) for a in (0, 1))
    return kx[:, None], ky[None]


def _over_pixels(x: Floats, y: Floats) -> Floats:
    """The integral of y / r^2 over each pixel, from their edges."""
    x = x[:, None]
    return np.diff(np.diff(x / 2 * np.log(x**2 + y**2) + y * np.arctan(x / y), axis=0), axis=1)
