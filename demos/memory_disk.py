"""The energy barrier of a perpendicular memory cell, against its diameter."""

import numpy as np
from common import parser, plot, say

import llg_dolfinx as llg

MU0, KT = 4e-7 * np.pi, 1.380649e-23 * 300
A, K, MS, THICKNESS = 1e-11, 7.7e5, 1.03e6, 1


def cell(diameter, cell_size=2, **options):
    disk = llg.mesh.cylinder(diameter / 2, THICKNESS, cell_size=cell_size, unit=1e-9, **options)
    terms = [llg.Exchange(A=A), llg.UniaxialAnisotropy(K=K, axis=(0, 0, 1)), llg.Demag()]
    return llg.Simulation(llg.Magnet(disk, Ms=MS, alpha=0.02), terms, m0=(0, 0, 1))


def main():
    options = parser(__doc__, "memory_disk")
    options.add_argument("--diameters", nargs="+", type=float, default=[12, 16, 24, 32, 48, 64])
    args = options.parse_args()

    heights, rigid = [], []
    for diameter in args.diameters:
        sim = cell(diameter)
        upright = sim.relax().energy
        path = sim.barrier(to=(0, 0, -1))
        sim.m = (1, 0, 0)
        heights.append(path.height / KT)
        rigid.append((sum(sim.energies().values()) - upright) / KT)
        say(f"{diameter:g} nm: {heights[-1]:.1f} kB T; by uniform rotation {rigid[-1]:.1f}")
    llg.plot.barrier(path, args.output / "path.png", plane="z", arrows=False)
    with plot(args.output / "barriers.png", xlabel="diameter (nm)", ylabel="kB T at 300 K") as axes:
        axes.plot(args.diameters, heights, "o-", label="least-energy path")
        axes.plot(args.diameters, rigid, "--", label="uniform rotation")


if __name__ == "__main__":
    main()
