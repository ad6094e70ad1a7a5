"""The kernels that work on four nodes at once, at the ends of their arrays; and their cache."""

import ctypes
import mmap
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import launch
from scipy import sparse

from llg_dolfinx.fem.operator import Operator, Product, pack
from llg_dolfinx.solvers.updates import explicit_step

pytestmark = pytest.mark.serial


def fenced(values):
    """A copy that ends where unreadable memory begins, so that reading further is a crash."""
    memory = np.frombuffer(mmap.mmap(-1, 2 * mmap.PAGESIZE))
    fence = ctypes.c_void_p(memory.ctypes.data + mmap.PAGESIZE)
    assert ctypes.CDLL(None).mprotect(fence, ctypes.c_size_t(mmap.PAGESIZE), 0) == 0
    end = len(memory) // 2
    copy = memory[end - values.size : end].reshape(values.shape)
    copy[:] = values
    return copy


def random_problem(owned, ghosts, coupled):
    rng = np.random.default_rng(owned)
    shape = owned, owned + ghosts
    matrices = rng.normal(size=(1 + coupled, *shape)) * (rng.random((1 + coupled, *shape)) < 0.6)
    couplings = [np.eye(3), *rng.normal(size=(coupled, 3, 3))]
    m = rng.normal(size=(owned + ghosts, 3))
    m /= np.linalg.norm(m, axis=1, keepdims=True)
    products = [Product(sparse.csr_array(a), c) for a, c in zip(matrices, couplings, strict=True)]
    return products, fenced(m), np.einsum("pij,pab,jb->ia", matrices, couplings, m)


@pytest.mark.parametrize("coupled", [0, 2])
@pytest.mark.parametrize("ghosts", [0, 2])
@pytest.mark.parametrize("owned", [0, 1, 2, 3, 4, 9, 14])
def test_operator_is_the_sum_of_its_products(owned, ghosts, coupled):
    products, m, h = random_problem(owned, ghosts, coupled)
    operator = Operator(SimpleNamespace(owned=owned, local=owned + ghosts), products)
    out = fenced(np.full_like(m, 7))
    operator.apply(m, out)
    operator.apply(m, out, add=True)
    np.testing.assert_allclose(out[:owned], 2 * h, atol=1e-13)
    np.testing.assert_array_equal(out[owned:], 7)


@pytest.mark.parametrize("ghosts", [0, 2])
@pytest.mark.parametrize("owned", [0, 1, 2, 3, 4, 9, 14])
def test_explicit_step_moves_the_owned_nodes_alone(owned, ghosts):
    products, m, h = random_problem(owned, ghosts, coupled=1)
    rng = np.random.default_rng(0)
    other, p, d = (fenced(rng.random(shape)) for shape in ((owned, 3), owned, owned))
    new = fenced(np.full_like(m, 7))
    explicit_step(pack(products), other.ravel(), p, d, 0.1, m.ravel(), new.ravel())

    torque = np.cross(m[:owned], h + other)
    moved = m[:owned] - 0.1 * (p[:, None] * torque + d[:, None] * np.cross(m[:owned], torque))
    expected = moved / np.linalg.norm(moved, axis=1, keepdims=True)
    np.testing.assert_allclose(new[:owned], expected, atol=1e-13)
    np.testing.assert_array_equal(new[owned:], 7)


def test_a_kernel_is_cached_until_a_file_that_it_calls_changes(tmp_path):
    head = "from llg_dolfinx.kernels.jit import compiled, inlined\n"
    (tmp_path / "caller.py").write_text(
        f"{head}from callee import number\n@compiled\ndef kernel(): return number()\n"
        "print(kernel(), len(kernel.stats.cache_hits))"
    )

    def run(number):
        (tmp_path / "callee.py").write_text(f"{head}@inlined\ndef number(): return {number}")
        return launch("-B", tmp_path / "caller.py").stdout.split()

    assert [run(1), run(1), run(2)] == [["1", "0"], ["1", "1"], ["2", "0"]]


def test_numbas_own_cache_serves_if_its_private_methods_change(tmp_path):
    (tmp_path / "script.py").write_text(
        "from numba.core.caching import FunctionCache as Cache\n"
        "key = Cache._index_key\n"
        "Cache._index_key = lambda self, types, generator: key(self, types, generator)\n"
        "from llg_dolfinx.kernels.jit import compiled\n"
        "@compiled\ndef kernel(): return 7\n"
        "print(kernel(), len(kernel.stats.cache_hits), type(kernel._cache).__name__)"
    )
    runs = [launch("-B", tmp_path / "script.py").stdout.split() for _ in range(2)]
    assert runs == [["7", "0", "FunctionCache"], ["7", "1", "FunctionCache"]]


def test_the_installed_numba_gets_the_quick_cache():
    assert type(explicit_step._cache).__name__ == "KernelCache"
