"""Standard problem 4 at 5 nm, 1 ns with output every 1 ps, against the peers, on one core."""

import sys
import tempfile

import numpy as np
from harness import HERE, child, job, peer, publish, timed

import llg_dolfinx as llg

ROUNDS = 5


def ours():
    film = llg.mesh.box((500, 125, 3), cell_size=5, unit=1e-9)
    sim = llg.Simulation(
        llg.Magnet(film, Ms=8e5, alpha=0.02), [llg.Exchange(A=1.3e-11)], m0=(1, 0.25, 0.1)
    )
    set_up = timed(lambda: sim.add(llg.Demag()))
    sim.relax()
    sim.add(llg.Zeeman(B=(-24.6e-3, 4.3e-3, 0)))
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        outputs = [llg.Table(file.name, every=1e-12)]
        sim.run(1e-12, outputs)  # which loads the kernels, and is left out for magnum.np too
        dynamics = timed(lambda: sim.run(until=1e-9, outputs=outputs))
        m = np.loadtxt(file.name, delimiter=",", skiprows=1, usecols=(2, 3, 4))
    return {"dynamics": dynamics, "set-up": set_up, "m": m.tolist()}


def neuralmag():
    """Its whole process solves once. Its dynamics are timed on a second, compiled, solve."""
    script = HERE / "peers/neuralmag_problem_4.py"
    once, twice = (job(script, solves, python=peer("neuralmag")) for solves in (1, 2))
    return twice | {"process": once["process"]}


def main():
    sys.path.insert(0, str(HERE.parent / "demos"))
    from standard_problem_4 import first_crossing, largest_error

    codes = {"llg_dolfinx": lambda: child(ours)}
    if peer("magnumnp"):
        codes["magnumnp"] = lambda: job(
            HERE / "peers/magnumnp_problem_4.py", python=peer("magnumnp")
        )
    if peer("neuralmag"):
        codes["neuralmag"] = neuralmag
    rounds = [{name: run() for name, run in codes.items()} for _ in range(ROUNDS + 1)][1:]

    def seconds(name, part):
        return np.array([results[name][part] for results in rounds])

    figures = {"llg_dolfinx, stray field set-up, s": seconds("llg_dolfinx", "set-up")}
    for name in codes:
        t, m = np.arange(1001.0), np.array(rounds[0][name]["m"])
        figures[f"{name}, first <mx> = 0, ps"] = first_crossing(t, m)
        figures[f"{name}, largest error in <m>"] = largest_error(1, t, m)
        for part in ("dynamics", "process"):
            figures[f"{name}, {part}, s"] = seconds(name, part)
            if name != "llg_dolfinx":
                figures[f"{name} over ours, {part}"] = seconds(name, part) / seconds(
                    "llg_dolfinx", part
                )
    publish("problem_4", figures)


if __name__ == "__main__":
    main()
