"""Independent results to test against."""

import numpy as np


def box_factor(a, b, c):
    """The demagnetising factor along the edge c of a box (Aharoni, J. Appl. Phys. 83, 3432)."""
    r, ab, bc, ac = np.sqrt([a * a + b * b + c * c, a * a + b * b, b * b + c * c, a * a + c * c])
    return (
        (b * b - c * c) / (2 * b * c) * np.log((r - a) / (r + a))
        + (a * a - c * c) / (2 * a * c) * np.log((r - b) / (r + b))
        + b / (2 * c) * np.log((ab + a) / (ab - a))
        + a / (2 * c) * np.log((ab + b) / (ab - b))
        + c / (2 * a) * np.log((bc - b) / (bc + b))
        + c / (2 * b) * np.log((ac - a) / (ac + a))
        + 2 * np.arctan(a * b / (c * r))
        + (a**3 + b**3 - 2 * c**3 + (a * a + b * b - 2 * c * c) * r) / (3 * a * b * c)
        + c / (a * b) * (ac + bc)
        - (ab**3 + bc**3 + ac**3) / (3 * a * b * c)
    ) / np.pi


def box_factors(size):
    return np.array([box_factor(*np.roll(np.array(size, float), 2 - axis)) for axis in range(3)])


def box_field(size, M, points):
    """H of a uniform box with a corner at the origin, from the charges on its faces."""
    points, h = np.asarray(points, dtype=np.longdouble), np.zeros((len(points), 3), np.longdouble)
    for corner in np.ndindex(2, 2, 2):
        d, sign = points - np.multiply(corner, size), (-1) ** sum(corner) / (4 * np.pi)
        r = np.linalg.norm(d, axis=1)
        for a, b, c in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            h[:, a] -= sign * M[a] * np.arctan(d[:, b] * d[:, c] / (d[:, a] * r))
            h[:, a] += sign * M[b] * np.arctanh(d[:, c] / r)
            h[:, b] += sign * M[a] * np.arctanh(d[:, c] / r)
    return h.astype(float)
