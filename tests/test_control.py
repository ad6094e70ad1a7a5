"""Changing a simulation on the way: every assignment takes effect, or says what would."""

import copy
import dataclasses

import numpy as np
import pytest
from helpers import GAMMA, MU0, WORLD, grid, nodal, nodal_field, read_table, smooth

import llg_dolfinx as llg
from llg_dolfinx.fem.transfer import transferred
from llg_dolfinx.terms.base import Field, Term, Treatment

RATE = GAMMA / MU0  # of precession, per tesla


def halves(unit=1e-8):
    return grid(3, 2, unit=unit).with_regions({"left": lambda x: x[0] < 0.5})


def macrospin(alpha=0.0, terms=(), **options):
    magnet = llg.Magnet(grid(3, 1, unit=5e-9), Ms=8e5, alpha=alpha)
    terms = [llg.Exchange(A=1e-11), llg.Zeeman(B=(0, 0, 1)), *terms]
    return llg.Simulation(magnet, terms, m0=(1, 0, 0), **options)


@pytest.mark.partition
def test_a_new_damping_takes_effect_from_then_on():
    sim = macrospin(alpha=0)
    sim.run(1e-11)
    m = sim.m
    sim.magnet = sim.magnet.replace(alpha=0.5)
    sim.run(1e-11)
    assert (sim.t, sim.magnet.alpha, sim.m is m) == (2e-11, 0.5, True)
    assert sim.average()[2] == pytest.approx(np.tanh(0.5 / 1.25 * RATE * 1e-11), rel=2e-3)


@pytest.mark.partition
@pytest.mark.parametrize(
    "changes",
    [{"alpha": 0.3}, {"gamma": 1e5}, {"Ms": {"left": 4e5, 0: 1e6}}, {"pinned": "left"}],
    ids=str,
)
def test_a_replaced_magnet_runs_as_a_new_one_does(changes):
    mesh, stepper = halves(), llg.PredictorCorrector(dt=1e-13)
    terms = [
        llg.Exchange(A=1e-11),
        llg.Demag(),
        llg.Zeeman(B=lambda t: (1e11 * t, 0, 0.2)),
        llg.CubicAnisotropy(K1=1e5),
        llg.ZhangLi(J=(1e12, 0, 0), xi=0.1),
        llg.Thermal(T=300, seed=1),
    ]
    constants = {"Ms": 8e5, "alpha": 1}
    changed, new = (
        llg.Simulation(llg.Magnet(mesh, **each), terms, m0=smooth, stepper=stepper)
        for each in (constants, constants | changes)
    )
    (exchange,) = changed._system.model.fields("exchange")
    changed.magnetisation()
    changed.magnet = changed.magnet.replace(**changes)
    assert (changed._system.model.fields("exchange")[0] is exchange) == ("Ms" not in changes)
    for sim in (changed, new):
        sim.run(1e-12)
    np.testing.assert_allclose(nodal(changed)[1], nodal(new)[1], atol=1e-12)
    np.testing.assert_allclose(changed.magnetisation(), new.magnetisation(), rtol=1e-10)


def test_replace_keeps_what_it_is_not_given():
    random = np.random.default_rng(WORLD.rank)
    magnet = llg.Magnet(halves(), Ms=lambda x: random.uniform(5e5, 9e5, x.shape[1]), alpha=1)
    np.testing.assert_array_equal(magnet.replace(alpha=0.1)._nodal.Ms, magnet._nodal.Ms)
    flow = llg.Magnet.reduced(grid(2), alpha=1, precession=False).replace(alpha=2)
    sim = llg.Simulation(flow, [llg.Zeeman(H=(0, 0, 1))], m0=(1, 0, 0))
    sim.run(0.25)
    np.testing.assert_allclose(sim.average(), [1 / np.cosh(0.5), 0, np.tanh(0.5)], atol=1e-3)


def test_a_magnet_that_does_not_fit_is_refused_and_changes_nothing():
    magnet = llg.Magnet(halves(), Ms=8e5, alpha=1)
    sim = llg.Simulation(magnet, [llg.Exchange(A={"left": 1e-11, 0: 2e-11})], m0=smooth)
    energies = sim.energies()
    split = magnet.mesh.with_regions({"top": lambda x: x[2] > 0.5})
    for other, message in (
        (llg.Magnet(halves(), Ms=8e5, alpha=1), "another mesh"),
        (magnet.replace(nonmagnetic="left"), "other magnetic cells"),
        (llg.Magnet(split, Ms=8e5, alpha=1), "A has no value for region 'top'"),
        (0.02, "give llg.Magnet"),
    ):
        with pytest.raises(llg.InputError, match=message):
            sim.magnet = other
        assert (sim.magnet, sim.energies()) == (magnet, energies)
    with pytest.raises(llg.InputError, match="did you mean 'alpha'"):
        magnet.replace(alfa=1)


def test_setting_the_time_moves_the_fields_and_keeps_m():
    sim = macrospin()
    sim.remove("zeeman")
    sim.add(llg.Zeeman(B=lambda t: (0, 0, 1.0 * (t < 1e-11))))
    sim.run(2e-11)
    sim.t = 0
    sim.run(2e-11)
    angle = 2 * RATE * 1e-11
    np.testing.assert_allclose(sim.average(), [np.cos(angle), np.sin(angle), 0], atol=3e-3)
    with pytest.raises(llg.InputError, match="t is nan"):
        sim.t = float("nan")


@pytest.mark.parametrize(
    ("statement", "remedy"),
    [
        ("sim.magnet.alpha = 1", r"sim.magnet.replace\(alpha="),
        ("sim.magnet.Ms['left'] = 1", r"replace\(Ms="),
        ("sim.magnet.Msat = 1", "replace.. takes Ms"),
        ("sim.alpha = 1", r"replace\(alpha="),
        ("sim.m0 = (0, 0, 1)", "to sim.m$"),
        ("sim.dt = 1e-13", "sim.stepper = "),
        ("sim.terms = []", "sim.add"),
        ("sim.terms['zeeman'] = llg.Zeeman(B=(0, 0, 1))", "sim.add"),
        ("del sim.terms['exchange']", "sim.remove"),
        ("sim.terms.pop('exchange')", "sim.remove"),
        ("sim.terms['exchange'].A = 1", "a new term with that A"),
        ("sim.stepper.tol = 1e-6", "a new stepper with that tol"),
        ("sim.magnet.mesh.unit = 1", "make a new mesh"),
        ("sim.magnet.mesh.regions['a'] = 1", "with_regions"),
        ("llg.Table('t.csv').columns = ['dt']", "make a new Table"),
        ("llg.Table('t.csv').every = -1", "positive"),
        ("llg.Snapshots('m').fields = ['demag']", "make a new Snapshots"),
    ],
)
def test_an_assignment_that_would_do_nothing_names_the_way(statement, remedy):
    magnet = llg.Magnet(halves(), Ms={"left": 8e5, 0: 9e5}, alpha=1)
    sim = llg.Simulation(magnet, [llg.Exchange(A=1e-11)], m0=(1, 0, 0))
    with pytest.raises(llg.InputError, match=remedy):
        exec(statement, {"sim": sim, "llg": llg})
    assert copy.copy(sim.terms).pop("exchange") is sim.terms["exchange"]


def test_an_assignment_to_a_users_own_term_takes_effect():
    @dataclasses.dataclass
    class Along(llg.LocalEnergy):
        K: float
        name = "along"

        def density(self, m, material):
            return material.constant(self.K) * m[0] ** 2

    sim = macrospin(terms=[term := Along(1e5)])
    term.K = 3e5
    assert sim.energies()["along"] == pytest.approx(3e5 * 125e-27)


@pytest.mark.parametrize(
    "statement", ["sim.t = 0", "sim.m = (0, 0, 1)", "sim.remove('zeeman')", "sim.relax()"]
)
def test_a_run_cannot_be_changed_from_within(statement):
    sim = macrospin()
    with pytest.raises(llg.InputError, match="while run is at work"):
        sim.run(1e-12, stop=lambda sim: exec(statement, {"sim": sim}))
    exec(statement, {"sim": sim})


@pytest.mark.partition
@pytest.mark.parametrize(
    "stepper",
    [llg.PredictorCorrector(), llg.Projection(theta=0, dt=2e-15)],
    ids=["adaptive", "fixed"],
)
def test_a_run_stops_at_the_first_step_past_its_condition(stepper, folder):
    sim = macrospin(alpha=0.5, stepper=stepper)
    outputs = [llg.Table(folder / "a.csv", every=1e-12), llg.Table(folder / "b.csv")]
    # One rank's word is enough.
    sim.run(1e-9, outputs, stop=lambda sim: sim.average()[0] < 0 and WORLD.rank == WORLD.size - 1)
    quarter_turn = np.pi / 2 * 1.25 / RATE
    assert 0.999 * quarter_turn < sim.t < 1.001 * quarter_turn + sim._system.state.dt
    np.testing.assert_allclose(read_table(folder / "a.csv")["t"], [*1e-12 * np.arange(12), sim.t])
    assert read_table(folder / "b.csv")["t"].tolist() == [sim.t]
    stopped_at = sim.t
    sim.run(1e-9, outputs, stop=lambda sim: True)
    assert (sim.t, len(read_table(folder / "a.csv"))) == (stopped_at, 13)


@pytest.mark.parametrize("stop", [True, lambda sim: sim.average() < 0, lambda sim: None])
def test_a_stop_that_is_no_condition_is_refused(stop):
    with pytest.raises(llg.InputError, match="stop"):
        macrospin().run(1e-12, stop=stop)


def test_a_users_own_outputs_and_columns(folder):
    @dataclasses.dataclass
    class Means(llg.Output):
        seen: list
        every = 1e-12

        def write(self, sim):
            self.seen.append(sim.t)
            self.seen.append(sim.average()[1])

    sim, means = macrospin(), Means([])
    extra = {"angle, rad": lambda sim: np.arctan2(*sim.average()[1::-1]), "late": lambda s: s.t > 0}
    table = llg.Table(folder / "t.csv", every=1e-12, columns=["magnetisation"], extra=extra)
    sim.run(3e-12, [means, table], stop=lambda sim: sim.t >= 2e-12)
    t = 1e-12 * np.arange(3)
    np.testing.assert_allclose(means.seen, np.c_[t, np.sin(RATE * t)].ravel(), rtol=1e-3)
    WORLD.barrier()
    rows = np.loadtxt(folder / "t.csv", delimiter=",", skiprows=1)[:, -4:]
    expected = np.c_[8e5 * np.sin(RATE * t), 0 * t, RATE * t, t > 0]
    np.testing.assert_allclose(rows, expected, rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ({"mx": lambda sim: 1}, "name 'mx' of a column"),
        ({"a": 1}, "give a function"),
        ({"a": lambda sim: sim.average()}, "one real number"),
        ({"a\nb": lambda sim: 1}, "one line"),
        ([lambda sim: 1], "give a dict"),
    ],
)
def test_bad_columns_are_refused(extra, message, folder):
    with pytest.raises(llg.InputError, match=message):
        macrospin().run(0, [llg.Table(folder / "t.csv", extra=extra)])


@pytest.mark.partition
def test_the_magnetisation_weighs_by_ms():
    mesh = llg.mesh.box((12, 3, 3), cell_size=3, unit=1e-9)
    parts = {"soft": lambda x: x[0] < 3, "gap": lambda x: abs(x[0] - 4.5) < 1.5}
    magnet = llg.Magnet(
        mesh.with_regions(parts), Ms={"soft": 1.5e6, 0: 3e5}, alpha=1, nonmagnetic="gap"
    )
    sim = llg.Simulation(magnet, [llg.Exchange(A=3e-11)], m0={"soft": (1, 0, 0), 0: (0, 1, 0)})
    np.testing.assert_allclose(sim.magnetisation(), [5e5, 2e5, 0], atol=1e-6)
    np.testing.assert_allclose(sim.magnetisation("soft"), [1.5e6, 0, 0], atol=1e-6)
    loop = sim.hysteresis(B=[(0, 0, 1), (0, 0, -1)])
    np.testing.assert_allclose(loop.M, [[0, 0, 7e5], [0, 0, -7e5]], atol=10)


def test_an_implicit_field_needs_its_operator():
    class Claimed(Field):
        treatment = Treatment.IMPLICIT

        def add_to(self, h, m, when):
            h += 1

    class Own(Term):
        name = "own"

        def fields(self, magnet):
            return [Claimed(magnet)]

    with pytest.raises(llg.InputError, match="IMPLICIT but has no operator"):
        macrospin(terms=[Own()])


@pytest.mark.partition
def test_a_state_moves_to_another_mesh_without_a_file():
    coarse, fine = (llg.Magnet.reduced(grid(3, n), alpha=1) for n in (2, 5))
    sim, body = llg.Simulation(coarse, [], m0=smooth), fine._nodal.body
    other = llg.Simulation(fine, [], m0=(1, 0, 0))
    x, moved = nodal(other, transferred(sim._gathered()[1], body, "m"))
    np.testing.assert_allclose(moved, sim.probe(x), atol=1e-12)


VARYING = {
    "uniaxial": lambda c: llg.UniaxialAnisotropy(K=c(1e5), axis=(1, 2, 3), K2=2e4),
    "surface": lambda c: llg.SurfaceAnisotropy(Ks=c(1e-3)),
    "dmi": lambda c: llg.DMI(D=c(1e-3), kind="interfacial"),
    "cubic": lambda c: llg.CubicAnisotropy(K1=c(1e5), K2=3e4),
}


@pytest.mark.partition
@pytest.mark.parametrize(
    ("name", "in_space"), [*((name, False) for name in VARYING), ("uniaxial", True)]
)
def test_a_constant_in_time_is_at_each_time_that_constant(name, in_space):
    def varying(size):
        if in_space:
            return {"left": lambda x, t: size * (x[1] + 1e9 * t), 0: size}
        return {"left": lambda t: size * 1e9 * t, 0: size}

    def frozen(size):
        return {"left": lambda x: size * (in_space * x[1] + 3), 0: size}

    magnet = llg.Magnet(halves(), Ms=8e5, alpha=1)
    sim, expected = (
        llg.Simulation(magnet, [VARYING[name](c)], m0=smooth) for c in (varying, frozen)
    )
    sim.t = 3e-9
    assert sum(sim.energies().values()) / sum(expected.energies().values()) == pytest.approx(1)
    np.testing.assert_allclose(nodal_field(sim), nodal_field(expected), atol=1e-6)


@pytest.mark.parametrize("in_space", [False, True])
def test_a_short_pulse_of_anisotropy_turns_m_by_its_area(in_space):
    def pulse(t):
        return 4e5 * np.exp(-(((t - 3e-10) / 1e-12) ** 2))

    K = (lambda x, t: pulse(t) + 0 * x[0]) if in_space else pulse
    sim = macrospin(terms=[llg.UniaxialAnisotropy(K=K, axis=(0, 0, 1))])
    sim.remove("zeeman")
    sim.m = (0.6, 0, 0.8)
    sim.run(5e-10)
    angle = RATE * 2 * 4e5 / 8e5 * 0.8 * np.sqrt(np.pi) * 1e-12
    assert np.arctan2(*sim.average()[1::-1]) == pytest.approx(angle, rel=3e-3)


def test_constants_that_cannot_vary_in_time_say_so():
    for term in (
        llg.Exchange(A=lambda t: 1, name="a"),
        llg.UniaxialAnisotropy(K=1, axis=lambda t: 1),
    ):
        with pytest.raises(llg.InputError, match="cannot depend on time"):
            macrospin(terms=[term])
