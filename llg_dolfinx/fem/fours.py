"""Four nodes at once: their vectors as one triple, with a SIMD register for each component.

Nodes from `end` on are read as zero, and are not written.
"""

from ..arrays import Floats
from .compiled import inlined
from .simd import Four, lanes, load, load_some, picked, store, store_some
from .triples import Triple


@inlined
def four_scalars(array: Floats, node: int, end: int) -> Four:
    return load(array, node) if end - node >= 4 else load_some(array, node, end - node)


@inlined
def get_four(array: Floats, node: int, end: int) -> Triple:
    at, left = 3 * node, 3 * (end - node)
    if left >= 12:
        a, b, c = load(array, at), load(array, at + 4), load(array, at + 8)
    else:
        a, b = load_some(array, at, left), load_some(array, at + 4, left - 4)
        c = load_some(array, at + 8, left - 8)
    xy, zx, yz = picked(a, b, 0, 1, 6, 7), picked(a, c, 2, 3, 4, 5), picked(b, c, 0, 1, 6, 7)
    return picked(xy, zx, 0, 5, 2, 7), picked(xy, yz, 1, 4, 3, 6), picked(zx, yz, 0, 5, 2, 7)


@inlined
def put_four(array: Floats, node: int, end: int, triple: Triple) -> None:
    x, y, z = triple
    xy, zx, yz = picked(x, y, 0, 4, 2, 6), picked(z, x, 0, 5, 2, 7), picked(y, z, 1, 5, 3, 7)
    a, b, c = picked(xy, zx, 0, 1, 4, 5), picked(yz, xy, 0, 1, 6, 7), picked(zx, yz, 2, 3, 6, 7)
    at, left = 3 * node, 3 * (end - node)
    if left >= 12:
        store(array, at, a)
        store(array, at + 4, b)
        store(array, at + 8, c)
    else:
        store_some(array, at, left, a)
        store_some(array, at + 4, left - 4, b)
        store_some(array, at + 8, left - 8, c)


@inlined
def get_pairs(array: Floats, node: int, end: int) -> tuple[Four, Four]:
    """The real and the imaginary parts, from complex numbers seen as floats."""
    a, b = four_scalars(array, 2 * node, 2 * end), four_scalars(array, 2 * node + 4, 2 * end)
    return picked(a, b, 0, 2, 4, 6), picked(a, b, 1, 3, 5, 7)


@inlined
def put_pairs(array: Floats, node: int, end: int, real: Four, imaginary: Four) -> None:
    a, b = picked(real, imaginary, 0, 4, 1, 5), picked(real, imaginary, 2, 6, 3, 7)
    at, left = 2 * node, 2 * (end - node)
    if left >= 8:
        store(array, at, a)
        store(array, at + 4, b)
    else:
        store_some(array, at, left, a)
        store_some(array, at + 4, left - 4, b)


@inlined
def transposed(a: Four, b: Four, c: Four, d: Four) -> Triple:
    """From a register for each node's vector."""
    xz_ab, y_ab = picked(a, b, 0, 4, 2, 6), picked(a, b, 1, 5, 3, 7)
    xz_cd, y_cd = picked(c, d, 0, 4, 2, 6), picked(c, d, 1, 5, 3, 7)
    x, z = picked(xz_ab, xz_cd, 0, 1, 4, 5), picked(xz_ab, xz_cd, 2, 3, 6, 7)
    return x, picked(y_ab, y_cd, 0, 1, 4, 5), z


@inlined
def components(vector: Four) -> Triple:
    """Of one node's vector in a register."""
    x, y, z, _ = lanes(vector)
    return x, y, z
