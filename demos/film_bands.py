"""The spin-wave bands of a 20 nm film, from one column of cells."""

import numpy as np
from common import compare, parser

import llg_dolfinx as llg

K = np.array([10e6, 50e6, 100e6])
# TetraX's two lowest modes at those k, in GHz, as SpinWaveToolkit's tests store them.
TETRAX = {
    "normal": [[15.6595, 42.8385], [21.8106, 46.5352], [32.9682, 56.9276]],
    "in_plane": [[56.5653, 84.9866], [60.2502, 87.8641], [68.8703, 96.7989]],
}


def film(field, cell_size):
    column = llg.mesh.box((cell_size, cell_size, 20), cell_size=cell_size, unit=1e-9, periodic="xy")
    magnet = llg.Magnet(column, Ms=8e5, alpha=0.01, gamma=28.8e9 * 2 * np.pi * 4e-7 * np.pi)
    along = np.array({"normal": (0, 0, 1), "in_plane": (0, 1, 0)}[field])
    terms = [llg.Exchange(A=16e-12), llg.Demag(), llg.Zeeman(B=1.5 * along)]
    return llg.Simulation(magnet, terms, m0=along)


def main():
    options = parser(__doc__, "film_bands")
    options.add_argument("--cell-size", type=float, default=0.5, help="in nm")
    args = options.parse_args()

    for field, reference in TETRAX.items():
        sim = film(field, args.cell_size)
        found = sim.dispersion(np.outer(K, (1, 0, 0)), 2).frequencies / 1e9
        for k, ours, theirs in zip(K, found, reference, strict=True):
            compare(f"field {field}, k = {k / 1e6:g} rad/um, GHz", ours, theirs, digits=3)
        bands = sim.dispersion([(0, 0, 0), (1.5e8, 0, 0)], 3, steps=30)
        llg.plot.bands(bands, args.output / f"{field}.png")


if __name__ == "__main__":
    main()
