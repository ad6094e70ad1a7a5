"""The paper's explicit and implicit steps on one core, beside an earlier commit's."""

from functools import partial

import explicit_step
import implicit_step
import numpy as np
from harness import publish, stepwise, timed

RELEASE = "7f94e85"
CASES = {
    "explicit": (partial(explicit_step.simulation, 256), 200),
    "implicit": (partial(implicit_step.simulation, 256, alpha=1), 2),
}


def turns(name):
    make, steps = CASES[name]
    sim = make()
    for _ in range(16):
        yield timed(lambda: sim.run(steps * sim.stepper.dt))


def main():
    figures = {}
    for name in CASES:
        jobs = stepwise(turns, name), stepwise(turns, name, commit=RELEASE)
        ours, theirs = np.array(list(zip(*jobs, strict=True)))[1:].T
        figures[f"{name}, over {RELEASE}"] = ours / theirs
    publish("paper_steps", figures)


if __name__ == "__main__":
    main()
