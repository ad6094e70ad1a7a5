"""The time to the first step, whether memory stays level, and how reading a mesh scales."""

import gc
import tempfile
from pathlib import Path

import numpy as np
from harness import child, job, peak_megabytes, publish, timed

import llg_dolfinx as llg

FIRST_STEP = """
import llg_dolfinx as llg
magnet = llg.Magnet(llg.mesh.box((20, 10, 5), cell_size=5, unit=1e-9), Ms=8e5, alpha=0.1)
llg.Simulation(magnet, [llg.Exchange(A=1e-11), {}], m0=(1, 1, 0)).step()
"""


def start_up():
    scripts = {
        "imports": "import mpi4py.MPI, dolfinx, numba",
        "exchange and a field": FIRST_STEP.format("llg.Zeeman(B=(0, 0, 1))"),
        "exchange and the stray field": FIRST_STEP.format("llg.Demag()"),
    }
    seconds = np.array([[job("-c", s)["process"] for s in scripts.values()] for _ in range(12)])[1:]
    ratios = {
        f"first step, {name}, over imports": seconds[:, i] / seconds[:, 0]
        for i, name in enumerate(scripts)
        if i
    }
    return {"imports, s": seconds[:, 0]} | ratios


def small(stepper=None):
    magnet = llg.Magnet(llg.mesh.box((20, 10, 5), cell_size=5, unit=1e-9), Ms=8e5, alpha=0.1)
    terms = [llg.Exchange(A=1e-11), llg.Demag(), llg.Zeeman(B=lambda t: (0, np.sin(1e11 * t), 0))]
    return llg.Simulation(magnet, terms, m0=(1, 1, 0), stepper=stepper)


def leaks():
    sim = small(llg.PredictorCorrector(dt=1e-14))
    sim.run(1e-11)
    before = peak_megabytes()
    sim.run(1e-9)
    after_steps = peak_megabytes()
    for made in range(220):
        small().step()
        if made == 19:
            gc.collect()
            warm = peak_megabytes()
    return {"100,000 steps": after_steps - before, "200 simulations": peak_megabytes() - warm}


def write(path, side):
    import gmsh

    def describe():
        gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
        gmsh.model.occ.synchronize()
        for _, curve in gmsh.model.getEntities(1):
            gmsh.model.mesh.setTransfiniteCurve(curve, side + 1)
        for _, face in gmsh.model.getEntities(2):
            gmsh.model.mesh.setTransfiniteSurface(face)
        gmsh.model.mesh.setTransfiniteVolume(1)
        gmsh.model.mesh.generate(3)
        for suffix in (".msh", ".msh2", ".vtk"):
            gmsh.write(path + suffix)

    llg.mesh.from_gmsh(describe, unit=1)


def read(warm_up, path):
    llg.mesh.read(warm_up, unit=1)
    before = peak_megabytes()
    return {"time": timed(lambda: llg.mesh.read(path, unit=1)), "memory": peak_megabytes() - before}


def reading():
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        for side in (2, 26, 56):  # the last has ten times the cells of the one before
            child(write, str(Path(folder, str(side))), side)
        for suffix in (".msh", ".msh2", ".vtk"):
            small, large = (
                child(read, f"{folder}/2{suffix}", f"{folder}/{n}{suffix}") for n in (26, 56)
            )
            for key in ("time", "memory"):
                figures[f"reading {suffix}, {key} for ten times the cells"] = (
                    large[key] / small[key]
                )
    return figures


def main():
    growth = {
        f"MB gained over {key}": value for key, value in child(leaks).items() if key != "process"
    }
    publish("footprint", start_up() | growth | reading())


if __name__ == "__main__":
    main()
