"""The demagnetising factors of an ellipsoid that is drawn on grids of cubic cells, in NeuralMag."""

import json
import sys
import time
from pathlib import Path

import jax
import neuralmag as nm
import numpy as np

jax.config.update("jax_compilation_cache_dir", str(Path.home() / ".cache/jax"))
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
nm.config.dtype = "float64"
nm.set_log_level(100)


def factors(counts, step):
    state = nm.State(nm.Mesh(counts, [step * 1e-9] * 3, [0.0, 0.0, 0.0]))
    axes = np.meshgrid(*((np.arange(n) + 0.5) / n * 2 - 1 for n in counts), indexing="ij")
    inside = sum(axis**2 for axis in axes) < 1
    state.rho = nm.CellFunction(state, tensor=state.tensor(np.where(inside, 1.0, 1e-12)))
    state.material.Ms, state.m = 1.0, nm.VectorFunction(state).fill([1.0, 0.0, 0.0])
    nm.DemagField().register(state, "demag")
    found = []
    for direction in np.eye(3).tolist():
        state.m = nm.VectorFunction(state).fill(direction)
        found.append(float(state.E_demag) / (2e-7 * np.pi * inside.sum() * (step * 1e-9) ** 3))
    return found


grids = {}
for step in (2, 1, 0.5, 0.25):
    counts = [round(2 * float(radius) / step) for radius in sys.argv[1:]]
    start = time.perf_counter()
    grids[int(np.prod(counts))] = factors(counts, step), time.perf_counter() - start
print(json.dumps({"grids": grids}))
