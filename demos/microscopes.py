"""A vortex in a permalloy disk, as each microscope sees it."""

import numpy as np
from common import compare, parser

import llg_dolfinx as llg

RADIUS, THICKNESS, Ms = 100, 20, 8e5


def main():
    options = parser(__doc__, "microscopes")
    options.add_argument("--cell-size", type=float, default=4, help="in nm")
    args = options.parse_args()

    disk = llg.mesh.disk(RADIUS, cell_size=args.cell_size, unit=1e-9)
    magnet = llg.Magnet(llg.mesh.extrude(disk, THICKNESS, cells=3), Ms=Ms, alpha=1)
    terms = [llg.Exchange(A=1.3e-11), llg.Demag()]
    sim = llg.Simulation(magnet, terms, m0=llg.states.vortex(core_radius=10))
    sim.relax()

    images = {
        "phase": llg.imaging.phase(sim, 1),
        "induction": llg.imaging.induction(sim, 1),
        "lorentz": llg.imaging.lorentz(sim, 1, defocus=1e-4, divergence=2e-5),
        "xmcd": llg.imaging.xmcd(sim, 1, beam=(np.sin(0.5), 0, np.cos(0.5))),
        "mfm": llg.imaging.mfm(sim, 1, height=THICKNESS + 20),
        "nv": llg.imaging.nv(sim, 1, height=THICKNESS + 30, axis=(1, 1, 1)),
    }
    for name, image in images.items():
        image.save(args.output / f"{name}.png")

    # The phase counts the flux between the core and the rim, in units of hbar / e.
    flux = 4e-7 * np.pi * Ms * RADIUS * THICKNESS * 1e-18
    compare("phase at the core; with no core", images["phase"].values.min(), -flux / 6.582e-16, 2)


if __name__ == "__main__":
    main()
