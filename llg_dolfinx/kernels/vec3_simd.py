"""Four nodes at once: their vectors as one `Vec3`, with a SIMD register for each component.

Nodes from `end` on are read as zero, and are not written.
"""

from ..common.arrays import Floats
from .jit import inlined
from .simd import Simd, load, load_masked, shuffle, store, store_masked
from .vec3 import Vec3


@inlined
def load_scalars(array: Floats, node: int, end: int) -> Simd:
    return load(array, node) if end - node >= 4 else load_masked(array, node, end - node)


@inlined
def load_vec3(array: Floats, node: int, end: int) -> Vec3:
    at, left = 3 * node, 3 * (end - node)
    if left >= 12:
        a, b, c = load(array, at), load(array, at + 4), load(array, at + 8)
    else:
        a, b = load_masked(array, at, left), load_masked(array, at + 4, left - 4)
        c = load_masked(array, at + 8, left - 8)
    xy, zx, yz = shuffle(a, b, 0, 1, 6, 7), shuffle(a, c, 2, 3, 4, 5), shuffle(b, c, 0, 1, 6, 7)
    return shuffle(xy, zx, 0, 5, 2, 7), shuffle(xy, yz, 1, 4, 3, 6), shuffle(zx, yz, 0, 5, 2, 7)


@inlined
def store_vec3(array: Floats, node: int, end: int, vectors: Vec3) -> None:
    x, y, z = vectors
    xy, zx, yz = shuffle(x, y, 0, 4, 2, 6), shuffle(z, x, 0, 5, 2, 7), shuffle(y, z, 1, 5, 3, 7)
    a, b, c = shuffle(xy, zx, 0, 1, 4, 5), shuffle(yz, xy, 0, 1, 6, 7), shuffle(zx, yz, 2, 3, 6, 7)
    at, left = 3 * node, 3 * (end - node)
    if left >= 12:
        store(array, at, a)
        store(array, at + 4, b)
        store(array, at + 8, c)
    else:
        store_masked(array, at, left, a)
        store_masked(array, at + 4, left - 4, b)
        store_masked(array, at + 8, left - 8, c)


@inlined
def load_complex(array: Floats, node: int, end: int) -> tuple[Simd, Simd]:
    """The real and the imaginary parts, from complex numbers seen as floats."""
    a, b = load_scalars(array, 2 * node, 2 * end), load_scalars(array, 2 * node + 4, 2 * end)
    return shuffle(a, b, 0, 2, 4, 6), shuffle(a, b, 1, 3, 5, 7)


@inlined
def store_complex(array: Floats, node: int, end: int, real: Simd, imaginary: Simd) -> None:
    a, b = shuffle(real, imaginary, 0, 4, 1, 5), shuffle(real, imaginary, 2, 6, 3, 7)
    at, left = 2 * node, 2 * (end - node)
    if left >= 8:
        store(array, at, a)
        store(array, at + 4, b)
    else:
        store_masked(array, at, left, a)
        store_masked(array, at + 4, left - 4, b)


@inlined
def transposed(a: Simd, b: Simd, c: Simd, d: Simd) -> Vec3:
    """From a register for each of four nodes' vectors, to one for each component."""
    xz_ab, y_ab = shuffle(a, b, 0, 4, 2, 6), shuffle(a, b, 1, 5, 3, 7)
    xz_cd, y_cd = shuffle(c, d, 0, 4, 2, 6), shuffle(c, d, 1, 5, 3, 7)
    x, z = shuffle(xz_ab, xz_cd, 0, 1, 4, 5), shuffle(xz_ab, xz_cd, 2, 3, 6, 7)
    return x, shuffle(y_ab, y_cd, 0, 1, 4, 5), z
