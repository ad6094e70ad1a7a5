"""What interface coupling adds to a step, and what thousands of regions add to a few."""

import numpy as np
from harness import interleaved, publish

import llg_dolfinx as llg
from llg_dolfinx.formats.data import MeshData
from llg_dolfinx.mesh.core import from_data, to_data

STEPS, DT = 20, 1e-13


def layers(spacer, stray, **coupling):
    """Two layers of one cell each, in which the coupling has the most to add."""
    base = llg.mesh.disk(100, cell_size=3, unit=1e-9)
    stack = llg.mesh.extrude(base, {"a": 2} | ({"spacer": 1} if spacer else {}) | {"b": 2})
    apart = {"nonmagnetic": "spacer"} if spacer else {"separate": True}
    terms = [llg.Exchange(A=1.3e-11), llg.Zeeman(B=(0, 0, 0.1))] + stray * [llg.Demag()]
    terms += [llg.InterfaceExchange(between=("a", "b"), **coupling)] if coupling else []
    m0 = {"a": llg.states.vortex(core_radius=20), "b": (1, 0, 0)}
    magnet = llg.Magnet(stack, Ms=8e5, alpha=0.1, **apart)
    sim = llg.Simulation(magnet, terms, m0=m0, stepper=llg.PredictorCorrector(dt=DT))
    return lambda: sim.run(STEPS * DT)


def grains(count):
    """A whole short job on a cube of count^3 grains: the set-up, some steps, and the means."""
    cube = llg.mesh.box((32, 32, 32), cell_size=1, unit=1e-9)
    data = to_data(cube)
    places = (data.points[data.cells].mean(axis=1) * count // 32).astype(int)
    data = MeshData(data.points, data.cells, 1 + np.ravel_multi_index(places.T, 3 * (count,)))

    def job():
        mesh = from_data(cube.comm, data, 1e-9, "")
        magnet = llg.Magnet(mesh, Ms={id_: 8e5 + id_ for id_ in mesh.regions}, alpha=0.1)
        terms = [llg.Exchange(A=1.3e-11), llg.UniaxialAnisotropy(K=1e5, axis=mesh.random_axes())]
        sim = llg.Simulation(magnet, terms, m0=(0, 0, 1), stepper=llg.PredictorCorrector(dt=DT))
        sim.run(STEPS * DT, [llg.Table("results/benchmarks/grains.csv", regions=True)])

    return job


def main():
    figures = {}
    kinds = {"touching": (0, 0), "spacer": (1, 0), "spacer, with the stray field": (1, 1)}
    for name, kind in kinds.items():
        couplings = {"none": {}, "J": {"J": -1e-3}, "J and J2": {"J": -1e-3, "J2": -2e-4}}
        seconds = interleaved({key: layers(*kind, **each) for key, each in couplings.items()}, 15)
        figures |= {
            f"{name}: {key}, over none": seconds[key] / seconds["none"] for key in ("J", "J and J2")
        }
    seconds = interleaved({count: grains(count) for count in (2, 16)}, rounds=5)
    publish("regions", figures | {"4,096 regions over 8": seconds[16] / seconds[2]})


if __name__ == "__main__":
    main()
