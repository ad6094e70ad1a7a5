"""Standard problem 4 in NeuralMag on JAX, on a 2D mesh, with its default solver and tolerances."""

import json
import math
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

h = float(sys.argv[1])
counts = [round(500 / h), round(125 / h)]
state = nm.State(nm.Mesh(counts, [h * 1e-9, h * 1e-9, 3e-9], [0.0, 0.0, 0.0]))
state.material.Ms, state.material.A, state.material.alpha = 8e5, 1.3e-11, 0.02
state.m = nm.VectorFunction(state).fill(
    [part / math.hypot(1, 0.25, 0.1) for part in (1, 0.25, 0.1)]
)
nm.ExchangeField().register(state, "exchange")
nm.DemagField().register(state, "demag")
nm.TotalField("exchange", "demag").register(state)
solver = nm.LLGSolver(state, max_steps=100_000)
solver.relax()

field = [B / (4e-7 * math.pi) for B in (-24.6e-3, 4.3e-3, 0)]
nm.ExternalField(nm.VectorFunction(state).fill(field, expand=True)).register(state, "external")
nm.TotalField("exchange", "demag", "external").register(state)
solver.reset()

# One call for all outputs is ten times faster than a call for each. The first call compiles.
times = jax.numpy.linspace(0, 1e-9, 1001)
for end in (1e-3, 1):
    start = time.perf_counter()
    states = np.asarray(solver.solve(end * times).ys)
    dynamics = time.perf_counter() - start
weights = np.outer(*(np.r_[0.5, np.ones(cells - 1), 0.5] / cells for cells in counts))
print(json.dumps({"dynamics": dynamics, "m": np.einsum("xy,txya->ta", weights, states).tolist()}))
