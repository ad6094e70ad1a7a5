"""Microscope images of 100,000 nodes on one core: their time, their memory, and how they scale."""

import os

import numpy as np
from harness import child, megabytes_now, peak_megabytes, publish, timed

import llg_dolfinx as llg

os.environ["LLG_MAX_PIXELS"] = "3e7"  # for the padding of the largest Fresnel image
SIZES = {"film": (892, 892, 2.4), "cube": (180, 180, 180)}
KINDS = "phase", "induction", "lorentz", "xmcd", "mfm", "nv"


def vortex(size):
    magnet = llg.Magnet(llg.mesh.box(size, cell_size=4, unit=1e-9), Ms=8e5, alpha=1)
    m0 = llg.states.vortex(core_radius=10, centre=np.divide(size, 2))
    return llg.Simulation(magnet, [], m0=m0)


def image(sim, kind, size, pixels):
    options = {"lorentz": {"defocus": 1e-4}, "xmcd": {"beam": (0.01, 0.02, 1)}}.get(kind, {})
    if kind in ("mfm", "nv"):
        options = {"height": size[2] + 10}
    return getattr(llg.imaging, kind)(sim, 1.5 * size[0] / pixels, **options)


def measure(shape, kind):
    """The first image pays for all that is set up."""
    image(vortex(small := (20, 20, 4)), kind, small, 30)  # loads the kernels
    sim, size = vortex(SIZES[shape]), SIZES[shape]
    before = megabytes_now()
    first = timed(lambda: image(sim, kind, size, 512))
    gained = peak_megabytes() - before
    few, many = (timed(lambda n=n: image(sim, kind, size, n)) for n in (512, 1619))
    return {"s": first, "MB": gained, "ten times the pixels": many / few}


def scattered():
    sim, size = vortex(SIZES["cube"]), np.array(SIZES["cube"])
    points = np.random.default_rng(0).uniform(-0.5, 1.5, (10**6, 3)) * size
    sim.stray_field(points[:1000])
    few, many = (timed(lambda n=n: sim.stray_field(points[:n])) for n in (10**5, 10**6))
    return {"s": few, "ten times the points": many / few}


def main():
    runs = {f"{shape}, {kind}": (measure, shape, kind) for shape in SIZES for kind in KINDS}
    runs["100,000 points in and around the cube"] = (scattered,)
    results = {name: child(*call) for name, call in runs.items()}
    publish(
        "images",
        {
            f"{name}, {key}": value
            for name, each in results.items()
            for key, value in each.items()
            if key != "process"
        },
    )


if __name__ == "__main__":
    main()
