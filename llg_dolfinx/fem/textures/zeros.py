"""The zeros of a function that is linear on each cell."""

import numpy as np

from ...common.arrays import Floats, Integers

# A symmetric state has zeros right on nodes or edges. This moves each into exactly one cell.
_ASIDE = 1e-9 * np.sqrt([2, 3, 5])


def zeros(values: Floats) -> tuple[Integers, Floats, Floats]:
    """Of d components on cells with d + 1 corners, as (cell, corner, component).

    Returns:
        The cells that hold a zero, its weights of their corners, and 1 or -1 by whether the values
        at the corners are in positive order.
    """
    values = values + _ASIDE[: values.shape[2]]
    cells = np.flatnonzero(((values.min(axis=1) < 0) & (values.max(axis=1) > 0)).all(axis=1))
    # Cramer's rule. A cell and its neighbour share a minor, so they agree on who has the zero.
    corners = range(values.shape[1])
    minors = np.array(
        [(-1) ** k * np.linalg.det(np.delete(values[cells], k, 1)) for k in corners]
    ).T
    holds = (minors > 0).all(axis=1) | (minors < 0).all(axis=1)
    sums = minors[holds].sum(axis=1)
    return cells[holds], minors[holds] / sums[:, None], np.sign(sums)


def orientations(corners: Floats) -> Floats:
    """1 or -1, of triangles seen from +z, or of tetrahedra."""
    dim = corners.shape[1] - 1
    return np.sign(np.linalg.det((corners[:, 1:] - corners[:, :1])[..., :dim]))
