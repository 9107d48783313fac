"""Fits with a history. The records are synthetic: from closed forms, or from `curve`, which takes its own steps."""

import json
import tomllib

import numpy as np
import pytest
import ufl
from helpers import biomech
from histories import REFERENCES

import biomech_fenicsx as bf
from biomech_fenicsx.case.materials import read_material
from biomech_fenicsx.fitting import predictors
from biomech_fenicsx.fitting.additions import read_additions
from biomech_fenicsx.fitting.wrapped import WrappedCandidate
from biomech_fenicsx.labdata.record import Record
from biomech_fenicsx.laws.catalogue import find
from biomech_fenicsx.laws.parameters import Duration, Stiffness

CYCLES = np.interp(np.arange(41) / 8, range(6), [1, 1.3, 1.05, 1.5, 1.1, 1.6])
HOLD = np.r_[0, np.geomspace(0.02, 200, 60)]


def relaxation(gamma, tau, times=HOLD, noise=0.0, **options):
    """A neo-Hookean solid of c10 = 3, after a jump to a stretch of 1.3."""
    stress = 6 * (1.3**2 - 1 / 1.3) * (1 + np.exp(-times[:, None] / tau) @ gamma)
    return bf.Experiment(
        "uniaxial", 0 * times + 1.3, stress + noise, measure="cauchy", times=times, **options
    )


def softened(x, r=2.0, m=0.5, beta=0.1):
    """The nominal stress of a neo-Hookean solid of c10 = 0.5."""
    from scipy.special import erf

    W = 0.5 * (x**2 + 2 / x - 3)
    largest = np.maximum.accumulate(W)
    return (1 - erf((largest - W) / (m + beta * largest)) / r) * (x - x**-2)


def measured(material, test, loads, times=None, **options):
    curve = bf.curve(material, test, at=loads, times=times, tolerance=1e-7, **options)
    i, j = curve.protocol.driven[0]
    return bf.Experiment(test, loads, curve.cauchy[:, i, j], measure="cauchy", times=times, **options)


def dashpot(step, mu: Stiffness, tau: Duration):
    """A linear spring and dashpot in Green's strain."""
    C, H = step.tensor("C", at_rest=1), step.tensor("H")
    C.new = step.C
    H.new = step.relax(H.old, C.new - C.old, tau)
    return step.S + mu * H.new


def predictor(law, tests, fixed=None, free=(), options=None, **added):
    records = [Record(test, None) for test in tests]
    additions = read_additions(added, fixed or {}, {}, free)
    candidate = WrappedCandidate(find(law), records, additions, 1, fixed or {}, free, {}, None, options or {})
    return candidate, candidate.predictor(records)


@pytest.mark.parametrize("name", ["prony", "maxwell", "softening", "damage"])
def test_the_steps_of_a_fit_meet_the_references(name):
    reference = REFERENCES[name]
    times = np.union1d(reference.times, np.transpose(reference.path)[0])
    test = bf.Experiment("uniaxial", reference.stretch(times), 1 + times, measure="cauchy", times=times)
    (wrapper,) = reference.material.wrappers
    _, predict = predictor("neo-hookean", [test], **{wrapper.key: wrapper.parameters})
    c10 = np.array([reference.material.parameters["c10"]])
    assert predict.refine(c10, 2e-7)[1] <= 2e-7
    assert predict(c10)[0][np.isin(times, reference.times)] == pytest.approx(reference.cauchy, abs=2e-6)


@pytest.mark.parametrize(
    "added",
    [
        {"relaxation": 1, "softening": {"part": 2}, "prestretch": {"part": 2}},
        {"maxwell": 1, "damage": True, "options": {"bulk_modulus": 50}},
    ],
)
def test_the_jacobian_matches_differences(added):
    """Oblique fibres, so that the lateral stretches and shears depend on the history."""
    x, t = CYCLES[:25:2], np.arange(13) / 3
    tests = [
        bf.Experiment("uniaxial", x, x, measure="nominal", times=t, axis=15),
        bf.Experiment("shear", x - 1, np.c_[x, x], axis="xy", rate=0.2),
        bf.Experiment("biaxial", np.c_[x, x**0.3], np.c_[x, x], measure="pk2", times=t),
    ]
    added = added | {"options": added.get("options", {}) | {"fibre_angles": [30]}}
    candidate, predict = predictor("demiray + hgo", tests, free=["fibre_angle"], **added)
    values = np.array([0.3 if each.name in ("c2", "k2") else each.typical for each in candidate.free])
    jacobian = predict(values)[1]
    for step, column in zip(np.diag(1e-5 * values), jacobian.T, strict=True):
        difference = (predict(values + step)[0] - predict(values - step)[0]) / (2 * step.sum())
        assert np.abs(column).max() > 1e-4
        assert column == pytest.approx(difference, abs=1e-5 * np.abs(column).max())


@pytest.mark.slow
@pytest.mark.parametrize("test", ["uniaxial", "equibiaxial", "biaxial", "strip", "shear", "confined-shear"])
def test_each_mode_follows_the_curve(test):
    tables = {"relaxation": {"gamma": [0.7], "tau": [2]}, "softening": {"r": 2, "m": 0.5, "beta": 0.1}}
    material = bf.Material("hgo", {"c10": 1, "k1": 2, "k2": 0.3}, fibre_angles=[30], **tables)
    times, loads = [1, 3, 4], np.array([1.2, 1.2, 1.1]) - test.endswith("shear")
    curve = bf.curve(
        material, test, at=loads, times=times, ratio=0.5 if test == "biaxial" else None, tolerance=1e-6
    )
    x, (i, j) = curve.stretches[:, :2] if test == "biaxial" else loads, curve.protocol.driven[0]
    record = bf.Experiment(test, x, curve.cauchy[:, i, j], measure="cauchy", times=times)
    _, predict = predictor("hgo", [record], options={"fibre_angles": [30]}, **tables)
    predict.refine(values := np.array([1, 2, 0.3]), 1e-5)
    assert predict(values)[0] == pytest.approx(record.stress[:, 0], abs=2e-5 * record.stress.max())


def test_a_model_may_fail_in_a_branch_that_it_does_not_take():
    def fading(step, rate):
        age = step.scalar("age")
        age.new = ufl.conditional(
            step.dt > 1e20, 0, ufl.conditional(age.old > 0, ufl.exp(ufl.ln(age.old)), 0) + step.dt
        )
        return ufl.exp(-rate * age.new) * step.S

    times = np.arange(5.0)
    _, predict = predictor("neo-hookean", [relaxation([1], [1], times)], history=fading)
    assert predict(np.array([3, 0.2]))[0] == pytest.approx(6 * (1.3**2 - 1 / 1.3) * np.exp(-0.2 * times))


def test_a_relaxation_gives_its_terms_and_their_number():
    fit = bf.fit("neo-hookean", relaxation([0.8, 0.5], [0.3, 12]), relaxation="auto")
    assert list(fit.values.values()) == pytest.approx([3, 0.8, 0.5, 0.3, 12], rel=1e-6)
    assert [each["chosen"] for each in fit.term_trials] == [False, True] and not fit.warnings


def test_correlated_noise_is_not_taken_for_another_term():
    from scipy.signal import lfilter

    times = np.linspace(0, 100, 200)
    noise = lfilter([0.01], [1, -0.97], np.random.default_rng(0).normal(size=200))
    test = relaxation([0.8], [6], times, noise)
    fit = bf.fit("neo-hookean", test, relaxation="auto", starts=1)
    one, two = fit.term_trials
    assert (
        400 * np.log(two["rms"] / one["rms"]) + 2 * np.log(200) < -50
    )  # the BIC of independent errors is deceived
    assert one["chosen"] and fit.parameters["relaxation.tau"] == pytest.approx([6], rel=0.05)


def test_a_time_constant_beyond_the_record_gets_a_warning():
    fit = bf.fit("neo-hookean", relaxation([0.8], [900]), relaxation=1, starts=1)
    assert any("relaxation.tau[0] is 900 s, outside" in text for text in fit.warnings)


def test_softening_needs_no_times():
    fit = bf.fit(
        "neo-hookean", bf.Experiment("uniaxial", CYCLES, softened(CYCLES), measure="nominal"), softening=True
    )
    assert list(fit.values.values()) == pytest.approx([0.5, 2, 0.5, 0.1], rel=1e-6)


@pytest.mark.slow
def test_a_long_record_keeps_its_peaks():
    x = np.interp(np.linspace(0, 40, 30_001), np.arange(41), CYCLES)
    test = bf.Experiment("uniaxial", x, softened(x), measure="nominal")
    fit = bf.fit("neo-hookean", test, softening={"beta": 0.1}, starts=1)
    assert list(fit.values.values()) == pytest.approx([0.5, 2, 0.5], rel=1e-6)
    assert fit.points == 30_001 and fit.r2 > 1 - 1e-9


def test_coarse_rows_do_not_bias_the_parameters(monkeypatch):
    reference = REFERENCES["prony"]
    times = np.array([0, *reference.times])
    test = bf.Experiment(
        "uniaxial", reference.stretch(times), [0, *reference.cauchy], measure="cauchy", times=times
    )
    fit = bf.fit("neo-hookean", test, relaxation=1, starts=1)
    assert list(fit.values.values()) == pytest.approx([0.2, 1.5, 1], rel=1e-4)
    monkeypatch.setattr(predictors, "_MOST_STEPS", 5)
    coarse = bf.fit("neo-hookean", test, relaxation=1, starts=1)
    assert coarse.values["relaxation.tau[0]"] != pytest.approx(1, rel=1e-4)
    assert any("the time steps leave an error" in text for text in coarse.warnings)


SYNTHETIC = {
    "maxwell": (
        "demiray",
        {"c1": 2, "c2": 0.7},
        {"maxwell": {"mu": [3, 1.5], "tau": [0.4, 5]}},
        {"maxwell": 2},
    ),
    "own": (
        "neo-hookean",
        {"c10": 2},
        {"history": {"law": dashpot, "mu": 1.5, "tau": 2}},
        {"history": dashpot},
    ),
    "damage and relaxation": (
        "demiray",
        {"c1": 2, "c2": 0.7},
        {"damage": {"alpha": 0.8, "beta": 0.4}, "relaxation": {"gamma": [0.7], "tau": [2]}},
        {"damage": True, "relaxation": 1},
    ),
    "fibres": (
        "demiray + hgo",
        {"c1": 2, "c2": 0.7, "c10": 0, "k1": 3, "k2": 0.4},
        {
            "fibre_angles": [20],
            "softening": {"part": 2, "r": 2, "m": 0.4},
            "prestretch": {"stretch": [1.21, 1 / 1.1, 1 / 1.1], "part": 2},
        },
        {
            "fixed": {"c10": 0},
            "fibre_angles": [20],
            "softening": {"part": 2, "beta": 0},
            "prestretch": {"part": 2},
        },
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SYNTHETIC)
def test_mixed_tests_return_their_parameters(name):
    law, parameters, tables, asked = SYNTHETIC[name]
    material, times = bf.Material(law, parameters, **tables), np.arange(21) / 2
    tests = [
        measured(material, "uniaxial", CYCLES[::2], times),
        measured(material, "shear", np.minimum(times, 1) / 2, times, axis="yx"),
    ]
    fit = bf.fit(law, tests, **asked)
    assert fit.values == pytest.approx({key: material.numbers[key] for key in fit.values}, rel=1e-4)


def test_an_elastic_fit_finds_a_prestretch():
    x = np.linspace(1, 1.4, 12)
    test = bf.Experiment("uniaxial", x, 6 * ((1.2 * x) ** 2 - 1 / (1.2 * x)), measure="cauchy")
    fit = bf.fit("neo-hookean", test, prestretch=True)
    assert fit.parameters["prestretch.stretch"] == pytest.approx([1.2, 1.2**-0.5, 1.2**-0.5])
    assert fit.values["c10"] == pytest.approx(3) and not fit.warnings


def test_terms_are_fixed_and_bounded_by_name():
    options = {
        "fixed": {"relaxation.tau[1]": "300 ms"},
        "bounds": {"relaxation.tau[0]": ["0.1 min", "1 min"]},
    }
    fit = bf.fit("neo-hookean", relaxation([0.8, 0.5], [0.3, 12]), relaxation=2, starts=1, **options)
    assert fit.parameters["relaxation.tau"] == pytest.approx([12, 0.3])
    assert fit.standard_errors["relaxation.tau"][1] is None


@pytest.mark.slow
def test_cohorts_and_rankings_take_a_history():
    tests = [relaxation([gamma], [4], name=str(gamma)) for gamma in (0.5, 0.9)]
    cohort = bf.fit_each("neo-hookean", tests, relaxation="auto", starts=0, progress=False)
    assert [each.values["relaxation.gamma[0]"] for each in cohort.fits.values()] == pytest.approx([0.5, 0.9])
    test = bf.Experiment("uniaxial", CYCLES, softened(CYCLES), measure="nominal")
    options = {"softening": True, "fixed": {"softening": {"beta": 0.1}}, "starts": 1, "progress": False}
    ranking = bf.rank(test, ["demiray", "neo-hookean"], **options)
    assert ranking.fits[0].law == "neo-hookean" and ranking.fits[0].values["softening.r"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"relaxation": {"tau": [-1]}}, r"tau\[0\] must be above 0"),
        ({"relaxation": 2, "fixed": {"relaxation.tau[1]": -1}}, r"tau\[1\] must be above 0"),
        ({"maxwell": 1, "start": {"maxwell.tau": [-1]}}, "must be above 0"),
        ({"maxwell": 1, "bounds": {"maxwell.tau": [-2, -1]}}, "no range of values"),
        ({"relaxation": 1, "fixed": {"relaxation.tau[1]": 1}}, r"relaxation.tau\[1\]"),
        ({"relaxation": "auto", "fixed": {"relaxation.tau[0]": 1}}, "give the number of terms"),
        ({"relaxation": 2, "fixed": {"relaxation.tau": [1]}}, "another length"),
        ({"relaxation": 0}, "terms"),
        ({"relaxation": {"taus": [1]}}, "taus"),
        ({"fixed": {"damage.beta": 1}}, "the fit has no damage"),
        ({"softening": 2}, "no terms"),
        ({"history": True}, "needs a `law`"),
        ({"damage": True, "stable": True}, "`stable` cannot take an inelastic material"),
        ({"law": "zhao-53", "relaxation": 1}, "not materials"),
        ({}, "never changes"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(bf.InputError, match=message):
        bf.fit(**{"law": "neo-hookean", "experiments": relaxation([0.8], [4])} | options)


def test_a_rate_dependent_model_needs_times():
    with pytest.raises(bf.InputError, match=r"pull: maxwell needs the time of each row.*--rate"):
        bf.fit(
            "neo-hookean",
            bf.Experiment("uniaxial", CYCLES, CYCLES - 1, measure="nominal", name="pull"),
            maxwell=1,
        )


def test_a_tube_cannot_have_a_history():
    test = bf.Experiment("tube", [1.3, 1.4, 1.5], [1, 2, 3], tube={"inner_radius": 1, "thickness": 0.2})
    with pytest.raises(bf.InputError, match="a tube is fitted by an elastic material only"):
        bf.fit("neo-hookean", test, damage=True)


def test_a_study_writes_a_material_that_a_case_loads(tmp_path):
    (tmp_path / "models.py").write_text(
        "from biomech_fenicsx.laws.history import prony\n"
        "from biomech_fenicsx.laws.parameters import Duration, Positive\n"
        "def single(step, gamma: Positive, tau: Duration):\n"
        "    return prony(step, [gamma], [tau])\n"
    )
    test = relaxation([0.8], [12])
    table = np.c_[test.times / 60, test.deformation, test.stress]
    np.savetxt(tmp_path / "hold.csv", table, delimiter=",", header="Time (min),Stretch,Cauchy stress (kPa)")
    (tmp_path / "study.toml").write_text(
        'law = "neo-hookean"\nhistory = "models.py:single"\nstarts = 1\nfixed = { damage.beta = 1, damage.alpha = 1 }\n'
        '[[data]]\nfile = "hold.csv"\ntest = "uniaxial"\n'
    )
    result = biomech("fit", tmp_path / "study.toml", "--damage", "on", "--out", tmp_path / "out", "--json")
    report = json.loads(result.stdout)
    assert report["r2"] > 1 - 1e-9 and report["resolved_times"][1] == pytest.approx(200)
    assert (
        tomllib.loads((tmp_path / "out/material.toml").read_text())["history"]["law"] == "../models.py:single"
    )
    material = read_material(tmp_path / "out/material.toml")
    curve = bf.curve(material, at=[1.3] * 3, times=test.times[[0, 20, 40]])
    assert curve.cauchy[:, 0, 0] == pytest.approx(test.stress[[0, 20, 40], 0], rel=1e-5)
