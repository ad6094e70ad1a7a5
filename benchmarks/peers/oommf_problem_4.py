"""Standard problem 4 in OOMMF, with its default Runge-Kutta solver and tolerances."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SAMPLE = """# MIF 2.1
Specify Oxs_BoxAtlas:atlas {xrange {0 500e-9} yrange {0 125e-9} zrange {0 3e-9}}
Specify Oxs_RectangularMesh:mesh {cellsize {CELL CELL 3e-9} atlas :atlas}
Specify Oxs_UniformExchange {A 1.3e-11}
Specify Oxs_Demag {}
""".replace("CELL", f"{sys.argv[1]}e-9")
RELAX = """
Specify Oxs_CGEvolve:evolver {}
Specify Oxs_MinDriver {evolver :evolver mesh :mesh Ms 8e5 m0 {1 0.25 0.1} stopping_mxHxm 0.1}
Destination files mmArchive
Schedule DataTable files Stage 1
Schedule Oxs_MinDriver::Magnetization files Stage 1
"""
SWITCH = """
Specify Oxs_FixedZeeman {field {-24.6e-3 4.3e-3 0} multiplier 795774.7155}
Specify Oxs_RungeKuttaEvolve:evolver {alpha 0.02 gamma_G 2.211e5}
Specify Oxs_TimeDriver {
  evolver :evolver mesh :mesh Ms 8e5 stopping_time 1e-12 stage_count STAGES
  m0 {Oxs_FileVectorField {atlas :atlas file relaxed.omf}}
}
Destination files mmArchive
Schedule DataTable files Stage 1
"""


def run(path, problem):
    """The seconds that OOMMF takes, and the means of m in its table, which are the last columns."""
    path.write_text(SAMPLE + problem)
    command = [Path(sys.executable).with_name("oommf"), "boxsi", "-threads", "1", "-kill", "all"]
    start = time.perf_counter()
    subprocess.run([*command, path], check=True, capture_output=True)
    seconds = time.perf_counter() - start
    lines = path.with_suffix(".odt").read_text().splitlines()
    rows = [[float(word) for word in line.split()] for line in lines if line[0] != "#"]
    return seconds, [row[-3:] if problem == RELAX else row[-5:-2] for row in rows]


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    _, relaxed = run(folder / "relax.mif", RELAX)
    next(folder.glob("*.omf")).rename(folder / "relaxed.omf")
    start_up, _ = run(folder / "start.mif", SWITCH.replace("STAGES", "1"))
    seconds, means = run(folder / "switch.mif", SWITCH.replace("STAGES", "1000"))
print(json.dumps({"dynamics": seconds - start_up, "m": relaxed + means}))
