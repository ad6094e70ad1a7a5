"""A sphere's lowest eigenfrequency against Kittel's, gamma H, beside a grid code's.

The ball is small and stiff, so that its lowest mode is uniform. On the grid that mode's frequency
follows from the staircase's demagnetising tensor, which magnum.np computes. By symmetry
a staircase sphere has the exact tensor, so an ellipsoid is measured too.
"""

import numpy as np
from harness import HERE, job, peer, publish, timed
from scipy.special import elliprd

import llg_dolfinx as llg

Ms, H, GAMMA = 8e5, 2e5, 2.211e5
BODIES = {"sphere": (10, 10, 10), "ellipsoid": (6, 8, 10)}


def kittel(factors):
    Nx, Ny, Nz = factors
    return GAMMA / (2 * np.pi) * np.sqrt((H + (Nx - Nz) * Ms) * (H + (Ny - Nz) * Ms))


def ours(radii, cell_size, found):
    magnet = llg.Magnet(llg.mesh.ellipsoid(radii, cell_size=cell_size, unit=1e-9), Ms=Ms, alpha=0)
    terms = [llg.Exchange(A=1.3e-11), llg.Demag(), llg.Zeeman(H=(0, 0, H))]
    sim = llg.Simulation(magnet, terms, m0=(0, 0, 1))
    sim.relax()
    found.update(frequency=sim.eigenmodes(1)[0].frequency, unknowns=magnet._nodal.body.nodes.count)


def main():
    figures, found = {}, {}
    ours((1, 1, 1), 0.4, found)
    for name, radii in BODIES.items():
        squares = np.square(radii)
        exact = kittel([np.prod(radii) / 3 * elliprd(*np.roll(squares, 2 - a)) for a in range(3)])
        for size in (4, 3, 2, 1.5, 1.2, 1):
            seconds = timed(lambda size=size, radii=radii: ours(radii, size, found))
            if abs(error := found["frequency"] / exact - 1) < 1e-3:
                break
        figures |= {
            f"{name}, nodes": found["unknowns"],
            f"{name}, error": error,
            f"{name}, s": seconds,
        }
        if peer("magnumnp"):
            grids = job(HERE / "peers/magnumnp_staircase.py", *radii, python=peer("magnumnp"))[
                "grids"
            ]
            for cells, factors in grids.items():
                figures[f"{name}, error on a grid of {cells} cells"] = kittel(factors) / exact - 1
    publish("sphere", figures)


if __name__ == "__main__":
    main()
