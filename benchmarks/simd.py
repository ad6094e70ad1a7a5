"""Each loop that uses explicit SIMD, beside the same work in plain Numba."""

import numpy as np
from harness import interleaved, publish
from scipy import sparse

import llg_dolfinx as llg
from llg_dolfinx.fem import cholesky
from llg_dolfinx.fem.operator import without_diagonal
from llg_dolfinx.kernels.jit import compiled, inlined
from llg_dolfinx.kernels.simd import store
from llg_dolfinx.kernels.vec3 import add_scaled, dot, get, normalised, put, scaled
from llg_dolfinx.solvers.linear import gmres, preconditioner
from llg_dolfinx.solvers.updates import _velocity, explicit_step
from llg_dolfinx.terms.demag import far_field
from llg_dolfinx.terms.demag.hmatrix import storage

U = np.uint64


@inlined
def row(csr, i, x):
    starts, columns, values = csr
    result = 0.0, 0.0, 0.0
    for k in range(starts[i], starts[i + 1]):
        result = add_scaled(result, values[k], get(x, columns[k]))
    return result


@compiled
def plain_operator(csr, x, out):
    for i in range(len(out) // 3):
        put(out, i, row(csr, i, x))


@compiled
def plain_explicit_step(csr, p, d, k, m, new):
    plain_operator(csr, m, new)  # two passes are faster than one, since the second vectorises
    for i in range(len(p)):
        m_i = get(m, i)
        put(new, i, normalised(add_scaled(m_i, k, _velocity(m_i, get(new, i), p[i], d[i]))))


@compiled
def plain_chebyshev(csr, inverse_diagonal, tau, source, inertia, gain, x, older):
    for i in range(len(inverse_diagonal)):
        jacobi = add_scaled(get(source, i), tau, row(csr, i, x))
        carried = add_scaled(scaled(1 + inertia - gain, get(x, i)), -inertia, get(older, i))
        put(older, i, add_scaled(carried, gain * inverse_diagonal[i], jacobi))


@compiled
def plain_tangent(csr, tau, first, second, in_space, own_share, rate, z, out):
    for i in range(len(z)):
        h = row(csr, i, in_space)
        in_plane = complex(dot(get(first, i), h), dot(get(second, i), h))
        out[i] = own_share[i] * z[i] - tau * rate[i] * in_plane


@compiled
def plain_triangular(starts, rows, values, x):
    for panel in range(len(starts) - 1):
        known, last = get(x[4 * panel :], 0), x[4 * panel + 3]
        for k in range(starts[panel], starts[panel + 1]):
            at = U(4) * k
            x[rows[k]] -= dot(known, (values[at], values[at + U(1)], values[at + U(2)]))
            x[rows[k]] -= last * values[at + U(3)]
    for panel in range(len(starts) - 2, -1, -1):
        a = b = c = d = 0.0
        for k in range(starts[panel], starts[panel + 1]):
            at, known = U(4) * k, x[rows[k]]
            a, b = a - known * values[at], b - known * values[at + U(1)]
            c, d = c - known * values[at + U(2)], d - known * values[at + U(3)]
        x[4 * panel], x[4 * panel + 1], x[4 * panel + 2], x[4 * panel + 3] = a, b, c, d


@inlined
def plain_sweep(values, at, x, y, first, count, scales):
    one = other = 0.0
    for i in range(U(count)):
        u, v = values[U(at) + i], values[U(at + count) + i]
        if x is not None:
            one, other = one + u * x[U(first) + i], other + v * x[U(first) + i]
        if scales is not None:
            y[U(first) + i] += scales[0] * u + scales[1] * v
    return one, other


def rebuilt(kernel, compile_, **replaced):
    """A kernel's own source, with some of the names that it calls replaced."""
    function = kernel.py_func
    return compile_(type(function)(function.__code__, function.__globals__ | replaced))


@inlined
def plain_load(array, start):
    return array[U(start)]


def multipoles():
    """In plain Numba the records of eight triangles are still interleaved, but read one by one."""
    plain_integrals = rebuilt(far_field.eight_integrals, inlined, load_eight=plain_load)

    @inlined
    def simd(record, eights, out, margins):
        for first in range(0, len(out), 8):
            values, beyond_reach = far_field.eight_integrals(record, eights, first)
            store(out, first, values)
            store(margins, first, beyond_reach)

    @inlined
    def plain(record, eights, out, margins):
        for first in range(0, len(out), 8):
            for i in range(8):
                out[first + i], margins[first + i] = plain_integrals(record, eights[i:], first)

    corners = np.random.default_rng(0).random((2001, 3, 3)) + 9 * np.arange(2001)[:, None, None]
    records = far_field.records(corners, np.ones(2001), np.zeros(2001))
    arguments = records[0], far_field.in_eights(records[1:]), *np.empty((2, 2000))
    return lambda: simd(*arguments), lambda: plain(*arguments)


def unsigned(matrix, dtype=float):
    matrix = sparse.csr_array(matrix)
    return matrix.indptr.astype(U), matrix.indices.astype(np.uint32), matrix.data.astype(dtype)


def contenders(mesh):
    magnet = llg.Magnet(mesh, Ms=8e5, alpha=0.1)
    sim = llg.Simulation(magnet, [llg.Exchange(A=1.3e-11), llg.Demag()], m0=llg.states.random(0))
    equation, m = sim._system.model.equation(), sim._system.state.m.ravel()
    (stray,), matrix, n = equation.lagged, equation.operator.isotropic, len(m) // 3
    whole, neighbours = unsigned(matrix), without_diagonal(matrix)
    out, ones, z = np.zeros(3 * n), np.ones(n), np.ones((2, n), complex)

    explicit = llg.Projection(theta=0, dt=1e-18).start(equation).scheme.operands
    stiff = preconditioner.ExchangePreconditioner(equation)
    stiff.prepare(1e-6, roughly=True)
    singles = [each.astype(np.float32) for each in (ones, m, m, out)]
    chebyshev = singles[0], np.float32(1e-9), singles[1], *np.float32([0.1, 0.5]), *singles[2:]
    in_single, off_diagonal = unsigned(neighbours, np.float32), unsigned(neighbours)
    pairs = [each.view(float) for each in (z[0], z[0], z[0], z[1])]
    terms = gmres.Terms(1.0, m, m, *pairs[:2])
    factors = stray.potential.solver._factors
    x = np.zeros(len(factors._inverse_blocks) // 4)
    blocks = stray.potential.matrix
    vectors = blocks._x.ravel(), blocks._y.ravel()
    plain_blocks = rebuilt(storage._multiply, inlined, _sweep=plain_sweep)

    def triangular():
        cholesky._forward(*factors._panels, factors._own, x)
        cholesky._backward(*factors._panels, factors._inverse_blocks, factors._own, x)

    return {
        "operator": (
            lambda: equation.operator.apply(m, out),
            lambda: plain_operator(whole, m, out),
        ),
        "explicit step": (
            lambda: explicit_step(*explicit, 1e-18, m, out),
            lambda: plain_explicit_step(off_diagonal, *explicit[2:], 1e-18, m, out),
        ),
        "Chebyshev iteration": (
            lambda: preconditioner._iterate(stiff._neighbours, *chebyshev),
            lambda: plain_chebyshev(in_single, *chebyshev),
        ),
        "tangent-plane product": (
            lambda: gmres.product(equation.operator.packed, terms, m, *pairs[2:]),
            lambda: plain_tangent(whole, 1.0, m, m, m, z[0], z[0], z[0], z[1]),
        ),
        "triangular solves": (triangular, lambda: plain_triangular(*factors._panels, x)),
        "hierarchical matrix": (
            lambda: blocks._single.multiply(*vectors),
            lambda: [plain_blocks(*each, *vectors) for each in blocks._single._chunks],
        ),
        "multipoles": multipoles(),
    }


def main():
    meshes = {
        "film": llg.mesh.box((500, 250, 3), cell_size=5, unit=1e-9),
        "sphere": llg.mesh.sphere(50, cell_size=4, unit=1e-9),
    }
    figures = {}
    for shape, mesh in meshes.items():
        for name, pair in contenders(mesh).items():
            repeated = [lambda work=work: [work() for _ in range(5)] for work in pair]
            seconds = interleaved(dict(zip(("simd", "plain"), repeated, strict=True)), rounds=31)
            figures[f"{name}, {shape}, plain over SIMD"] = seconds["plain"] / seconds["simd"]
    publish("simd", figures)


if __name__ == "__main__":
    main()
