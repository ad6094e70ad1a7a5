"""Bands and spectra, drawn by Matplotlib."""

import numpy as np
from PIL import Image

from ..common.arrays import Complexes, Flags, Floats
from ..spectra import Spectrum
from .curves import image_of, new_figure


def bands(k: Floats, frequencies: Floats, continues: Flags) -> Image.Image:
    """Against k along a line, or against the way along a path with corners."""
    k, steps = k / 1e6, np.diff(k / 1e6, axis=0)
    way = np.append(0, np.linalg.norm(steps, axis=1).cumsum())
    axes = (figure := new_figure()).subplots()
    if np.linalg.matrix_rank(k, rtol=1e-9) <= 1:
        direction = k[np.linalg.norm(k, axis=1).argmax()]
        direction = direction / (direction[abs(direction).argmax()] or 1)
        way = k @ direction / (np.linalg.norm(direction) or 1)
        axes.set_xlabel(f"k along {_shown(direction)} (rad/\N{MICRO SIGN}m)")
    else:
        directions = steps / np.maximum(np.diff(way), 1e-300)[:, None]
        turns = np.flatnonzero([True, *(np.vecdot(directions[1:], directions[:-1]) < 0.999), True])
        axes.set_xticks(way[turns], map(_shown, k[turns]))
        axes.set_xlabel("k (rad/\N{MICRO SIGN}m)")
        axes.grid(axis="x")
    for band, goes_on in zip(frequencies.T / 1e9, continues.T, strict=True):
        breaks = np.flatnonzero(~goes_on)
        axes.plot(np.insert(way, breaks, np.nan), np.insert(band, breaks, np.nan), ".-")
    axes.set_ylabel("f (GHz)")
    return image_of(figure)


def _shown(vector: Floats) -> str:
    return "(" + ", ".join(f"{each + 0:.3g}" for each in vector) + ")"


def power(spectrum: Spectrum) -> Image.Image:
    axes = (figure := new_figure()).subplots()
    axes.semilogy(spectrum.frequencies / 1e9, spectrum.power)
    axes.set(xlabel="f (GHz)", ylabel="spectral density (1/Hz)")
    return image_of(figure)


def susceptibility(frequencies: Floats, chi: Complexes) -> Image.Image:
    axes, order = (figure := new_figure()).subplots(), np.argsort(frequencies)
    axes.plot(frequencies[order] / 1e9, chi.imag[order], label="imaginary: absorption")
    axes.plot(frequencies[order] / 1e9, chi.real[order], "--", label="real")
    axes.set(xlabel="f (GHz)", ylabel="susceptibility")
    axes.legend(fontsize="small")
    return image_of(figure)


def of_table(columns: dict[str, Floats]) -> Image.Image:
    """What a stage of either kind wrote."""
    if "imag" in columns:
        return susceptibility(columns["frequency"], columns["real"] + 1j * columns["imag"])
    k, frequencies, continues = (
        np.column_stack([values for name, values in columns.items() if name.startswith(start)])
        for start in ("k", "frequency_", "continues_")
    )
    return bands(k, frequencies, continues != 0)
