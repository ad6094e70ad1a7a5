"""How the stray field's set-up, evaluation and memory grow with the mesh, on one core."""

import argparse
import time

import numpy as np
from harness import child, peak_megabytes, publish, timed

import llg_dolfinx as llg


def measure(shape, nodes):
    """On the states of a real run, since the iterative solves gain from the earlier ones."""
    side = round(nodes ** (1 / 3)) - 1 if shape == "cube" else round((nodes / 2) ** 0.5) - 1
    size = 4 * np.array([side, side, side if shape == "cube" else 0.6])
    magnet = llg.Magnet(llg.mesh.box(size, cell_size=4, unit=1e-9), Ms=8e5, alpha=0.1)
    m0 = llg.states.vortex(core_radius=30, centre=size / 2)
    sim = llg.Simulation(magnet, [llg.Exchange(A=1.3e-11)], m0=m0)
    set_up = timed(lambda: sim.add(llg.Demag()))
    (field,), seconds = sim.equation.lagged, []

    def clocked(m, compute=field.compute):
        start = time.perf_counter()
        h = compute(m)
        seconds.append(time.perf_counter() - start)
        return h

    field.compute = clocked
    sim.run(2e-11)
    return {
        "nodes": sim.magnet.body.nodes.count,
        "surface nodes": int(field.boundary.is_on.sum()),
        "set-up, s": set_up,
        "first evaluation, s": seconds[0],
        "evaluation, s": seconds[-15:],
        "operator, MB": field.boundary.double_layer.stored_bytes / 1e6,
        "process, MB": peak_megabytes(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", nargs="+", type=float, default=[1e4, 1e5])
    parser.add_argument("--shapes", nargs="+", default=["film", "cube"])
    args = parser.parse_args()
    for shape in args.shapes:
        figures, previous = {}, None
        for nodes in args.nodes:
            result = child(measure, shape, nodes)
            figures |= {f"{nodes:.0e}, {key}": value for key, value in result.items()}
            for key in ("evaluation, s", "operator, MB", "process, MB") if previous else ():
                growth = np.median(result[key]) / np.median(previous[key])
                decades = np.log10(result["nodes"] / previous["nodes"])
                figures[f"{nodes:.0e}, growth per decade of {key}"] = growth ** (1 / decades)
            previous = result
        publish(f"stray_field_{shape}", figures)


if __name__ == "__main__":
    main()
