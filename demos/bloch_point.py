"""A stable Bloch point between two layers of opposite chirality (Beg et al., 2019)."""

import warnings

from common import compare, parser, say

import llg_dolfinx as llg

BOTTOM = 20  # nm


def relaxed(top, cell_size):
    disk = llg.mesh.disk(75, cell_size=cell_size, unit=1e-9)
    layers = {"bottom": BOTTOM, "top": top}
    cells = {name: round(thickness / cell_size) for name, thickness in layers.items()}
    magnet = llg.Magnet(llg.mesh.extrude(disk, layers, cells=cells), Ms=3.84e5, alpha=1)
    dmi = llg.DMI(D={"bottom": -1.58e-3, "top": 1.58e-3}, kind="bulk")
    sim = llg.Simulation(magnet, [llg.Exchange(A=8.78e-12), dmi, llg.Demag()], m0=(0, 0, 1))
    with warnings.catch_warnings(action="ignore", category=llg.LLGWarning):
        sim.relax()  # no mesh resolves m at a Bloch point
    return sim


def main():
    options = parser(__doc__, "bloch_point")
    options.add_argument("--cell-size", type=float, default=3, help="in nm")
    options.add_argument("--tops", type=float, nargs="+", default=[6, 7, 8, 9, 10], help="in nm")
    args = options.parse_args()

    for top in args.tops:
        sim = relaxed(top, args.cell_size)
        points = sim.bloch_points().round(1).tolist()
        say(f"under {top:g} nm, Bloch points (x, y, z, charge): {points or 'none'}")
        if top == 10:
            compare("mean of mz", sim.average()[2], 0.039, 3)
    llg.plot.magnetisation(sim, args.output / "section.png", plane="y")


if __name__ == "__main__":
    main()
