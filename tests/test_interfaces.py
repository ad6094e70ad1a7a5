"""Separate regions and their coupling, against closed forms."""

import gmsh
import numpy as np
import pytest
from helpers import GAMMA, MU0, WORLD, nodal, nodal_field, orders, report, total_energy
from mpi4py import MPI

import llg_dolfinx as llg

pytestmark = pytest.mark.partition
NM, MS, PAIR = 1e-9, 8e5, ("a", "b")
X, Y, Z = np.eye(3)


def stack(a=2, spacer=0, b=2, width=4, cell_size=1, comm=WORLD, periodic="", **constants):
    """Two layers along z, which touch and are separate, or have a spacer between them."""
    size = width, width, a + spacer + b
    mesh = llg.mesh.box(size, cell_size=cell_size, unit=NM, comm=comm, periodic=periodic)
    mesh = mesh.with_regions({"a": lambda x: x[2] < a, "b": lambda x: x[2] > a + spacer})
    kind = {"nonmagnetic": 0} if spacer else {"separate": True}
    return llg.Magnet(mesh, **{"Ms": MS, "alpha": 1} | kind | constants)


def unmatched(gap=1.0, seed=0):
    """A small, finely meshed square that lies askew over a large, coarse one."""

    def build():
        occ, turn = gmsh.model.occ, np.random.default_rng(seed).uniform(0, 1.5)
        tags = occ.addBox(-6, -6, -2, 12, 12, 2), occ.addBox(-3, -3, gap, 6, 6, 2)
        occ.rotate([(3, tags[1])], 0, 0, 0, 0, 0, 1, turn)
        occ.synchronize()
        for name, tag, size in zip(PAIR, tags, (2.3, 1.4), strict=True):
            gmsh.model.addPhysicalGroup(3, [tag], name=name)
            gmsh.model.mesh.setSize(gmsh.model.getBoundary([(3, tag)], recursive=True), size)

    return llg.Magnet(llg.mesh.from_gmsh(build, unit=NM), Ms=MS, alpha=1)


def core_and_shell():
    def build():
        occ = gmsh.model.occ
        (shell,), _ = occ.cut([(3, occ.addSphere(0, 0, 0, 7))], [(3, occ.addSphere(0, 0, 0, 5))])
        core = occ.addSphere(0, 0, 0, 4)
        occ.synchronize()
        gmsh.model.addPhysicalGroup(3, [core], name="a")
        gmsh.model.addPhysicalGroup(3, [shell[1]], name="b")
        gmsh.option.setNumber("Mesh.MeshSizeMax", 1)

    return llg.Magnet(llg.mesh.from_gmsh(build, unit=NM), Ms=MS, alpha=1)


def flat():
    mesh = llg.mesh.rectangle((6, 4), cell_size=(1, 0.8), unit=NM)
    mesh = mesh.with_regions({"a": lambda x: x[0] < 2, "b": lambda x: x[0] > 3})
    return llg.Magnet(mesh, Ms=MS, alpha=1, nonmagnetic=0, thickness=3)


# Each with the area that is coupled, and how closely the mesh gives it.
GEOMETRIES = {
    "touching": (stack, 16, 1e-9),
    "spacer": (lambda: stack(spacer=1), 16, 1e-9),
    "unmatched": (unmatched, 36, 0.01),
    "curved": (core_and_shell, 2 * np.pi * (4**2 + 5**2), 0.015),
    "2D": (flat, 12, 1e-9),
    "superlattice": (lambda: stack(cell_size=(4, 4, 1), periodic="xyz"), 32, 1e-9),
}


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_the_energy_of_uniform_layers_and_its_gradient(geometry):
    make, area, within = GEOMETRIES[geometry]
    magnet, J, J2, cosine = make(), -2e-3, 7e-4, 0.6
    sim = llg.Simulation(magnet, [llg.Exchange(A=0)], m0={"a": X, "b": (cosine, 0.8, 0)})
    sim.add(llg.InterfaceExchange(J=J, J2=J2, between=PAIR))
    expected = -(J * cosine + J2 * cosine**2) * area
    assert total_energy(sim) / NM**2 == pytest.approx(expected, rel=within)

    sim.m = llg.states.random(seed=1)
    model, m = sim._system.model, sim._system.state.m
    change = np.cross(
        m, np.cos(model.nodal.body.nodes.with_ghosts(model.nodal.body.nodes.ids))[:, None] + X
    )
    up, down = (sum(model.energies(m + step * change, 0).values()) for step in (1e-4, -1e-4))
    owned = model.nodal.body.nodes.owned
    work = WORLD.allreduce(model.nodal.moments @ np.vecdot(model.field(m, 0), change[:owned]))
    assert (up - down) / 2e-4 / (-MU0 * work * model.nodal.body.volume_unit) == pytest.approx(1)


def test_unmatched_surfaces_pair_the_points_that_face_each_other():
    """Two equal helices cost -J per area, however fast they turn."""
    magnet, k = unmatched(seed=3), 0.3
    helix = lambda x: (np.cos(k * x[0]), np.sin(k * x[0]), 0 * x[0])  # noqa: E731
    sim = llg.Simulation(magnet, [llg.InterfaceExchange(J=1e-3, between=PAIR)], m0=helix)
    assert total_energy(sim) / NM**2 == pytest.approx(-1e-3 * 36, rel=0.01)


@pytest.mark.parametrize("spacer", [0, 1])
def test_two_thin_layers_with_biquadratic_coupling(spacer):
    terms = [llg.Exchange(A=1e-9), llg.InterfaceExchange(J=-2e-4, J2=-2e-4, between=PAIR)]
    sim = llg.Simulation(stack(spacer=spacer, width=2), terms, m0={"a": (1, 1, 0), "b": (1, -1, 0)})
    sim.relax()
    assert sim.average("a") @ sim.average("b") == pytest.approx(-0.5, abs=1e-3)
    loop = sim.hysteresis(B=[B * X for B in (0.25, 0.99 * 0.75, 1.01 * 0.75)])
    assert report("thin layers: mean m at 0.25 T", loop.m[0, 0]) == pytest.approx(0.7607, rel=1e-3)
    assert loop.m[1, 0] < 0.999 < 1 - 1e-6 < loop.m[2, 0]


@pytest.mark.figure
def test_two_thick_layers_saturate_where_suess_et_al_say():
    A, K, Ms, J = 1e-11, 1e5, 1 / MU0, -2e-3
    magnet = stack(a=40, b=40, width=1, cell_size=(1, 1, 0.25), Ms=Ms)
    terms = [llg.Exchange(A=A), llg.UniaxialAnisotropy(K=K, axis=Z), llg.InterfaceExchange(J=J)]
    sim = llg.Simulation(magnet, terms, m0={"a": (1, 0, 1), "b": (1, 0, -1)})
    exact = 2 * K / Ms * (1 + J**2 / (A * K))
    fields = exact * np.array([0.97, 0.98, 0.99])
    lacking = 1 - sim.hysteresis(B=np.outer(fields, X), tol=0.01).m[:, 0]
    saturation = np.polyval(np.polyfit(lacking, fields, 2), 0)
    assert report("thick layers: over exact", saturation / exact) == pytest.approx(1, abs=0.01)


@pytest.mark.figure
@pytest.mark.parametrize("J", [0.5, 2.5])
def test_a_wall_on_a_weak_boundary(J):
    """In units of sqrt(A K)."""
    A, K = 1e-11, 1e6
    unit = np.sqrt(A * K)
    magnet = stack(a=25, b=25, width=1, cell_size=(1, 1, 0.25))
    terms = [llg.Exchange(A=A), llg.UniaxialAnisotropy(K=K, axis=X)]
    sim = llg.Simulation(magnet, [*terms, llg.InterfaceExchange(J=J * unit)], m0=X)
    without = total_energy(sim)
    sim.m = {"a": (1, 0.1, 0), "b": (-1, 0.1, 0)}
    wall = (sim.relax().energy - without) / NM**2 / unit
    exact = 2 * J if J < 1 else 4 - 2 / J
    assert report(f"wall at J = {J}: over exact", wall / exact) == pytest.approx(1, abs=0.01)


@pytest.mark.figure
def test_exchange_bias_shifts_a_loop():
    J, K, t = 2e-4, 8e4, 2
    magnet = llg.Magnet(llg.mesh.box((3, 3, t), cell_size=1, unit=NM), Ms=MS, alpha=1)
    bias = llg.ExchangeBias(J=J, p=X, where=lambda x: x[2] < 1e-6)
    terms = [llg.Exchange(A=1e-10), llg.UniaxialAnisotropy(K=K, axis=(1, 1, 0)), bias]
    loop = llg.Simulation(magnet, terms, m0=X).hysteresis(B=[X, -X, X], steps=10)
    shift = -MU0 * loop.switching_fields[:, 0].mean() / (J / (MS * t * NM))
    assert report("exchange bias: over exact", shift) == pytest.approx(1, abs=0.01)


def test_strong_coupling_tends_to_one_body_in_as_few_steps():
    def run(J):
        magnet = stack(a=4, b=4, width=8, cell_size=2, alpha=0.1, separate=bool(J))
        terms = [llg.Exchange(A=1e-11), llg.Zeeman(B={"a": Y, "b": -Y})]
        sim = llg.Simulation(
            magnet, terms, m0=(1, 0, 0.3), stepper=llg.PredictorCorrector(tol=2e-4)
        )
        if J:
            sim.add(llg.InterfaceExchange(J=J))
        sim.run(1e-11)
        return sim.average("a"), sim._system.state.steps

    one, steps = run(0)
    with pytest.warns(llg.LLGWarning, match="not plausible"):
        means, counts = zip(*map(run, (0.1, 0.2, 0.4, 100)), strict=True)
    errors = np.linalg.norm(np.array(means) - one, axis=1)
    assert orders(errors[:3]) == pytest.approx(1, abs=0.15)
    assert errors[-1] < errors[0] / 100
    assert max(counts) < 3 * steps


def test_the_stray_field_sees_one_body():
    """Halves along +z and -z, of which each has the energy of a box, plus their interaction."""

    def energy(m0, **options):
        magnet = stack(a=3, b=3, width=6, **options)
        return total_energy(llg.Simulation(magnet, [llg.Demag()], m0=m0)) / (
            MU0 / 2 * MS**2 * NM**3
        )

    half = llg.Magnet(llg.mesh.box((6, 6, 3), cell_size=1, unit=NM), Ms=MS, alpha=1)
    alone = total_energy(llg.Simulation(half, [llg.Demag()], m0=Z)) / (MU0 / 2 * MS**2 * NM**3)
    assert energy(Z) == pytest.approx(216 / 3, rel=1e-4)
    assert energy({"a": Z, "b": -Z}) == pytest.approx(4 * alone - 216 / 3, rel=1e-4)


@pytest.mark.parametrize("spacer", [0, 1])
def test_any_partition_gives_the_same_run(spacer, folder):
    def simulation(comm):
        terms = [llg.Exchange(A=1e-11), llg.Demag(), llg.Thermal(T=5, seed=1)]
        stepper = llg.PredictorCorrector(dt=2e-14)
        magnet = stack(a=6, spacer=spacer, b=6, width=3, comm=comm, alpha=0.1)
        sim = llg.Simulation(
            magnet, terms, m0=lambda x: (1, x[0], np.sign(x[2] - 6.0001)), stepper=stepper
        )
        sim.add(llg.InterfaceExchange(J=-1e-3, J2=-3e-4, between=PAIR))
        sim.add(
            llg.Slonczewski(J={"a": 1e12, "b": -1e12}, p={"a": "b", "b": "a"}, P=0.5, thickness=6)
        )
        return sim

    shared, alone, resumed = simulation(WORLD), simulation(MPI.COMM_SELF), simulation(MPI.COMM_SELF)
    shared.run(2e-13, [llg.Checkpoint(folder / "state.npz")])
    assert llg.Checkpoint(folder / "state.npz").restore(resumed)
    for sim in (shared, alone, resumed):
        sim.run(until=4e-13)
    for sim in (alone, resumed):
        np.testing.assert_allclose(nodal(sim)[1], nodal(shared)[1], atol=1e-6)
        np.testing.assert_allclose(sim.probe([(1, 1, 6)]), shared.probe([(1, 1, 6)]), atol=1e-6)


@pytest.mark.parametrize("name", ["m.vtu", "m.npz", "m.pvd", "m.ovf"])
def test_files_keep_both_sides(name, folder):
    sim = llg.Simulation(stack(), [], m0=lambda x: (np.where(x[2] < 2, 1, -1), 0, 0))
    np.testing.assert_allclose([sim.average("a"), sim.average("b")], [X, -X], atol=1e-12)
    if kind := {"m.npz": llg.Checkpoint, "m.pvd": llg.Snapshots}.get(name):
        sim.run(0, [kind(folder / name)])
    else:
        sim.save(folder / name)
    other = llg.Simulation(stack(cell_size=(1.3, 0.8, 0.5)), [], m0=folder / name)
    assert other.probe([(1, 1, 2 - 1e-4), (1, 1, 2), (1, 1, 2 + 1e-4)])[:, 0] == pytest.approx(
        [1, 1, -1]
    )
    if name != "m.ovf":
        assert (
            llg.mesh.read(folder / name, unit=NM).dolfinx.topology.index_map(0).size_global == 125
        )


def test_a_jump_can_be_edited_and_is_no_large_angle():
    sim = llg.Simulation(stack(), [llg.Exchange(A=1e-11)], m0={"a": X, "b": -X})
    m = sim.m
    sim.add(llg.InterfaceExchange(J=-1e-3))
    m.x.array[:] *= -1
    sim.relax()
    assert (sim.average("a")[0], sim.max_angle()) == pytest.approx((-1, 0), abs=1e-6)


@pytest.mark.parametrize("make", [lambda: stack(spacer=1), unmatched])
def test_a_live_polariser_is_the_other_layers_m(make):
    magnet, m0 = make(), {"a": (0.6, 0.8, 0), "b": (0, 0.6, 0.8)}
    constants = {
        "J": {"a": 1e11, "b": -2e11},
        "P": 0.5,
        "thickness": 2,
        "Lambda": 2,
        "epsilon_prime": 0.1,
    }
    live = llg.Slonczewski(p={"a": "b", "b": "a"}, name="live", **constants)
    sim = llg.Simulation(magnet, [live], m0=Z)
    sim.add(llg.Slonczewski(p={"a": m0["b"], "b": m0["a"]}, name="fixed", **constants))
    sim.m = m0
    np.testing.assert_allclose(nodal_field(sim, "live"), nodal_field(sim, "fixed"), rtol=1e-9)


def test_one_current_on_both_sides_of_a_polariser_is_warned_of():
    layers = {"hard": 2, "ru": 1, "reference": 2, "mgo": 1, "free": 2}
    mesh = llg.mesh.extrude(llg.mesh.rectangle((4, 4), cell_size=2, unit=NM), layers)

    def junction(J, **constants):
        magnet = llg.Magnet(mesh, Ms=MS, alpha=1, nonmagnetic=("ru", "mgo"), **constants)
        return llg.Simulation(magnet, [llg.Slonczewski(J=J, p="reference", P=1, thickness=2)], m0=Z)

    with pytest.warns(llg.LLGWarning, match="both 'hard' and 'free', on opposite sides"):
        junction(1e11)
    junction(1e11, pinned="hard")
    sim = junction({"free": 1e11, "default": 0})
    sim.m = {"reference": X, "default": Z}
    sim.run(1e-11)
    assert sim.average("hard") == pytest.approx(Z)
    assert sim.average("free")[0] > 0.01


def test_the_optical_mode_of_two_coupled_layers():
    J, B, t = 5e-4, 0.2, 2
    terms = [llg.Exchange(A=1e-9), llg.Zeeman(B=B * Z), llg.InterfaceExchange(J=J, between=PAIR)]
    modes = llg.Simulation(stack(spacer=1, width=2), terms, m0=Z).eigenmodes(2)
    exact = GAMMA / MU0 * np.array([B, B + 2 * J / (MS * t * NM)]) / (2 * np.pi)
    assert [mode.frequency for mode in modes] == pytest.approx(exact, rel=1e-3)


def three(**constants):
    mesh = llg.mesh.box((2, 2, 3), cell_size=1, unit=NM)
    mesh = mesh.with_regions({name: lambda x, z=z: x[2] > z for z, name in enumerate("acb")})
    return llg.Magnet(mesh, Ms=MS, alpha=1, **constants)


@pytest.mark.parametrize(
    ("make", "between", "message"),
    [
        (lambda: stack(separate=False), PAIR, "touch and are not separate"),
        (lambda: stack(spacer=1), None, "no regions touch"),
        (stack, ("a", "B"), "unknown region 'B' .did you mean 'b'"),
        (stack, ("a", "a"), "two different"),
        (stack, "ab", "give two regions"),
        (lambda: three(separate=True), PAIR, "neither touch nor face"),
        (lambda: three(nonmagnetic="c"), ("a", "c"), "magnetic regions"),
        (lambda: three(separate="d"), PAIR, "unknown region 'd'"),
    ],
)
def test_couplings_that_cannot_be(make, between, message):
    with pytest.raises(llg.InputError, match=message):
        llg.Simulation(make(), [llg.InterfaceExchange(J=1e-3, between=between)], m0=X)
