"""Standard problem 4, 1 ns with output every 1 ps, on one core: the error against the time."""

import argparse
import sys
import tempfile
from functools import partial

import numpy as np
from harness import HERE, child, error_against_time, job, peer, publish, stepwise, timed

import llg_dolfinx as llg

CELL_SIZES = {
    "llg_dolfinx": (6.25, 5, 3.125),
    "neuralmag": (5, 3.125, 2.5),
    "magnumnp": (5, 3.125),
    "oommf": (6.25, 5, 3.125),
}
RELEASE = "7f94e85"


def in_turns(cell_size):
    """The seconds of each 50 ps, and then the means of m."""
    film = llg.mesh.box((500, 125, 3), cell_size=cell_size, unit=1e-9)
    terms = [llg.Exchange(A=1.3e-11), llg.Demag()]
    sim = llg.Simulation(llg.Magnet(film, Ms=8e5, alpha=0.02), terms, m0=(1, 0.25, 0.1))
    sim.relax()
    sim.add(llg.Zeeman(B=(-24.6e-3, 4.3e-3, 0)))
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        outputs = [llg.Table(file.name, every=1e-12)]
        sim.run(1e-12, outputs)  # which loads the kernels, and is left out for magnum.np too
        for end in np.linspace(5e-11, 1e-9, 20):
            yield timed(partial(sim.run, until=end, outputs=outputs))
        yield np.loadtxt(file.name, delimiter=",", skiprows=1, usecols=(2, 3, 4)).tolist()


def ours(cell_size):
    *seconds, m = in_turns(cell_size)
    return {"dynamics": sum(seconds), "m": m}


def release_over_ours():
    jobs = stepwise(in_turns, 5), stepwise(in_turns, 5, commit=RELEASE)
    ours, theirs = np.sum(list(zip(*jobs, strict=True))[:-1], axis=0)
    return theirs / ours


def run(code, cell_size):
    from standard_problem_4 import largest_error

    if code in ("llg_dolfinx", RELEASE):
        result = child(ours, cell_size, commit=RELEASE * (code == RELEASE))
    else:
        result = job(HERE / f"peers/{code}_problem_4.py", cell_size, python=peer(code))
    return result | {"error": largest_error(1, np.arange(1001.0), np.array(result["m"]))}


def main():
    sys.path.insert(0, str(HERE.parent / "demos"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="of the runs with an error near 0.02")
    args = parser.parse_args()
    codes = [code for code in CELL_SIZES if code == "llg_dolfinx" or peer(code)]
    rivals = [key for key in [("neuralmag", 3.125), ("oommf", 5)] if key[0] in codes]
    run("llg_dolfinx", 12.5)  # fills the caches of compiled code

    results = {key: [] for key in [("llg_dolfinx", 5), *rivals]}
    for _ in range(args.rounds):
        for key, runs in results.items():
            runs.append(run(*key))
    for key in ((code, size) for code in codes for size in CELL_SIZES[code]):
        results[key] = results.get(key) or [run(*key)]

    def each(key, name):
        return np.array([result[name] for result in results[key]])

    figures = {
        f"{RELEASE} at 5 nm, error": run(RELEASE, 5)["error"],
        "its dynamics over ours": [release_over_ours() for _ in range(args.rounds)],
    }
    for key in results:
        name = "{} at {} nm".format(*key)
        figures[f"{name}, error"] = each(key, "error")[0]
        figures[f"{name}, dynamics, s"] = each(key, "dynamics")
        if key in rivals:
            for part in ("dynamics", "process"):
                ratios = each(("llg_dolfinx", 5), part) / each(key, "dynamics")
                figures[f"our {part} at 5 nm over the dynamics of {name}"] = ratios
    publish("problem_4", figures | {"our process at 5 nm, s": each(("llg_dolfinx", 5), "process")})
    curves = {
        code: [
            (np.median(each((code, h), "dynamics")), each((code, h), "error")[0])
            for h in CELL_SIZES[code]
        ]
        for code in codes
    }
    error_against_time("problem_4", curves, "Problem 4: the largest error in the mean of m")


if __name__ == "__main__":
    main()
