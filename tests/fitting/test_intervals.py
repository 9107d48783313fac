"""Intervals that allow for correlated errors, and for parameters whose slope misleads."""

import numpy as np
import pytest

import biomech_fenicsx as bf

TRUTH = {"c10": 10, "k1": 30, "k2": 5, "fibre_angle": 38}


def biaxial(material, ratios, points=25):
    return [bf.curve(material, "biaxial", to=1.2 if r <= 1 else 1.1, ratio=r, points=points) for r in ratios]


def scattered(clean, rng, shared=True, rho=0.95, noise=0.02, scatter=0.1):
    """A factor on each curve, and a noise whose neighbours are alike."""
    errors = rng.normal(size=clean.shape)
    for i in range(1, len(clean)):
        errors[i] = rho * errors[i - 1] + np.sqrt(1 - rho**2) * errors[i]
    factor = 1 + scatter * rng.normal(size=1 if shared else clean.shape[1])
    return factor * clean + noise * np.abs(clean).max() * errors


def coverage(law, truth, experiments, repeats, **options):
    """The share of repeats in which each parameter's plain and robust interval holds the truth."""
    hits = []
    for seed in range(repeats):
        found = bf.fit(law, experiments(np.random.default_rng(seed)), start=truth, starts=0, **options)
        both = (found.intervals, found.robust_intervals)
        hits.append(
            [[not x[name] or x[name][0] <= truth[name] <= x[name][1] for name in truth] for x in both]
        )
    return np.mean(hits, axis=0)


def fibrous(shared):
    parameters = {name: TRUTH[name] for name in ("c10", "k1", "k2")}
    curves = biaxial(bf.Material("hgo", parameters, fibre_angles=[38, -38]), (1, 0.5, 2, 0.25, 0.75))
    stresses = [np.diagonal(curve.cauchy, axis1=1, axis2=2)[:, :2] for curve in curves]
    return lambda rng: [
        bf.Experiment("biaxial", curve.stretches[:, :2], scattered(stress, rng, shared), measure="cauchy")
        for curve, stress in zip(curves, stresses, strict=True)
    ]


def strips(count):
    curve = bf.curve(bf.Material("demiray", {"c1": 20, "c2": 4}), to=1.4, points=60)
    return lambda rng: [
        bf.Experiment("uniaxial", curve.load, scattered(curve.nominal[:, :1, 0], rng), measure="nominal")
        for _ in range(count)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("shared", [True, False], ids=["a factor for each protocol", "for each axis"])
def test_robust_intervals_cover_a_fibrous_material(shared):
    plain, robust = coverage("hgo", TRUTH, fibrous(shared), 200, free=["fibre_angle"])
    print(plain, robust)
    assert robust.min() >= 0.85 > plain.min()


@pytest.mark.parametrize(
    ("count", "repeats"), [(4, 20), *(pytest.param(n, 200, marks=pytest.mark.slow) for n in (3, 8))]
)
def test_robust_intervals_cover_several_strips(count, repeats):
    plain, robust = coverage("demiray", {"c1": 20, "c2": 4}, strips(count), repeats)
    print(plain, robust)
    assert robust.min() >= 0.85 > plain.min()


def test_independent_noise_leaves_them_useful():
    """They are wider, since a smooth error that looks like another parameter cannot be ruled out."""
    curve, rng = (
        bf.curve(bf.Material("demiray", {"c1": 20, "c2": 4}), to=1.4, points=80),
        np.random.default_rng(0),
    )
    stress = curve.nominal[:, 0, 0] + rng.normal(size=80)
    found = bf.fit("demiray", bf.Experiment("uniaxial", curve.load, stress, measure="nominal"))
    assert 1 <= np.ptp(found.robust_intervals["c2"]) / np.ptp(found.intervals["c2"]) < 5


def test_an_angle_on_an_axis_has_the_interval_of_its_profile():
    material = bf.Material("hgo", {"c10": 10, "k1": 50, "k2": 10, "kappa": 0.15}, fibre_angles=[90, -90])
    experiments = []
    for curve, factor in zip(biaxial(material, (1, 0.5, 2), 11), (1.03, 0.97, 1), strict=True):
        stress = np.diagonal(curve.cauchy, axis1=1, axis2=2)[:, :2] * [factor, 1]
        experiments.append(bf.Experiment("biaxial", curve.stretches[:, :2], stress, measure="cauchy"))
    found = bf.fit("hgo", experiments, free=["fibre_angle", "kappa"])
    low, high = found.intervals["fibre_angle"]
    assert 75 < low < high == pytest.approx(90) and not found.undetermined
    assert found.standard_errors["k1"] < 2 and any("an axis" in warning for warning in found.warnings)


def test_a_parameter_at_its_bound_is_not_called_undetermined():
    x = np.linspace(1, 1.1, 21)
    found = bf.fit("demiray", bf.Experiment("uniaxial", x, 60 * (x - x**-2) * (3 - 2 * x), measure="nominal"))
    (warning,) = found.warnings
    assert warning.startswith("c2 lies at its bound of 0") and not found.undetermined
    assert found.intervals["c2"][0] < 1e-9 < found.intervals["c2"][1] < 2


def test_a_poor_curve_in_a_good_fit_is_named():
    def strip(name, top, c10):
        x = np.linspace(1, top, 20)
        return bf.Experiment("uniaxial", x, 2 * c10 * (x - x**-2), measure="nominal", name=name)

    found = bf.fit("neo-hookean", [strip("long", 2, 30), strip("short", 1.05, 60)])
    assert found.r2 > 0.98 and "hides a poor fit of short" in found.warnings[0]


def test_a_fit_without_stiffness_is_refused():
    x = np.linspace(1, 1.2, 9)
    with pytest.raises(bf.InputError, match="no stiffness"):
        bf.fit("neo-hookean", bf.Experiment("uniaxial", x, 1 - x, measure="nominal"))
