"""The demagnetising factors of an ellipsoid that is drawn on grids of cubic cells."""

import json
import sys
import time

import magnumnp as mnp
import torch

mnp.set_log_level(100)
torch._dynamo.config.disable = True  # three evaluations do not repay compiling
radii = [float(radius) for radius in sys.argv[1:]]
grids = {}
for step in (2, 1, 0.5, 0.25):
    start = time.perf_counter()
    counts = tuple(round(2 * radius / step) for radius in radii)
    state = mnp.State(mnp.Mesh(counts, (step * 1e-9,) * 3))
    axes = torch.meshgrid(*((torch.arange(n) + 0.5) / n * 2 - 1 for n in counts), indexing="ij")
    inside = sum(axis**2 for axis in axes) < 1
    state.material = {"Ms": inside[..., None].to(torch.get_default_dtype())}
    demag, factors = mnp.DemagField(), []
    for axis, direction in enumerate(torch.eye(3).tolist()):
        state.m = state.Constant(direction)
        factors.append(-demag.h(state)[inside][:, axis].mean().item())
    grids[inside.numel()] = factors, time.perf_counter() - start
print(json.dumps({"grids": grids}))
