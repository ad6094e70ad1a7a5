"""An ellipsoid's lowest eigenfrequency against Kittel's, on one core: the error against the time.

The body is small and stiff, so that this mode is uniform. On a grid its frequency follows from the
staircase's demagnetising tensor. Grid codes are timed for that tensor alone, in their favour.
"""

import time

import numpy as np
from harness import HERE, child, error_against_time, job, peer, publish
from scipy.special import elliprd

import llg_dolfinx as llg

Ms, H, GAMMA = 8e5, 2e5, 2.211e5
RADII = 6, 8, 10


def kittel(factors):
    Nx, Ny, Nz = factors
    return GAMMA / (2 * np.pi) * np.sqrt((H + (Nx - Nz) * Ms) * (H + (Ny - Nz) * Ms))


def solve(cell_size):
    start = time.perf_counter()
    magnet = llg.Magnet(llg.mesh.ellipsoid(RADII, cell_size=cell_size, unit=1e-9), Ms=Ms, alpha=0)
    terms = [llg.Exchange(A=1.3e-11), llg.Demag(), llg.Zeeman(H=(0, 0, H))]
    sim = llg.Simulation(magnet, terms, m0=(0, 0, 1))
    sim.relax()
    frequency = sim.eigenmodes(1)[0].frequency
    return magnet._nodal.body.nodes.count, frequency, time.perf_counter() - start


def ours():
    return {"runs": [solve(cell_size) for cell_size in (5, 4, 3, 2, 1.2, 0.8)][1:]}


def main():
    squares, runs = np.square(RADII), {"llg_dolfinx": child(ours)["runs"]}
    exact = kittel([np.prod(RADII) / 3 * elliprd(*np.roll(squares, 2 - a)) for a in range(3)])
    for code in filter(peer, ("neuralmag", "magnumnp")):
        for _ in range(2):  # the first fills the caches of compiled code
            grids = job(HERE / f"peers/{code}_staircase.py", *RADII, python=peer(code))["grids"]
        runs[code] = [(cells, kittel(factors), s) for cells, (factors, s) in grids.items()]
    figures, curves = {}, {}
    for code, each in runs.items():
        curves[code] = [(seconds, abs(frequency / exact - 1)) for _, frequency, seconds in each]
        for (count, *_), (seconds, error) in zip(each, curves[code], strict=True):
            figures |= {f"{code} on {count}, error": error, f"{code} on {count}, s": seconds}
    publish("ellipsoid", figures)
    error_against_time("ellipsoid", curves, "An ellipsoid: the relative error of its resonance")


if __name__ == "__main__":
    main()
