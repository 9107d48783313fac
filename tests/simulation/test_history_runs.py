"""Materials with a history, and growth, in a mesh."""

import os
import signal
import time

import numpy as np
import pytest
import ufl
from helpers import biomech, cube, solve, start
from histories import REFERENCES, rubber
from scipy.integrate import solve_ivp

import biomech_fenicsx as bf

PRONY = {"gamma": [1.5], "tau": [1]}
CENTRE = {"p": [0.5, 0.5, 0.5]}
slow = pytest.mark.slow


def pulled(material, path, **options):
    amplitude = [[t, stretch - 1] for t, stretch in path]
    return cube(material, bf.Displacement("xmax", x=1, amplitude=amplitude), **options)


def history(model, times, **options):
    return solve(model, None, times=times, probes=CENTRE, **options).history


@pytest.mark.parametrize(
    "name",
    ["prony", "softening", *(pytest.param(x, marks=slow) for x in ("maxwell", "branch", "fibres", "damage"))],
)
def test_the_references(name):
    reference = REFERENCES[name]
    found = history(pulled(reference.material, reference.path), reference.times)["p.cauchy_xx"]
    assert found == pytest.approx(reference.cauchy, rel=1e-3)


@slow
@pytest.mark.parametrize("name", REFERENCES)
def test_the_references_to_their_digits(name):
    reference = REFERENCES[name]
    found = history(pulled(reference.material, reference.path), reference.times, time_tolerance=1e-8)
    assert found["p.cauchy_xx"] == pytest.approx(reference.cauchy, abs=reference.digits)


@slow
@pytest.mark.parametrize(
    "options",
    [
        {"formulation": "three-field"},
        {"formulation": "stabilised"},
        {"formulation": "augmented-lagrangian"},
        {"formulation": "penalty", "integration": "reduced", "degree": 1},
    ],
)
def test_every_formulation_relaxes_and_grows(options):
    reference = REFERENCES["prony"]
    found = history(pulled(reference.material, reference.path, **options), reference.times)
    assert found["p.cauchy_xx"] == pytest.approx(reference.cauchy, rel=1e-3)
    bar = rubber(0.5, growth={"stretch": [2, 1, 1.5], "amplitude": [[0, 0], [4, 1]]})
    found, g = history(cube(bar, bf.Sliding("xmax"), **options), [1, 4]), np.array([1.25, 2])
    assert found["p.cauchy_xx"] == pytest.approx(g**-2 - g, rel=1e-3)
    assert found["p.J"] == pytest.approx(g * [1.125, 1.5], rel=1e-3)


def test_creep_after_a_jump():
    """At small strain, the standard linear solid creeps with the time tau (1 + gamma)."""
    load = bf.Traction("xmax", [1e-5, 0, 0], amplitude=[[0, 1], [40, 1]])
    times = np.array([0, 1, 6, 40])
    found = history(cube(rubber(0.2, relaxation=PRONY), load), times)["xmax.mean_displacement_x"]
    assert found == pytest.approx(1e-5 / 1.2 * (1 - 0.6 * np.exp(-times / 2.5)), rel=1e-3)


@pytest.mark.parametrize(
    ("growth", "radii", "stresses"),
    [
        ([1.2, 1, 1], [1.288959, 2.293777], [0.287029, -0.181323]),
        ([1, 1, 1.2], [0.920191, 2.108732], [-0.334233, 0.212155]),
    ],
)
def test_a_growing_tube(growth, radii, stresses):
    body = bf.artery(1, {"wall": 1}, 0.1, cells=(40, 1, 1), reduction="axisymmetric")
    model = bf.Model(
        body, rubber(0.5, growth={"stretch": growth}), [bf.Displacement(["bottom", "top"], z=0)], degree=4
    )
    result = solve(model, probes={"in": [1, 0, 0.05], "out": [2, 0, 0.05]})
    assert [result.history[f"{p}.position_x"][-1] for p in ("in", "out")] == pytest.approx(radii, abs=1e-6)
    assert [result.history[f"{p}.cauchy_local_11"][-1] for p in ("in", "out")] == pytest.approx(
        stresses, abs=1e-5
    )
    assert not result.summary["warnings"]


def test_growth_that_varies_in_space_and_time():
    """Along a free bar, a growth of its length alone is compatible."""
    growth = {"stretch": [1, 1, 1], "amplitude": [[0, 0], [2, 1], [3, 0.5]]}
    material = rubber(0.5, growth=growth, variation={"growth.stretch[0]": lambda x: 1 + x[:, 0]})
    found = history(cube(material), [1, 2, 3])
    assert found["xmax.mean_displacement_x"] == pytest.approx([0.25, 0.5, 0.25])
    assert found["p.von_mises"] == pytest.approx(0, abs=1e-8)


def test_a_prestress_is_released_before_time_begins():
    material = rubber(0.5, prestretch={"stretch": [1.25, 1, 0.8]}, relaxation=PRONY)
    found = history(cube(material, bf.Traction("xmax", [0, 0, 0], amplitude=[[0, 0], [5, 1]])), [0, 5])
    assert found["xmax.mean_displacement_x"] == pytest.approx([-0.2, -0.2])


def kelvin_voigt(step, eta):
    C = step.tensor("C", at_rest=1)
    C.new, inverse = step.C, ufl.inv(step.C)
    return step.S + eta * inverse * (C.new - C.old) * inverse / (step.dt + 1e-12)


@slow
def test_a_model_of_ones_own():
    """σ = 2 η D, which in tension adds 3 η (dλ/dt)/λ."""
    material = rubber(0.5, history={"law": kelvin_voigt, "eta": 2})
    found, x = (
        history(pulled(material, [[0, 1], [2, 1.2]]), [1, 2], time_tolerance=1e-3),
        np.array([1.1, 1.2]),
    )
    assert found["p.cauchy_xx"] == pytest.approx(x**2 - 1 / x + 0.6 / x, rel=2e-3)


def test_the_state_is_a_field_and_parameters_change(tmp_path):
    reference = REFERENCES["softening"]
    with bf.Simulation(pulled(reference.material, reference.path)) as simulation:
        simulation.set_parameters({"softening.r": 4})
        assert simulation.parameters["softening.r"] == 4
        result = simulation.solve(times=[1.5], probes=CENTRE, progress=False, out=tmp_path / "run")
        assert simulation.field("softening.largest_energy").x.array == pytest.approx(0.5 * (4 + 1 - 3))
    elastic = 1.5**2 - 1 / 1.5
    assert result.history["p.cauchy_xx"] == pytest.approx((elastic + reference.cauchy[1]) / 2, rel=1e-5)
    assert b"softening.largest_energy" in next((tmp_path / "run").rglob("*.vtu")).read_bytes()


DECADES = {"gamma": [0.5] * 6, "tau": [10.0**k for k in range(-3, 3)]}


@slow
def test_six_decades_take_few_steps():
    """A glued block relaxes, and a bar creeps as the equations of its linear solid say."""
    amplitude, times = [[0, 0], [1e-3, 1], [1e3, 1]], np.logspace(-3, 3, 13)
    material = rubber(0.5, relaxation=DECADES)
    plates = [bf.Displacement("zmin", 0, 0, 0), bf.Displacement("zmax", 0, 0, -0.2, amplitude=amplitude)]
    block = bf.Model(bf.strip([2, 2, 1], cells=(2, 2, 2)), material, plates)
    result, exact = (solve(block, None, times=times, time_tolerance=x) for x in (1e-4, 1e-6))
    assert result.summary["solver"]["steps"] < 150
    assert result.history["zmax.reaction_z"] == pytest.approx(exact.history["zmax.reaction_z"], rel=1e-3)

    gamma, tau = map(np.array, DECADES.values())

    def strain(t, viscous):
        return (min(t / 1e-3, 1) + gamma @ viscous) / (1 + gamma.sum())

    flow = solve_ivp(
        lambda t, v: (strain(t, v) - v) / tau, (0, 1e3), np.zeros(6), "Radau", times, rtol=1e-9, atol=1e-12
    )
    result = solve(cube(material, bf.Traction("xmax", [3e-5, 0, 0], amplitude=amplitude)), None, times=times)
    expected = [1e-5 * strain(t, v) for t, v in zip(times, flow.y.T, strict=True)]
    assert result.history["xmax.mean_displacement_x"] == pytest.approx(expected, rel=1e-3)


CYCLES = """
[geometry]
kind = "artery"
inner_radius = 1
length = 1
layers = [{ name = "media", thickness = 0.2 }, { name = "adventitia", thickness = 0.1 }]
reduction = "axisymmetric"
cells = [2, 1, 4]

[[materials]]
region = "media"
law = "neo-hookean"
parameters = { c10 = 20 }
relaxation = { gamma = [1.5], tau = [1] }
softening = { r = 2, m = 0.5 }

[[materials]]
law = "neo-hookean"
parameters = { c10 = 5 }

[[boundaries]]
on = "inner"
pressure = 6
amplitude = [[0, 0], [1, 1], [2, 0.2], [3, 1], [4, 0.2]]

[[boundaries]]
on = ["bottom", "top"]
displacement = { x = 0, y = 0, z = 0 }

[output]
levels = 5
"""


@slow
@pytest.mark.parametrize(("how", "before", "after"), [(signal.SIGKILL, 2, 3), (signal.SIGTERM, None, 2)])
def test_a_run_that_is_killed_in_mid_cycle_resumes_on_other_ranks(tmp_path, how, before, after):
    (case := tmp_path / "case.toml").write_text(CYCLES)
    unbroken = bf.run(case, progress=False).history
    job = start("-m", "biomech_fenicsx", "run", case, "--out", tmp_path / "run", ranks=before)
    table, deadline = tmp_path / "run/history.csv", time.time() + 200
    while time.time() < deadline and not (table.exists() and len(table.read_text().splitlines()) > 7):
        time.sleep(0.01)
    os.killpg(job.pid, how)
    job.communicate(timeout=60)
    assert 1 < bf.read_results(tmp_path / "run").summary["time"] < 4
    biomech("run", case, "--out", tmp_path / "run", "--resume", ranks=after)
    resumed = bf.read_results(tmp_path / "run").history
    for column in ("inner.mean_radius", "top.reaction_z"):
        assert resumed[column] == pytest.approx(unbroken[column], abs=1e-4 * np.abs(unbroken[column]).max())


def test_what_cannot_take_a_history_refuses():
    material = rubber(0.2, relaxation=PRONY)
    pull = bf.Displacement("xmax", x=0.1)
    with pytest.raises(bf.InputError, match="needs the times of its loads"):
        solve(cube(material, pull))
    with pytest.raises(bf.InputError, match='"follow" cannot take an inelastic material'):
        solve(cube(material, pull), stability="follow")
    with pytest.raises(bf.InputError, match="unloaded shape cannot take"):
        bf.unloaded(cube(material, pull))
    with pytest.raises(bf.InputError, match='needs tangent = "automatic"'):
        cube(material, pull, tangent="numerical")
    with pytest.raises(bf.InputError, match="time_tolerance must lie"):
        solve(cube(material, pull), time_tolerance=0)


@slow
def test_a_turned_growth_breaks_the_symmetry_of_a_sector():
    body = bf.artery(1, {"wall": 0.2}, 0.2, sector=90, cells=(1, 2, 1))
    material = rubber(0.5, growth={"stretch": [1.05, 1, 1], "angle": 30})
    warnings = solve(bf.Model(body, material, [bf.Sliding("bottom")])).summary["warnings"]
    assert any("axes of pre-stretch or growth" in text for text in warnings)


def test_the_state_survives_a_checkpoint(tmp_path):
    reference = REFERENCES["softening"]
    options = {"times": reference.times, "probes": CENTRE, "out": tmp_path, "progress": False}

    def interrupt(summary):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bf.solve(pulled(reference.material, reference.path), on_level=interrupt, **options)
    resumed = bf.solve(pulled(reference.material, reference.path), resume=True, **options)
    assert resumed.history["p.cauchy_xx"] == pytest.approx(reference.cauchy, rel=1e-5)


def test_a_stored_internal_tensor_is_read_as_a_tensor(tmp_path):
    material = bf.Material("neo-hookean", {"c10": 10}, relaxation={"gamma": [1], "tau": [1]})
    model = cube(material, bf.Displacement("xmax", x=0.2, amplitude=[[0, 0], [1, 1]]))
    live = solve(model, out=tmp_path).probe([(1, 1, 1)])["relaxation.H1"][0]
    stored = bf.read_results(tmp_path).fields()["relaxation.H1"]
    assert live[0, 0] > 0
    np.testing.assert_allclose(stored, np.broadcast_to(live, (27, 3, 3)), atol=1e-5)


def healing(step, tau):
    """It softens while it is loaded, and recovers by backward Euler."""
    loss, energy = step.scalar("loss"), step.scalar("energy")
    energy.new = step.W
    loss.new = (loss.old + 0.3 * ufl.max_value(energy.new - energy.old, 0)) / (1 + step.dt / tau)
    return ufl.exp(-loss.new) * step.S


def test_the_internal_variables_decide_the_steps_where_there_is_no_stress():
    def energy(stretch):
        return 10 * (stretch**2 + 2 / stretch - 3)

    force = 20 * (1.06 - 1.06**-2) * np.exp(-0.3 * (energy(1.2) * np.exp(-3) + energy(1.06)))
    material = bf.Material("neo-hookean", {"c10": 10}, history={"law": healing, "tau": 100})
    times, stretches = [0.01, 0.02, 300.02, 300.03], [1.2, 1, 1, 1.06]
    model = pulled(material, [(0, 1), *zip(times, stretches, strict=True)])
    assert history(model, times[-1:])["xmax.reaction_x"] == pytest.approx([force], rel=5e-4)
    assert bf.curve(material, at=stretches, times=times).nominal[-1, 0, 0] == pytest.approx(force, rel=5e-4)


@pytest.mark.parametrize("angle", [20, 35])
def test_a_prestretch_is_released_as_the_same_growth_is(angle):
    tube = bf.artery(1, {"wall": 0.2}, 1, reduction="axisymmetric", cells=(3, 1, 1))
    wall = bf.Material("hgo", {"c10": 10, "k1": 30, "k2": 3, "kappa": 0.1}, fibre_angles=[35, -35])
    grown = wall.replace(growth={"stretch": [1 / 1.2, 1.2, 1], "angle": angle})
    stretched = wall.replace(prestretch={"stretch": [1.2, 1 / 1.2, 1], "angle": angle})
    loads = [bf.Pressure("inner", 4), bf.Sliding(["bottom", "top"])]
    first, second = (
        solve(bf.Model(tube, each, loads)).history["inner.mean_radius"] for each in (grown, stretched)
    )
    assert second == pytest.approx(first, rel=1e-7)
