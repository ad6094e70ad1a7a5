"""PETSc's solvers: against SciPy, and under a user's options."""

import numpy as np
import pytest
from helpers import WORLD, grid, nodal, petsc_options, smooth
from mpi4py import MPI
from scipy import sparse
from scipy.sparse.linalg import spsolve

import llg_dolfinx as llg
from llg_dolfinx.fem import scalar_solver, subtrees
from llg_dolfinx.fem.scalar_solver import petsc_matrix
from llg_dolfinx.solvers.linear import preconditioner


def distributed(matrix):
    """PETSc's copy of a matrix that every rank holds, and this rank's rows."""
    rows = np.array_split(np.arange(matrix.shape[0]), WORLD.size)[WORLD.rank]
    return petsc_matrix(WORLD, matrix[rows], np.arange(matrix.shape[0]), len(rows)), rows


def laplacian(n):
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    return sparse.csr_array(sparse.kronsum(line, line))


@pytest.mark.partition
@pytest.mark.parametrize("by_petsc", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_entries_that_round_to_zero_on_one_side_only(seed, by_petsc, monkeypatch):
    monkeypatch.setattr(scalar_solver, "_MOST_ROWS", 0 if by_petsc else 1000)
    random = np.random.default_rng(seed)
    matrix = laplacian(20)[seed:, seed:]
    matrix = matrix + 1e-17 * sparse.random_array(matrix.shape, density=0.005, rng=random)
    source = random.normal(size=matrix.shape[0])
    copy, rows = distributed(sparse.csr_array(matrix))
    solution = scalar_solver.scalar_solver(WORLD, copy, "cholesky", "llg_test_").solve(source[rows])
    np.testing.assert_allclose(solution, spsolve(matrix, source)[rows], atol=1e-11)


@pytest.mark.parametrize("ranks", [2, 4])
@pytest.mark.parametrize("side", [29, 34])
def test_ranks_get_even_and_independent_shares_of_a_factor(side, ranks):
    matrix = laplacian(side)
    whole = petsc_matrix(MPI.COMM_SELF, matrix, np.arange(side**2), side**2)
    order = whole.getOrdering("nd")[0].indices
    matrix = matrix[order][:, order]
    owners = subtrees.owners(matrix, ranks)
    rows, columns = np.nonzero(np.linalg.cholesky(matrix.toarray()))
    assert ((owners[rows] == owners[columns]) | (owners[rows] == subtrees.SHARED)).all()
    shares = np.bincount(owners[columns] + 1, minlength=ranks + 1)[1:]
    assert shares.max() < 1.2 * len(rows) / ranks
    assert shares.sum() > 0.7 * len(rows)


@pytest.mark.skipif(WORLD.size == 1, reason="one rank never needs MUMPS")
@pytest.mark.partition
@pytest.mark.parametrize("has_mumps", [True, False])
def test_large_factorisations_are_shared_out_or_else_iterated(monkeypatch, has_mumps):
    has_mumps &= scalar_solver._has_mumps()
    monkeypatch.setattr(scalar_solver, "_MOST_COPIES", 1)
    monkeypatch.setattr(scalar_solver, "_SMALL", 0)
    monkeypatch.setattr(scalar_solver, "_has_mumps", lambda: has_mumps)
    copy, rows = distributed(matrix := laplacian(20))
    solver, source = (
        scalar_solver.scalar_solver(WORLD, copy, "cholesky", "llg_test_"),
        np.sin(np.arange(400)),
    )
    assert solver.solvers[0].ksp.getPC().getType() == ("cholesky" if has_mumps else "gamg")
    np.testing.assert_allclose(solver.solve(source[rows]), spsolve(matrix, source)[rows], atol=1e-7)


@pytest.mark.parametrize(
    "options",
    [
        "tangent_ksp_type=preonly tangent_ksp_initial_guess_nonzero=0 modes_inner_ksp_type=preonly",
        "tangent_ksp_rtol=0.3 modes_inner_ksp_rtol=0.3 modes_eps_tol=0.3",
        "modes_eps_smallest_magnitude=1 modes_eps_hermitian=1",
    ],
)
def test_petsc_options_change_neither_steps_nor_modes(options):
    def results():
        magnet = llg.Magnet.reduced(grid(2, 8), alpha=0.5)
        terms = [llg.Exchange(A=0.5), llg.Zeeman(H=(0, 0, 1))]
        sim = llg.Simulation(magnet, terms, m0=smooth, stepper=llg.Projection(dt=0.05))
        sim.run(0.1)
        mean, sim.m = sim.average(), (0, 0, 1)
        return [*mean, *(mode.frequency for mode in sim.eigenmodes(3))]

    expected = results()
    with petsc_options("llg_", options):
        np.testing.assert_allclose(results(), expected, rtol=1e-6)


@pytest.mark.partition
@pytest.mark.parametrize("most_factorised", [0, 10**9], ids=["multigrid", "factorisation"])
def test_each_preconditioner_of_very_stiff_steps_gives_the_same_step(monkeypatch, most_factorised):
    def stepped():
        magnet = llg.Magnet.reduced(grid(2, 24), alpha=0.3)
        sim = llg.Simulation(
            magnet, [llg.Exchange(A=0.5)], m0=smooth, stepper=llg.Projection(dt=0.1)
        )
        sim.step()
        solver = sim._system.integrator.control().scheme.solver
        return nodal(sim)[1], solver.ksp.getIterationNumber(), solver._preconditioner._solver

    m, iterations, solver = stepped()
    assert solver is None  # the polynomial
    monkeypatch.setattr(preconditioner, "_HIGHEST_DEGREE", 1)
    monkeypatch.setattr(preconditioner, "_MOST_FACTORISED", most_factorised)
    other_m, other_iterations, solver = stepped()
    assert most_factorised or solver.solvers[0].ksp.getPC().getType() == "gamg"
    assert other_iterations < 2 * iterations
    np.testing.assert_allclose(other_m, m, atol=1e-7)
