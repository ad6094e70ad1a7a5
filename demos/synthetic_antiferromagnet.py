"""The loop of two elliptical layers that a ruthenium spacer couples antiparallel."""

from common import compare, parser, say

import llg_dolfinx as llg

MU0, MS, J, THICKNESS = 1.25663706e-6, 1e6, -4e-4, 2


def loop(with_stray_field):
    base = llg.mesh.ellipse((40, 25), cell_size=4, unit=1e-9)
    stack = llg.mesh.extrude(base, {"lower": THICKNESS, "spacer": 0.8, "upper": THICKNESS})
    magnet = llg.Magnet(stack, Ms=MS, alpha=1, nonmagnetic="spacer")
    terms = [llg.Exchange(A=2e-11), llg.InterfaceExchange(J=J, between=("lower", "upper"))]
    terms.append(
        llg.Demag() if with_stray_field else llg.UniaxialAnisotropy(K=-6e5, axis=(0, 0, 1))
    )
    sim = llg.Simulation(magnet, terms, m0=(1, 0, 0))
    return sim.hysteresis(B=[(0.6, 0, 0), (-0.6, 0, 0), (0.6, 0, 0)], steps=30)


def main():
    output = parser(__doc__, "synthetic_antiferromagnet").parse_args().output
    endless = loop(with_stray_field=False)
    saturation = MU0 * endless.H[10, 0] / endless.m[10, 0]  # below it, m is linear in the field
    compare("an endless film saturates at, T", saturation, -2 * J / (MS * THICKNESS * 1e-9))
    llg.plot.loop(loop(with_stray_field=True), output / "loop.png")
    say(f"The ellipse's loop is in {output / 'loop.png'}")


if __name__ == "__main__":
    main()
