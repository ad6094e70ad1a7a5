"""muMAG standard problem 3: the size of a cube at which a vortex costs as much as a flower."""

import numpy as np
from common import compare, parser, plot, say

import llg_dolfinx as llg

SIZES = np.array([8.25, 8.5, 8.75])  # in exchange lengths
# Above about 8.1 the flower is unstable and twists, unless the mesh shares its symmetry. The
# problem asks for the untwisted one, whose energy is nearly linear in the size.
FLOWER_SIZES = np.array([7.25, 7.5, 7.75])


def energies(cells):
    """The flower's and the vortex's energy over Km L^3, at each size."""
    # On a unit cube with mu0 = Ms = 1, Km is 1/2 and the size enters through A alone.
    magnet = llg.Magnet.reduced(llg.mesh.box((1, 1, 1), cell_size=1 / cells, unit=1), alpha=1)
    terms = [llg.UniaxialAnisotropy(K=0.05, axis=(0, 0, 1)), llg.Demag()]
    sim = llg.Simulation(magnet, terms, m0=(0, 0, 1))
    vortex = llg.states.vortex(core_radius=0.15, centre=(0.5, 0.5, 0.5), axis=(1, 0, 0))

    def energy(size, start):
        sim.add(llg.Exchange(A=0.5 / size**2))
        sim.m = start
        found = sim.relax(tol=1e-5).energy / 0.5
        sim.remove("exchange")
        say(f"L = {size} lex: {'vortex' if start is vortex else 'flower'} {found:.5f}")
        return found

    flower = np.polyfit(FLOWER_SIZES, [energy(size, (0, 0, 1)) for size in FLOWER_SIZES], 2)
    return np.polyval(flower, SIZES), np.array([energy(size, vortex) for size in SIZES])


def crossover(flower, vortex):
    """The size at which the energies are equal, and that energy."""
    size = np.polyval(np.polyfit(flower - vortex, SIZES, 2), 0)
    return size, np.polyval(np.polyfit(SIZES, vortex, 2), size)


def main():
    options = parser(__doc__, "standard_problem_3")
    options.add_argument("--cells", type=int, default=20, help="along an edge")
    args = options.parse_args()

    flower, vortex = energies(args.cells)
    size, energy = crossover(flower, vortex)
    compare("crossover, lex", size, 8.47, digits=3)
    compare("its energy, Km L^3", energy, 0.3027)
    with plot(args.output / "energies.png", xlabel="L / lex", ylabel="E / (Km L^3)") as axes:
        axes.plot(SIZES, flower, "--", label="flower, extrapolated")
        axes.plot(SIZES, vortex, "o-", label="vortex")
        axes.plot(8.47, 0.3027, "k*", label="Rave, Fabian and Hubert")


if __name__ == "__main__":
    main()
