"""What one adaptive step with the stray field sends, and the memory a rank, on 2 to 16 ranks."""

import cProfile

from harness import child, peak_megabytes, publish
from mpi4py import MPI
from petsc4py import PETSc

import llg_dolfinx as llg
from llg_dolfinx.common import parallel

STEPS = 3


def measure():
    PETSc.Log.begin()
    mesh = llg.mesh.box((160,) * 3, cell_size=4, unit=1e-9)
    m0 = llg.states.vortex(core_radius=30, centre=(80, 80, 80))
    sim = llg.Simulation(
        llg.Magnet(mesh, Ms=8e5, alpha=0.1), [llg.Exchange(A=1.3e-11), llg.Demag()], m0=m0
    )
    for _ in range(4):
        sim.step()
    with (event := PETSc.Log.Event("steps")), cProfile.Profile() as profile:
        for _ in range(STEPS):
            sim.step()
    log, nodes = event.getPerfInfo(), sim.magnet._nodal.body.nodes
    # PETSc's log counts the messages between neighbours, the package's own included.
    reducing = parallel.global_sum.__code__, parallel.global_max.__code__
    reductions = sum(entry.callcount for entry in profile.getstats() if entry.code in reducing)
    potential = sim._system.model.equation().lagged[0].potential
    own = {
        "messages sent and received a step": log["numMessages"] / STEPS,
        "kB a step": (log["messageLength"] / STEPS) / 1e3,
        "reductions outside PETSc a step": reductions / STEPS,
        "ghosts": nodes.local - nodes.owned,
        "operator, MB": potential.matrix.nbytes / 1e6,
        "process, MB": peak_megabytes(),
    }
    return {key: float(max(MPI.COMM_WORLD.allgather(value))) for key, value in own.items()}


def main():
    results = {ranks: child(measure, ranks=ranks) for ranks in (2, 4, 8, 16)}
    publish(
        "messages",
        {f"{n} ranks, {key}": value for n, r in results.items() for key, value in r.items()},
    )


if __name__ == "__main__":
    main()
