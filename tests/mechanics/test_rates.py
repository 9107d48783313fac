"""Terms that depend on time. They are those of docs/time.md, as that page prints them."""

import json
import os
import re
import signal
import sys
from dataclasses import dataclass

import numpy as np
import pytest
import ufl
from helpers import ROOT, RUBBER, biomech, cube, python, solve, start, wait_for
from scipy.integrate import solve_ivp
from terms import Form

import biomech_fenicsx as bf

slow = pytest.mark.slow
BLOCKS = re.findall(r"^```(?:python|toml)\n(.*?)^```", (ROOT / "docs/time.md").read_text(), re.M | re.S)
TERMS, MODELS, CASE, RELAXING = BLOCKS
HELD = [[0, 1], [1, 1]]


def terzaghi(t):
    """The degree of consolidation."""
    m = np.pi * (np.arange(200)[:, None] + 0.5)
    return 1 - np.sum(2 / m**2 * np.exp(-(m**2) * t), axis=0)


EXACT = {
    "creep": ("xmax.mean_displacement_x", lambda t: 1e-5 * (1 - np.exp(-t))),
    "settling": ("ymax.mean_displacement_y", lambda t: -1e-5 * terzaghi(t)),
    "emptying": ("windkessel.pressure", lambda t: 1e-3 * np.exp(-t / (10 * (0.05 + np.pi / 60)))),
}


def write_files(folder):
    (folder / "my_terms.py").write_text(TERMS)
    (folder / "my_models.py").write_text(MODELS + RELAXING)
    (folder / "creep.toml").write_text(CASE)


@pytest.fixture(scope="module")
def manual(tmp_path_factory):
    write_files(folder := tmp_path_factory.mktemp("manual"))
    sys.path.insert(0, str(folder))
    yield __import__("my_models")
    sys.path.remove(str(folder))


def test_each_term_of_the_manual_is_short():
    assert [len(text.strip().splitlines()) <= 25 for text in TERMS.split("@dataclass")[1:]] == [True] * 3


@pytest.mark.parametrize("name", EXACT)
def test_the_defaults_meet_the_closed_form(name, manual):
    column, exact = EXACT[name]
    history = bf.solve(getattr(manual, name), progress=False).history
    later = history["time"] > 0
    np.testing.assert_allclose(history[column][later], exact(history["time"][later]), rtol=1e-3)


@pytest.mark.parametrize("name", EXACT)
def test_the_order_in_time_is_two(name, manual):
    """The tolerance is so loose that the levels are the steps. Differences leave out the error in space."""
    runs = [solve(getattr(manual, name), levels, time_tolerance=0.1) for levels in (16, 32, 64)]
    coarse, middle, fine = (run.history[EXACT[name][0]][-1] for run in runs)
    assert np.log2((coarse - middle) / (middle - fine)) == pytest.approx(2, abs=0.25)


@pytest.mark.parametrize(
    ("name", "before", "after"),
    [("emptying", 2, 3), pytest.param("creep", 1, 2, marks=slow), pytest.param("settling", 3, 1, marks=slow)],
)
def test_a_killed_run_resumes_on_other_ranks(name, before, after, manual, tmp_path):
    write_files(tmp_path)
    script = f"from my_models import *; bf.solve({name}, levels=40, out='run', resume=True)"
    job, table = start("-c", script, ranks=before, cwd=tmp_path), tmp_path / "run/history.csv"
    wait_for(job, lambda: table.exists() and len(table.read_text().splitlines()) > 10)
    os.killpg(job.pid, signal.SIGKILL)
    job.communicate(timeout=60)
    assert 0 < bf.read_results(tmp_path / "run").summary["time"] < 1
    python("-c", script, ranks=after, cwd=tmp_path)
    column, exact = EXACT[name]
    resumed, unbroken = bf.read_results(tmp_path / "run").history, solve(getattr(manual, name), 40).history
    np.testing.assert_allclose(resumed[column][1:], unbroken[column][1:], rtol=5e-5)
    assert resumed[column][-1] == pytest.approx(exact(np.ones(1))[0], rel=1e-3)


def creep(times, eta, traction):
    """The stretch of a cube, for which 2 c10 (λ - 1/λ²) + η dλ/dt is the traction."""

    def rate(_, stretch):
        return (traction - 20 * (stretch - stretch**-2)) / eta

    return solve_ivp(rate, (0, times[-1]), [1.0], t_eval=times, rtol=1e-12, atol=1e-14).y[0]


def test_a_term_of_a_case_file_has_derivatives(tmp_path):
    write_files(tmp_path)
    biomech("run", "creep.toml", "--out", "run", cwd=tmp_path)
    result, column = bf.read_results(tmp_path / "run"), "xmax.mean_displacement_x"
    t = result.history["time"]
    assert result.history[column] == pytest.approx(creep(t, 60, 10) - 1, rel=1e-3, abs=1e-8)
    for name, (eta, traction) in {"dashpot.eta": (1e-3, 0), "xmax.traction_x": (0, 1e-3)}.items():
        expected = (creep(t, 60 + eta, 10 + traction) - creep(t, 60 - eta, 10 - traction)) / 2e-3
        assert result.derivative(column, name) == pytest.approx(expected, rel=2e-3, abs=1e-9)

    more, less = (
        bf.run(tmp_path / "creep.toml", settings={"terms.0.eta": eta}, progress=False).history[column][-1]
        for eta in (60.5, 59.5)
    )
    assert result.derivative(column, "dashpot.eta")[-1] == pytest.approx(more - less, rel=1e-3)

    biomech("run", "run/summary.json", "--out", "again", cwd=tmp_path)
    assert bf.read_results(tmp_path / "again").history[column] == pytest.approx(result.history[column])


@pytest.mark.parametrize("fixed", ["fixed = { c10 = 10 }", pytest.param("", marks=slow)])
def test_a_parameter_of_a_term_is_fitted(fixed, tmp_path):
    write_files(tmp_path)
    t = np.linspace(0.25, 2, 8)
    np.savetxt(
        tmp_path / "creep.csv", np.c_[t, creep(t, 25, 10) - 1], delimiter=",", header="t,u", comments=""
    )
    (tmp_path / "study.toml").write_text(f"""
        law = "neo-hookean"
        free = ["dashpot.eta"]
        {fixed}
        [[data]]
        file = "creep.csv"
        case = "creep.toml"
        x = "t"
        y = "u"
        driver = "time"
        response = "xmax.mean_displacement_x"
    """)
    fit = json.loads(biomech("fit", "study.toml", "--out", "fit", "--json", cwd=tmp_path).stdout)
    assert fit["parameters"] == pytest.approx({"c10": 10, "dashpot.eta": 25}, rel=2e-3)


@dataclass(frozen=True)
class ByOldValues(bf.Term):
    """A dashpot by backward Euler, in the two ways that it can be spelt."""

    eta: float
    spelling: str

    def weak_form(self, c):
        if self.spelling == "old":
            velocity = (c.u - c.old(c.u)) / c.dt
        else:
            velocity = (c.u - c.before(c.u)) * c.of_time(lambda now, before: 1 / (now - before or np.inf))
        return self.eta * velocity[0] * c.v[0] * c.ds("xmax")


@pytest.mark.parametrize(("spelling", "tolerance"), [("old", 1e-4), pytest.param("before", 1e-6, marks=slow)])
def test_outputs_see_the_true_old_state_and_old_values_control_the_step(spelling, tolerance):
    pull = bf.Displacement("xmax", x=1, amplitude=[[0, 0], [1, 1]])
    history = solve(cube(RUBBER, pull, ByOldValues(20, spelling))).history
    assert history["by_old_values.force_x"][-1] == pytest.approx(-20, rel=1e-6)
    assert history["xmax.reaction_x"][-1] == pytest.approx(35 + 20, rel=1e-6)

    step = bf.Traction("xmax", [0.06, 0, 0], amplitude=[[0, 0], [0.001, 1], [1, 1]])
    history = solve(cube(RUBBER, step, ByOldValues(60, spelling)), time_tolerance=tolerance).history
    assert history["xmax.mean_displacement_x"][-1] == pytest.approx(6.32e-4, rel=2e-3)


def test_a_state_relaxes_and_is_written(manual, tmp_path):
    """After a sudden stretch S = 2 G E exp(-t/τ), and the free sides take the part of σ that acts across."""
    stretch, pull = 1.2, bf.Displacement("xmax", x=0.2, amplitude=HELD)
    model = cube(RUBBER, pull, manual.Relaxing(modulus=5, tau="500 ms"))
    result = solve(model, 4, out=tmp_path, probes={"a": [0.5, 0.5, 0.5]})
    decay = np.exp(-2 * result.history["time"])
    along, across = 5 * (stretch**2 - 1), 5 * (1 / stretch - 1)
    force = 20 * (stretch - stretch**-2) + (stretch * along - across / stretch**2) * decay
    assert result.history["xmax.reaction_x"] == pytest.approx(force, rel=1e-6)
    expected = np.diag([along, across, across]) * decay[-1]
    assert result.summary["probes"]["a"]["relaxing.stress"] == pytest.approx(expected.ravel(), abs=1e-7)
    assert np.allclose(bf.read_results(tmp_path).fields()["relaxing.stress"][:, 0], expected[0, 0])


def test_the_derivative_by_a_time_constant_passes_through_a_state(manual):
    model = cube(RUBBER, bf.Displacement("xmax", x=0.2, amplitude=HELD), manual.Relaxing(5, 0.5))
    result = solve(model, 4, sensitivities=["relaxing.tau"])
    t, force = result.history["time"], result.history["xmax.reaction_x"]
    expected = (force - 20 * (1.2 - 1.2**-2)) * t / 0.5**2
    assert result.derivative("xmax.reaction_x", "relaxing.tau") == pytest.approx(expected, abs=1e-6)


def test_a_pore_pressure_is_a_field_and_a_column_of_a_probe(manual, tmp_path):
    result = bf.solve(manual.settling, times=[0.3], probes={"a": [0.05, 0, 0]}, out=tmp_path, progress=False)
    m = np.pi * (np.arange(50) + 0.5)

    def exact(y):
        return 1e-3 * np.sum(2 / m * np.sin(m * (1 - np.c_[y])) * np.exp(-(m**2) * 0.3), axis=1)

    assert result.history["a.consolidation.p"][-1] == pytest.approx(exact([0])[0], rel=1e-3)
    fields = bf.read_results(tmp_path).fields()
    np.testing.assert_allclose(fields["consolidation.p"].ravel(), exact(fields["points"][:, 1]), atol=1e-6)


@dataclass(frozen=True)
class Heat(bf.Term):
    """A steady temperature that rises along x, on the body, a region or a surface."""

    where: dict

    def weak_form(self, c):
        w, q = c.unknown("w", ("Lagrange", 1), size=1, **self.where)
        c.dirichlet(w, None, 1 + c.load("slope", 2) * ufl.SpatialCoordinate(c.body.mesh)[0])
        return w * q * (c.ds(self.where["on"]) if "on" in self.where else c.dx(self.where.get("region")))


@pytest.mark.parametrize("where", [{}, {"region": 1}, {"on": "zmax"}], ids=str)
def test_any_field_is_prescribed_exactly_and_written(where, tmp_path):
    result = solve(cube(RUBBER, Heat(where), cells=(2, 2, 2)), 2, out=tmp_path, probes={"p": [0.3, 0.4, 1]})
    assert result.history["p.heat.w"] == pytest.approx([1.3, 1.6])
    fields = bf.read_results(tmp_path).fields()
    there = fields["points"][:, 2] >= (1 if "on" in where else 0)
    assert fields["heat.w"].ravel()[there] == pytest.approx(1 + 2 * fields["points"][there, 0])


def test_a_displacement_is_prescribed_by_a_formula_of_the_time():
    def shaken(c):
        c.dirichlet(c.u[0], "xmax", 0.2 * ufl.sin(c.t))

    history = solve(cube(RUBBER, Form(shaken, amplitude=[[0, 0], [5, 1]])), 5).history
    stretch = 1 + 0.2 * np.sin(history["time"])
    assert history["xmax.reaction_x"] == pytest.approx(20 * (stretch - stretch**-2), rel=1e-7)


@pytest.mark.parametrize("name", EXACT)
def test_the_assemblers_agree_in_time(name, manual):
    model = getattr(manual, name)
    other = bf.Model(model.body, model.solids[0].material, model.boundaries, assembler="ffcx")
    first, second = (solve(each, 3, time_tolerance=0.1).history[EXACT[name][0]] for each in (model, other))
    np.testing.assert_allclose(second[1:], first[1:], rtol=1e-7)


def test_two_simulations_of_one_model_do_not_disturb_each_other(manual):
    """One is solved whole at each level of the other, with other parameters."""
    material = RUBBER.replace(relaxation={"gamma": [0.4], "tau": [0.3]})
    pull = bf.Traction("xmax", [10, 0, 0], amplitude=[[0, 0], [0.5, 1], [1, 1]])
    model, column = cube(material, pull, manual.Dashpot("xmax", 20)), "xmax.mean_displacement_x"
    changes = {"dashpot.eta": 5, "c10": 14, "xmax.traction_x": 4}
    first, second = bf.Simulation(model), bf.Simulation(model)
    alone = first.solve(levels=3, progress=False).history[column]
    second.set_parameters(changes)
    other = second.solve(levels=2, progress=False).history[column]
    assert other[-1] < alone[-1] / 2 and first.parameters["dashpot.eta"] == 20

    within = []

    def meanwhile(_):
        within.append(second.solve(levels=2, progress=False).history[column])

    assert first.solve(levels=3, progress=False, on_level=meanwhile).history[column] == pytest.approx(
        alone, 1e-8
    )
    assert within and all(each == pytest.approx(other, rel=1e-8) for each in within)
    assert solve(model, 3).history[column] == pytest.approx(alone, rel=1e-8)


def test_features_refuse_a_term_by_name_unless_it_declares_what_they_need(manual):
    model = cube(RUBBER, bf.Traction("xmax", [1, 0, 0], amplitude=HELD), manual.Dashpot("xmax", 20))
    with pytest.raises(bf.InputError, match=r"dashpot.*invertible"):
        bf.unloaded(model, progress=False)
    with pytest.raises(bf.InputError, match="dashpot"):
        solve(model, stability="follow")
    summary = solve(model).summary
    assert summary["stable"] is None and "dashpot" in summary["stability"]

    class Declaring(manual.Dashpot):
        def weak_form(self, c):
            c.declare("has_potential")
            return super().weak_form(c)

    assert solve(cube(RUBBER, model.boundaries[1], Declaring("xmax", 20))).summary["stable"]


def test_a_dead_load_of_ones_own_is_inverted_once_it_says_so():
    def pull(c):
        return -c.load("traction", 35) * c.v[0] * c.ds("xmax")

    def invertible(c):
        c.declare("invertible")
        return pull(c)

    with pytest.raises(bf.InputError, match=r"form.*invertible"):
        bf.unloaded(cube(RUBBER, Form(pull)), progress=False)
    unloaded = bf.unloaded(cube(RUBBER, Form(invertible)), progress=False)
    assert unloaded.bounds[1] == pytest.approx([0.5, 2**0.5, 2**0.5], rel=1e-7)


def test_a_function_that_python_fills_has_no_derivatives():
    def filled(c):
        c.on_update(lambda: None)
        return -c.v[0] * c.ds("xmax")

    with pytest.raises(bf.InputError, match=r"form.*on_update"):
        solve(cube(RUBBER, Form(filled)), sensitivities=["c10"])


@slow
def test_a_state_follows_a_ramp_that_is_far_slower_than_it(manual):
    """S = 2 G τ dE/dt, to first order in τ over the duration."""
    pull = bf.Displacement("xmax", x=0.3, amplitude=[[0, 0], [1e4, 1]])
    force = solve(cube(RUBBER, pull, manual.Relaxing(1e4, 1))).history["xmax.reaction_x"]
    assert force == pytest.approx([20 * (1.3 - 1.3**-2) + 0.3 * (2 * 1.3**2 + 1.3**-4)], rel=1e-3)


def test_a_state_has_relaxed_under_a_residual_stress(manual):
    material = RUBBER.replace(prestretch={"stretch": [1.2, 1.2**-0.5, 1.2**-0.5]})
    history = solve(cube(material, manual.Relaxing(30, 1, amplitude=HELD)), 2).history
    assert history["xmax.mean_displacement_x"] == pytest.approx([1 / 1.2 - 1] * 3)


@pytest.mark.parametrize(("hold", "codes"), [(1, []), (1e3, ["slow_jump"]), (1e6, ["slow_jump"])])
def test_a_long_hold_is_solved_and_its_jump_is_doubted(hold, codes, manual):
    pull = bf.Traction("xmax", [35, 0, 0], amplitude=[[0, 1], [hold, 1]])
    result = solve(cube(RUBBER, pull, manual.Dashpot("xmax", 0.01)), time_tolerance=0.01)
    assert result.history["xmax.mean_displacement_x"][-1] == pytest.approx(1, rel=1e-4)
    assert result.summary["warning_codes"] == codes


def test_an_incompressible_viscous_solid_takes_a_sudden_load():
    class Viscous(bf.Term):
        def added_stress(self, c, solid):
            return 5 * c.F * c.rate(c.F.T * c.F)

    def rate(_, stretch):
        return (20 - 20 * (stretch - stretch**-2)) / (5 * (2 * stretch**2 + stretch**-4))

    history = solve(cube(RUBBER, bf.Traction("xmax", [20, 0, 0], amplitude=HELD), Viscous())).history
    expected = solve_ivp(rate, (0, 1), [1.0], rtol=1e-10).y[0, -1] - 1
    assert history["xmax.mean_displacement_x"] == pytest.approx([0, expected], rel=1e-3, abs=1e-6)


def test_what_would_have_no_effect_is_reported(manual, tmp_path):
    model = cube(RUBBER, bf.Traction("xmax", [0, 0, 0], amplitude=HELD), manual.Dashpot("xmax", 20, stage=2))
    summary = solve(model, sensitivities=["xmax.traction_x"]).summary
    assert summary["warning_codes"] == ["idle_stage", "derivative_at_zero"]

    write_files(tmp_path)
    with pytest.raises(bf.InputError, match=r"terms.0.eta has no effect.*dashpot.eta"):
        bf.run(tmp_path / "creep.toml", settings={"parameters.dashpot.eta": 30, "terms.0.eta": 600})
