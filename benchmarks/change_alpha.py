"""What it costs to change the damping of a film of 10^4 nodes, beside setting it up."""

import numpy as np
from harness import publish, timed

import llg_dolfinx as llg


def measure(side):
    made = []

    def set_up():
        film = llg.mesh.box((4 * side, 4 * side, 2.4), cell_size=4, unit=1e-9)
        terms = [llg.Exchange(A=1.3e-11), llg.Demag()]
        made.append(llg.Simulation(llg.Magnet(film, Ms=8e5, alpha=1), terms, m0=(1, 0.2, 0)))
        made[0].step()

    def change(**constants):
        made[0].magnet = made[0].magnet.replace(**constants)
        made[0].step()

    return timed(set_up), timed(lambda: change(alpha=0.02)), timed(lambda: change(Ms=7e5))


def main():
    measure(20)
    set_up, alpha, Ms = np.array([measure(70) for _ in range(3)]).T
    figures = {"set-up and a step, s": set_up, "new alpha and a step, over that": alpha / set_up}
    publish("change_alpha", figures | {"new Ms and a step, over that": Ms / set_up})


if __name__ == "__main__":
    main()
