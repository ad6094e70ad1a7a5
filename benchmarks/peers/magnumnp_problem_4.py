"""Standard problem 4 in magnum.np, with its default solver and tolerances."""

import json
import sys
import time

import magnumnp as mnp

mnp.set_log_level(100)
h = float(sys.argv[1])
state = mnp.State(mnp.Mesh((round(500 / h), round(125 / h), 1), (h * 1e-9, h * 1e-9, 3e-9)))
state.material = {"Ms": 8e5, "A": 1.3e-11, "alpha": 0.02}
state.m = state.Constant([1, 0.25, 0.1])
mnp.normalize(state.m)
terms = [mnp.DemagField(), mnp.ExchangeField()]
mnp.MinimizerBB(terms).minimize(state)

field = mnp.ExternalField([B / mnp.constants.mu_0 for B in (-24.6e-3, 4.3e-3, 0)])
solver = mnp.LLGSolver([*terms, field])
means = [state.m.mean(dim=(0, 1, 2)).tolist()]
for step in range(1000):
    solver.step(state, 1e-12)
    means.append(state.m.mean(dim=(0, 1, 2)).tolist())
    if step == 0:  # which compiles
        start = time.perf_counter()
print(json.dumps({"dynamics": time.perf_counter() - start, "m": means}))
