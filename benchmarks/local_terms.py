"""What each local term adds to a field evaluation, over the cost of exchange."""

from harness import interleaved, publish

import llg_dolfinx as llg
from llg_dolfinx.terms.base import StepTime

TERMS = {
    "uniaxial": llg.UniaxialAnisotropy(K=1e5, axis=(1, 2, 3)),
    "uniaxial with K2": llg.UniaxialAnisotropy(K=1e5, K2=1e4, axis=(1, 2, 3)),
    "cubic": llg.CubicAnisotropy(K1=1e5, K2=1e4),
    "surface": llg.SurfaceAnisotropy(Ks=1e-4),
    **{f"{kind} DMI": llg.DMI(D=1e-3, kind=kind) for kind in ("interfacial", "bulk", "d2d")},
    "Zeeman in time": llg.Zeeman(B=lambda t: (t, 0, 1)),
    "Zhang-Li": llg.ZhangLi(J=(1e12, 2e11, 0), xi=0.1),
    "Zhang-Li in time": llg.ZhangLi(J=lambda t: (1e12, t, 0), xi=0.1),
    "Slonczewski": llg.Slonczewski(J=1e11, p=(0, 0, 1), P=0.5, thickness=2),
    "spin-orbit": llg.SpinOrbit(J=1e11, p=(0, 1, 0), damping_like=0.1, thickness=2),
    "thermal": llg.Thermal(T=300, seed=0),
}


def evaluations(magnet, terms):
    stepper = llg.PredictorCorrector(dt=1e-13)
    sim = llg.Simulation(
        magnet, [llg.Exchange(A=1e-11), *terms], m0=llg.states.random(0), stepper=stepper
    )
    equation, h = sim._system.model.equation(), sim._system.model.equation().zeros()
    # A step evaluates the field twice at one moment.
    return lambda: [
        equation.field(sim._system.state.m, StepTime(0, 1e-13, i // 2), h) for i in range(20)
    ]


def main():
    meshes = {
        "sphere": llg.mesh.sphere(18, cell_size=1, unit=1e-9),
        "box": llg.mesh.box((28, 28, 28), cell_size=1, unit=1e-9),
    }
    figures = {}
    for shape, mesh in meshes.items():
        magnet = llg.Magnet(mesh, Ms=8e5, alpha=0.1)
        exchange = evaluations(magnet, [])
        for name, term in TERMS.items():
            seconds = interleaved(
                {"alone": exchange, "with": evaluations(magnet, [term])}, rounds=41
            )
            figures[f"{shape}, {name}"] = seconds["with"] / seconds["alone"] - 1
    publish("local_terms", figures)


if __name__ == "__main__":
    main()
