"""muMAG standard problem 5: a current pushes a vortex."""

from common import compare, parser, plot, read_table

import llg_dolfinx as llg

MUMAX3 = (-0.2348, -0.0945, 0.0230)  # <m> at 1 ns, on its cells of 3.125 nm


def pushed_vortex(cell_size, outputs=()):
    square = llg.mesh.box((100, 100, 10), cell_size=cell_size, unit=1e-9)
    magnet = llg.Magnet(square, Ms=8e5, alpha=0.1)
    terms = [llg.Exchange(A=1.3e-11), llg.Demag()]
    sim = llg.Simulation(magnet, terms, m0=lambda x: (50 - x[1], x[0] - 50, 10))
    sim.relax()
    sim.add(llg.ZhangLi(J=(1e12, 0, 0), P=1, xi=0.05))
    sim.run(1e-9, outputs)
    return sim


def main():
    options = parser(__doc__, "standard_problem_5")
    options.add_argument("--cell-size", type=float, default=2.5, help="in nm")
    args = options.parse_args()

    sim = pushed_vortex(args.cell_size, [llg.Table(args.output / "table.csv", every=5e-12)])
    compare("<m> at 1 ns", sim.average(), MUMAX3)
    llg.plot.magnetisation(sim, args.output / "m.png")
    table = read_table(args.output / "table.csv")
    with plot(args.output / "path.png", xlabel="<mx>", ylabel="<my>") as axes:
        axes.plot(table["mx"], table["my"], label="over 1 ns")
        axes.plot(*MUMAX3[:2], "k*", label="mumax3 at 1 ns")


if __name__ == "__main__":
    main()
