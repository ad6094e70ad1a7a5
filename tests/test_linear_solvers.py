"""The scalar solvers, against SciPy."""

import numpy as np
import pytest
from helpers import WORLD
from scipy import sparse
from scipy.sparse.linalg import spsolve

from llg_dolfinx.fem.scalar_solver import ScalarSolver, petsc_matrix


def distributed(matrix):
    """PETSc's copy of a matrix that every rank holds, and this rank's rows."""
    rows = np.array_split(np.arange(matrix.shape[0]), WORLD.size)[WORLD.rank]
    return petsc_matrix(WORLD, matrix[rows], np.arange(matrix.shape[0]), len(rows)), rows


def laplacian(n):
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    return sparse.csr_array(sparse.kronsum(line, line))


@pytest.mark.partition
@pytest.mark.parametrize("seed", range(4))
def test_entries_that_round_to_zero_on_one_side_only(seed):
    random = np.random.default_rng(seed)
    matrix = laplacian(20) + 1e-17 * sparse.random_array((400, 400), density=0.005, rng=random)
    source = random.normal(size=400)
    copy, rows = distributed(sparse.csr_array(matrix))
    solution = ScalarSolver(WORLD, copy, "cholesky", "llg_test_").solve(source[rows])
    np.testing.assert_allclose(solution, spsolve(matrix, source)[rows], atol=1e-11)
