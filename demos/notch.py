"""A current pushes a wall out of a notch, in which the current is denser than in the strip."""

import numpy as np
from common import parser, plot, read_table, say

import llg_dolfinx as llg

LENGTH, WIDTH, DEPTH, THICKNESS = 400, 40, 8, 4


def main():
    options = parser(__doc__, "notch")
    options.add_argument("--cell-size", type=float, default=4, help="in nm")
    options.add_argument("--currents", type=float, nargs="+", default=[0.3, 1.5], help="in mA")
    args = options.parse_args()

    end = LENGTH / 2
    outline = [(-end, 0), (end, 0), (end, WIDTH), (12, WIDTH), (0, WIDTH - DEPTH), (-12, WIDTH)]
    flat = llg.mesh.polygon([*outline, (-end, WIDTH)], cell_size=args.cell_size, unit=1e-9)
    strip = llg.mesh.extrude(flat, THICKNESS)
    magnet = llg.Magnet(strip, Ms=8e5, alpha=0.05)
    terms = [llg.Exchange(A=1.3e-11), llg.Demag(ends=((1, 0, 0), (-1, 0, 0)))]
    wall = llg.states.domain_wall(width=12, before=(1, 0, 0), inside=(0, -1, 0))
    # The wall goes with the electrons, so the current enters on the right.
    contacts = {"source": lambda x: x[0] > end - 1e-6, "drain": lambda x: x[0] < 1e-6 - end}

    with plot(args.output / "wall.png", xlabel="t (ns)", ylabel="the wall's place (nm)") as axes:
        for mA in args.currents:
            current = llg.Current(strip, conductivity=4e6, I=mA * 1e-3, amr=0.02, **contacts)
            sim = llg.Simulation(magnet, terms, m0=wall)
            sim.relax()
            say(f"{current.resistance:.1f} ohm; with the wall, {sim.resistance(current):.1f}")
            sim.add(llg.ZhangLi(J=current, P=0.7, xi=0.1))
            sim.add(llg.Oersted(current))
            table = llg.Table(args.output / f"{mA}_mA.csv", every=1e-11, columns=["wall_position"])
            sim.run(1e-9, [table], stop=lambda sim: sim.wall_position() > 0.6 * end)

            rows = read_table(table.path)
            axes.plot(1e9 * rows["t"], rows["wall_position"], label=f"{mA} mA")
            fate = "leaves" if np.max(rows["wall_position"]) > 0.5 * end else "stays in"
            say(f"at {mA} mA the wall {fate} the notch")
            llg.plot.magnetisation(sim, args.output / f"{mA}_mA.png")


if __name__ == "__main__":
    main()
