"""The norm in which a block's error is measured.

A plain norm will not do where the vectors are large and smooth, and the product nearly cancels
something else. So a block is weighed by the vectors that it will really meet.

The matrix's rows sum to zero, and are made to again after compression. An error E between two
clusters then changes `v' W u` by the sum of `E_ij (u_i - u_j) (v_i - v_j)`: only differences count.
"""

import math
from typing import NamedTuple

import numpy as np

from ....common.arrays import Floats, Integers

_ROUNDING = 2.6e-8  # relative, root mean square


class Accuracy(NamedTuple):
    """The vectors that the matrix will meet, and the error allowed on them.

    For such u and v, each block changes `v' W u` by under `sqrt(a b)`, root mean square, where a
    and b are the sums of `allowance` over its rows and over its columns.
    """

    samples: Floats  # typical vectors, as (unknown, sample)
    roughness: Floats  # by how much an entry of any vector may differ from its neighbours
    allowance: Floats


class Weights:
    """One cluster's part of an `Accuracy`.

    Attributes:
        tol: A block's is the product of its two sides'.
    """

    def __init__(self, accuracy: Accuracy, indices: Integers) -> None:
        samples, roughness, allowance = (values[indices] for values in accuracy)
        samples /= math.sqrt(samples.shape[1])
        self._means = samples.mean(axis=0)
        self._variations = samples - self._means
        self._spread = float(np.linalg.norm(self._variations)) / math.sqrt(len(indices))
        self._roughness = roughness * math.sqrt(len(indices))
        self._own_squares = np.vecdot(self._variations, self._variations) + self._roughness**2
        self.tol = math.sqrt(allowance.sum())

    def weighted(self, factor: Floats, other: "Weights") -> Floats:
        """What each row of a factor does to a constant, to the samples, and to any rough vector."""
        samples, scale = self._variations.shape[1], self._difference(other)
        rows = np.empty((len(factor), 1 + samples + factor.shape[1]))
        rows[:, 0], rows[:, 1 : 1 + samples] = scale * factor.sum(axis=1), factor @ self._variations
        np.multiply(factor, self._roughness, out=rows[:, 1 + samples :])
        return rows

    def squares(self, factor: Floats, other: "Weights") -> Floats:
        """Of each row's weighted length."""
        rows = self.weighted(factor, other)
        return np.vecdot(rows, rows)

    def rounding(self, factor: Floats, other: "Weights") -> Floats:
        """The expected `squares` of what is lost when a factor is rounded to single precision."""
        return _ROUNDING**2 * (factor**2 @ (self._difference(other) ** 2 + self._own_squares))

    def gain(self, other: "Weights") -> float:
        """About the most by which `weighted` lengthens a row."""
        smooth = self._difference(other) * math.sqrt(len(self._roughness))
        return math.hypot(smooth, self._roughness.max())

    def _difference(self, other: "Weights") -> float:
        """The typical one, between a value here and one there."""
        between = self._means - other._means
        return math.sqrt(between @ between + self._spread**2 + other._spread**2)
