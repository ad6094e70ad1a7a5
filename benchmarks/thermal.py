"""A warm 40 x 1.5 nm disk with the stray field, on one core, beside an earlier commit."""

import numpy as np
from harness import publish, stepwise, timed

import llg_dolfinx as llg

RELEASE, STEPS, DT = "7f94e85", 500, 1e-13


def turns():
    disk = llg.mesh.cylinder(20, 1.5, cell_size=2.5, unit=1e-9)
    terms = [llg.Exchange(A=1.5e-11), llg.UniaxialAnisotropy(K=9e5, axis=(0, 0, 1)), llg.Demag()]
    sim = llg.Simulation(
        llg.Magnet(disk, Ms=1.1e6, alpha=0.02),
        [*terms, llg.Thermal(T=300, seed=1)],
        m0=(0, 0, 1),
        stepper=llg.PredictorCorrector(dt=DT),
    )
    for _ in range(21):
        yield timed(lambda: sim.run(STEPS * DT)) / STEPS, sim.average()[2]


def main():
    jobs = stepwise(turns), stepwise(turns, commit=RELEASE)
    seconds, mz = np.array(list(zip(*jobs, strict=True)))[1:].T
    figures = {"ms a step": 1e3 * seconds[0], f"{RELEASE} over ours": seconds[1] / seconds[0]}
    publish("thermal", figures | {"mean of mz": mz[0].mean(), f"that of {RELEASE}": mz[1].mean()})


if __name__ == "__main__":
    main()
