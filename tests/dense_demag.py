"""The stray field's operator by brute force, sharing no code and no quadrature with the package."""

import math
from collections import Counter
from itertools import combinations

import numba
import numpy as np
from scipy import sparse
from scipy.linalg import pinvh


def stray_field(points, cells, Ms, m, order):
    """H at the nodes, for states m of shape (state, node, axis).

    Close triangles get order^2 points.
    """
    n = len(points)
    homogeneous = np.concatenate([np.ones((len(cells), 4, 1)), points[cells]], axis=2)
    volumes = np.abs(np.linalg.det(homogeneous)) / 6
    gradients = np.linalg.inv(homogeneous)[:, 1:]
    rows = np.arange(len(cells)).repeat(4)

    def on_cells(values):
        return sparse.csr_array((np.ravel(values), (rows, cells.ravel())), (len(cells), n))

    mean, slopes = (
        on_cells(np.full(cells.shape, 0.25)),
        [on_cells(gradients[:, a]) for a in range(3)],
    )
    moment, volume = sparse.diags_array(Ms * volumes), sparse.diags_array(volumes)
    lumped = mean.T @ (Ms * volumes)
    mass = 0.8 * (mean.T @ moment @ mean).toarray() + 0.2 * np.diag(lumped)
    sharpen = 1.5 * np.eye(n) - 0.5 * mass / lumped[:, None]
    stiffness = sum(slope.T @ volume @ slope for slope in slopes).toarray()
    inverse = pinvh(stiffness, rtol=1e-12)
    charges = [slope.T @ moment @ mean @ sharpen for slope in slopes]

    u = inverse @ sum(charges[a] @ m[..., a].T for a in range(3))
    u -= inverse @ (_hypersingular(points, cells, order) @ u)
    return -np.stack([(each.T @ u).T / lumped for each in charges], axis=-1)


def _hypersingular(points, cells, order):
    faces = [
        (face, sum(cell) - sum(face))
        for cell in np.sort(cells).tolist()
        for face in combinations(cell, 3)
    ]
    counts = Counter(face for face, _ in faces)
    faces, behind = map(np.array, zip(*(f for f in faces if counts[f[0]] == 1), strict=True))
    corners = points[faces]
    sides = corners[:, 1:] - corners[:, :1]
    normals = np.cross(sides[:, 0], sides[:, 1])
    areas = np.linalg.norm(normals, axis=1) / 2
    normals /= 2 * areas[:, None]
    outward = normals * np.sign(np.vecdot(normals, corners[:, 0] - points[behind]))[:, None]
    slopes = np.linalg.pinv(sides).swapaxes(1, 2)
    currents = np.cross(outward[:, None], np.hstack([-slopes.sum(axis=1, keepdims=True), slopes]))
    single = _single_layer(
        corners, normals, areas, _rule(3, False), _rule(6, False), _rule(order, True)
    )
    result = 0
    for axis in range(3):
        entries = currents[..., axis].ravel(), (np.arange(len(faces)).repeat(3), faces.ravel())
        current = sparse.csr_array(entries, (len(faces), len(points)))
        result = result + current.T @ single @ current
    return result / (4 * np.pi)


def _rule(count, crowds_edges):
    """Gauss's points on a square that is collapsed to the triangle."""
    t, w = np.polynomial.legendre.leggauss(count)
    t, w = (t + 1) / 2, w / 2
    if crowds_edges:
        t, w = t * t * (3 - 2 * t), 6 * t * (1 - t) * w
    u, v = np.meshgrid(t, t, indexing="ij")
    return np.stack([1 - u, u * (1 - v), u * v, 2 * u * np.outer(w, w)], axis=-1).reshape(-1, 4)


@numba.njit(fastmath=True, cache=True)
def _single_layer(corners, normals, areas, far, middle, near):
    """A rule on one triangle, and on the other the closed form of Wilton et al. (1984)."""
    centres = corners.sum(axis=1) / 3
    result = np.zeros((len(corners), len(corners)))
    for j in range(len(corners)):
        # In the source's own frame, z is its normal.
        frame = np.empty((3, 3))
        frame[0] = corners[j, 1] - corners[j, 0]
        frame[0] /= math.sqrt((frame[0] ** 2).sum())
        frame[1], frame[2] = np.cross(normals[j], frame[0]), normals[j]
        own = (corners[j] - centres[j]) @ frame.T
        for i in range(j + 1):
            test = (corners[i] - centres[j]) @ frame.T
            spread = (own**2).sum() + ((corners[i] - centres[i]) ** 2).sum()
            apart = ((centres[i] - centres[j]) ** 2).sum() / spread
            rule = near if apart < 1.5 else middle if apart < 20 else far
            total = 0.0
            for q in range(len(rule)):
                a, b, c, weight = rule[q, 0], rule[q, 1], rule[q, 2], rule[q, 3]
                x = a * test[0, 0] + b * test[1, 0] + c * test[2, 0]
                y = a * test[0, 1] + b * test[1, 1] + c * test[2, 1]
                z = abs(a * test[0, 2] + b * test[1, 2] + c * test[2, 2])
                for k in range(3):
                    total += weight * _wedge(
                        own[k, 0] - x, own[k, 1] - y, own[k - 2, 0] - x, own[k - 2, 1] - y, z
                    )
            result[i, j] = result[j, i] = areas[i] * total
    return result


@numba.njit(fastmath=True, cache=True)
def _wedge(x0, y0, x1, y1, z):
    """The integral of 1 / r over the triangle of the origin and an edge, from a height z."""
    length = math.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2)
    across = (x0 * y1 - x1 * y0) / length
    if abs(across) < 1e-13 * length:
        return 0.0
    start = (x0 * (x1 - x0) + y0 * (y1 - y0)) / length
    square, result = across**2 + z**2, 0.0
    for sign, along in ((-1.0, start), (1.0, start + length)):
        r = math.sqrt(square + along**2)
        asinh = math.copysign(math.log((abs(along) + r) ** 2 / square) / 2, along)
        result += sign * (across * asinh - z * math.atan(across * along / (square + z * r)))
    return result
