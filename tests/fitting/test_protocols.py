"""Protocols that options state, and the angles of single families. All data are synthetic, from closed forms."""

import numpy as np
import pytest
from scipy.optimize import brentq

import biomech_fenicsx as bf

TRUE = {"c10": 5, "k1": 20, "k2": 1.5}


def cauchy(x, y, angles):
    """Of hgo, in a biaxial test."""
    stretches = np.column_stack([x, y])
    stress = 2 * TRUE["c10"] * (stretches**2 - stretches.prod(axis=1, keepdims=True) ** -2.0)
    for angle in np.radians(angles):
        parts = (stretches * [np.cos(angle), np.sin(angle)]) ** 2
        strain = np.maximum(parts.sum(axis=1, keepdims=True) - 1, 0)
        stress += 2 * TRUE["k1"] * strain * np.exp(TRUE["k2"] * strain**2) * parts
    return stress


def read(folder, header, columns, test, **options):
    np.savetxt(folder / "d.csv", np.column_stack(columns), delimiter=",", header=header, comments="")
    return bf.read_experiments(folder / "d.csv", test, **options)


@pytest.mark.parametrize(
    ("header", "stretch", "name"),
    [
        ("Green strain", lambda e: np.sqrt(1 + 2 * e), "Green"),
        ("True strain", np.exp, "logarithmic"),
        ("Strain", lambda e: 1 + e, "engineering"),
    ],
)
def test_a_ratio_is_of_the_strain_of_the_column(header, stretch, name, tmp_path):
    e = np.linspace(0, 0.2, 9)
    columns = e, cauchy(stretch(e), stretch(2 * e), [])[:, 0]
    fit = bf.fit("neo-hookean", read(tmp_path, f"{header},Cauchy stress (kPa)", columns, "biaxial", ratio=2))
    assert fit.values["c10"] == pytest.approx(5) and f"the {name} strain of the other axis" in str(fit)


@pytest.mark.parametrize(("measure", "power"), [("cauchy", 0), ("nominal", 1), ("pk2", 2)])
def test_a_ratio_of_stresses(measure, power, tmp_path):
    def stresses(x, y):
        return cauchy([x], [y], [40, -40])[0] / np.array([x, y]) ** power

    tests, x = [], np.linspace(1, 1.2, 8)
    for ratio in (0.25, 0.5):
        y = [brentq(lambda y, a=a, r=ratio: stresses(a, y) @ [-r, 1], 0.7, 1.4) for a in x]
        first, second = np.transpose([stresses(*pair) for pair in zip(x, y, strict=True)])
        options = {"stress": measure, "strain": "stretch"}
        tests += read(tmp_path, "l,Stress (kPa)", (x, first), "biaxial", stress_ratio=ratio, **options)
    tests += read(tmp_path, "l,Stress (kPa)", (y, second), "biaxial", stress_ratio=2, axis="y", **options)
    fit = bf.fit("hgo", tests, fibre_angles=[40, -40], starts=1)
    assert fit.values == pytest.approx(TRUE, rel=1e-5) and f"the {measure} stress of the other axis" in str(
        fit
    )
    assert not any(test.warnings for test in tests)
    with pytest.raises(bf.InputError, match="elastic material only"):
        bf.fit("hgo", tests, softening=True)


@pytest.mark.parametrize(
    ("test", "held", "sign"), [("uniaxial", 1.3, 1), ("compression", 0.8, -1), ("shear", -0.2, 1)]
)
def test_a_relaxation_from_time_and_load_alone(test, held, sign, tmp_path):
    """The first row comes a second after the jump."""
    times = np.geomspace(1, 60, 20)
    relaxed = 2 * 3 * (held if test == "shear" else held**2 - 1 / held)
    columns = times, sign * relaxed * (1 + 0.8 * np.exp(-times / 4))
    tests = read(tmp_path, "Time (s),Cauchy stress (kPa)", columns, test, held_stretch=held)
    fit = bf.fit("neo-hookean", tests, relaxation=1, starts=1)
    assert fit.values["c10"] == pytest.approx(3, rel=1e-4)
    assert fit.values["relaxation.tau[0]"] == pytest.approx(4, rel=1e-3)
    assert test == "shear" or fit.values["relaxation.gamma[0]"] == pytest.approx(0.8, rel=1e-3)


def test_the_rows_before_the_peak_of_a_hold_lie_on_a_ramp(tmp_path):
    times = np.arange(40.0)
    stretch = np.interp(times, [3, 8], [1, 1.1])
    load = (stretch - 1) * (1 + np.exp(-np.maximum(times - 8, 0) / 5))
    (test,) = read(tmp_path, "Time (s),PK1 (kPa)", (times, load), "uniaxial", held_stretch=1.1)
    assert test.deformation[:, 0] == pytest.approx(stretch)


def biaxial_tests(angles):
    e = np.linspace(0.01, 0.3, 8)
    paths = [(1 + e, 1 + e / 2), (1 + e, 1 + e), (1 + e / 2, 1 + e)]
    return [bf.Experiment("biaxial", np.c_[x, y], cauchy(x, y, angles), measure="cauchy") for x, y in paths]


@pytest.mark.parametrize(
    "options",
    [
        {"free": ["fibre_angles[2]"]},
        {"free": ["fibre_angles[3]"], "start": {"fibre_angles[3]": -50}},
        {"free": ["fibre_angles[2]", "fibre_angles[3]"]},
        {"free": ["fibre_angle"], "fixed": {"fibre_angles[0]": 0, "fibre_angles[1]": 90}},
        {"fixed": {"fibre_angles[2]": 60}},
        {"fixed": {"fibre_angles": [0, 90, 60, -60]}},
    ],
)
def test_the_one_angle_of_four_families(options):
    fit = bf.fit("hgo", biaxial_tests([0, 90, 60, -60]), fibre_angles=[0, 90, 45, -45], starts=1, **options)
    assert fit.material.fibre_angles == pytest.approx([0, 90, 60, -60], abs=1e-4)
    assert {name: fit.values[name] for name in TRUE} == pytest.approx(TRUE, rel=1e-5)


def test_one_angle_is_fixed_among_free_ones():
    options = {"free": ["fibre_angles"], "fixed": {"fibre_angles[0]": 10}, "starts": 0}
    fit = bf.fit("hgo", biaxial_tests([10, 60]), fibre_angles=[0, 45], **options)
    assert fit.material.fibre_angles[0] == 10 and fit.values["fibre_angles[1]"] == pytest.approx(60, abs=1e-4)


@pytest.mark.parametrize(
    ("law", "options", "message"),
    [
        ("hgo", {"free": ["fibre_angles[2]"]}, r"there is no fibre_angles\[2\]"),
        ("hgo", {"fixed": {"fibre_angle[0]": 3}}, r"there is no fibre_angle\[0\]"),
        ("hgo", {"free": ["fibre_angles"], "directions": [[1, 0, 0]]}, "given as directions"),
        ("hgo", {"free": ["fibre_angle", "fibre_angles"]}, "Keep one"),
        ("hgo", {"free": ["fibre_angle"], "fixed": {"fibre_angles[0]": 3}}, "fibre_angle has no effect"),
        ("hgo", {"free": ["kappa"], "fixed": {"kappa": 0.1}}, "both free and fixed"),
        ("hgo", {"free": ["tension_only"]}, "tension_only is named in free"),
        ("hgo", {"free": ["kappa[0]"]}, r"kappa\[0\] is named in free"),
        ("hgo", {"fixed": {"k1[0]": 3}}, r"k1\[0\]"),
        ("hgo", {"start": {"fibre_angles[0]": 3}}, "unknown fitted parameter"),
        ("hgo", {"bounds": {"kappa": [0, 0.2]}}, "unknown fitted parameter"),
        ("ogden", {"fixed": {"mu[1]": 3}}, r"mu\[1\]"),
        ("ogden", {"fixed": {"mu": [1], "mu[0]": 3}}, "Keep one"),
        ("demiray", {"softening": {"r": 2}, "free": ["softening.r"]}, "softening.r is named in free"),
        ("demiray", {"softening": {"r": 2}, "fixed": {"softening.r": 3}}, "Keep one"),
        (
            "demiray",
            {"prestretch": {"stretch": [1, 1, 1]}, "fixed": {"prestretch.stretch[0]": 2}},
            "no effect",
        ),
    ],
)
def test_a_name_without_effect_is_refused(law, options, message):
    with pytest.raises(bf.InputError, match=message):
        bf.fit(law, biaxial_tests([30]), **options)


def test_an_angle_is_passed_over_for_a_law_without_fibres():
    stretch = np.linspace(1, 1.5, 9)
    test = bf.Experiment("uniaxial", stretch, 20 * (stretch - stretch**-2), measure="nominal")
    found = bf.fit("neo-hookean", test, free=["fibre_angle"])
    assert found.parameters == pytest.approx({"c10": 10}) and "has no fibres" in " ".join(found.warnings)
