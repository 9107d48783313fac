import json

import numpy as np
import pytest
from helpers import CURVES, MEDIA, ONE_OF_EACH, ROOT, material_of

import biomech_fenicsx as bf
from biomech_fenicsx.cli import main
from biomech_fenicsx.fitting import zhao
from biomech_fenicsx.laws.catalogue import CATALOGUE

SAMPLE = ROOT / "demos/data/synthetic_biaxial.csv"


def measured(material, test, to, measure="cauchy", points=12, **options):
    curve = bf.curve(material, test, to=to, points=points, **options)
    stress = np.linalg.inv(curve.F) @ curve.nominal if measure == "pk2" else getattr(curve, measure)
    columns = np.column_stack([stress[:, i, j] for i, j in curve.protocol.driven])
    x = curve.stretches[:, :2] if test == "biaxial" else curve.load
    return bf.Experiment(test, x, columns, measure=measure, axis=options.get("axis", "x"))


def test_noise_free_data_return_parameters_angle_and_dispersion():
    truth = {"c10": 5, "k1": 40, "k2": 6, "kappa": 0.1}
    material = bf.Material("hgo", truth, fibre_angles=[35, -35])
    tests = [
        measured(material, "uniaxial", 1.4, "nominal"),
        measured(material, "uniaxial", 1.6, "pk2", axis="y"),
    ]
    tests += [
        measured(material, "biaxial", 1.2, ratio=0.7),
        measured(material, "strip", 1.25),
        measured(material, "shear", 0.4),
    ]
    for error in ("absolute", "relative"):
        fit = bf.fit("hgo", tests, free=["kappa", "fibre_angle"], error=error)
        assert fit.values == pytest.approx(truth | {"fibre_angle": 35}, rel=1e-5)
    assert fit.warnings == [] and fit.material.fibre_angles == pytest.approx([35, -35])


def test_noise_free_tubes_return_their_parameters():
    tests, pressures = [], np.linspace(1, 20, 12)
    for stretch in (1.2, 1.7):
        radii = [
            bf.Tube(1.4, [(0.26, MEDIA)], opening_angle=160).inflate(p, stretch).outer_radius
            for p in pressures
        ]
        tube = {"inner_radius": 1.4, "thickness": 0.26, "axial_stretch": stretch, "opening_angle": 160}
        tests.append(bf.Experiment("tube", radii, pressures, tube=tube))
    fit = bf.fit("hgo", tests, free=["fibre_angle"])
    assert fit.values == pytest.approx({"c10": 1.5, "k1": 2.3632, "k2": 0.8393, "fibre_angle": 29}, rel=1e-5)


def test_a_plain_function_with_bounds_fixed_values_and_weights():
    def mine(C, a, b, n):
        return a * (C.I1 - 3) + b * (C.I1**n - 3**n)

    test = measured(bf.Material(mine, {"a": 3, "b": 0.01, "n": 5}), "uniaxial", 2)
    assert bf.fit(mine, test).values == pytest.approx({"a": 3, "b": 0.01, "n": 5}, rel=1e-5)
    held = bf.fit(mine, test, fixed={"a": "2 kPa"}, bounds={"n": (1, 4)})
    assert held.parameters["a"] == 2 and held.parameters["n"] == pytest.approx(4)
    x = np.linspace(1, 2, 9)
    pair = [
        bf.Experiment("uniaxial", x, 2 * c * (x - x**-2), measure="nominal", weight=w)
        for c, w in [(1, 1), (5, 3)]
    ]
    assert bf.fit("neo-hookean", pair).parameters["c10"] == pytest.approx(4)


@pytest.mark.parametrize("repeats", [pytest.param(200, marks=pytest.mark.slow), 40])
def test_intervals_cover_the_truth(repeats):
    truth, rng = {"c1": 10, "c2": 3}, np.random.default_rng(1)
    clean = measured(bf.Material("demiray", truth), "uniaxial", 1.5, points=25)
    fits = [
        bf.fit(
            "demiray",
            clean.with_rows(clean.deformation, clean.stress + rng.normal(0, 1.5, (25, 1))),
            starts=0,
        )
        for _ in range(repeats)
    ]
    for name, x in truth.items():
        covered = np.mean([fit.intervals[name][0] < x < fit.intervals[name][1] for fit in fits])
        assert 0.9 <= covered <= 0.99 if repeats == 200 else covered >= 0.85
        assert np.mean([fit.standard_errors[name] for fit in fits]) == pytest.approx(
            np.std([fit.values[name] for fit in fits]), rel=0.3
        )


def test_one_uniaxial_curve_cannot_tell_the_angle():
    fit = bf.fit("hgo", measured(MEDIA, "uniaxial", 1.7, points=30), free=["fibre_angle"])
    assert "fibre_angle" in fit.undetermined and "undetermined" in fit.warnings[0]


def test_simple_shear_cannot_tell_mooneys_constants_apart():
    fit = bf.fit("mooney-rivlin", measured(bf.Material("neo-hookean", {"c10": 2}), "shear", 1))
    assert fit.undetermined == ["c10", "c01"] and fit.standard_errors == {"c10": None, "c01": None}


def test_a_fit_can_be_kept_stable():
    test = measured(bf.Material("mooney-rivlin", {"c10": -1, "c01": 3}), "uniaxial", 2)
    assert "not admissible" in bf.fit("mooney-rivlin", test).warnings[-1]
    steady = bf.fit("mooney-rivlin", test, stable=True)
    assert steady.soundness and steady.r2 >= bf.fit("mooney-rivlin", test, fixed={"c10": 0.03}).r2


@pytest.mark.parametrize("row", CURVES["zhao"]["curves"], ids=lambda row: row["row"])
def test_zhaos_curves(row):
    constants = row["parameters"] | {"c2": row.get("c2_sum", row["parameters"]["c2"])}
    assert zhao.stress(row["equation"], row["x"], **constants) == pytest.approx(row["stress"], rel=1e-8)
    test = zhao.EQUATIONS[str(row["equation"])][1]
    x = np.linspace(test != "shear", row["x"][-1], 30)
    y = zhao.stress(row["equation"], x, **constants)
    experiment = bf.Experiment(test, x, y - y[0], measure=row["measure"])
    for treatment, tolerance in (
        ("subtract", 1e-5),
        ("eliminate", 2e-3),
    ):  # his constants meet eq 49 to 5 decimals
        assert bf.fit(
            f"zhao-{row['equation']}", experiment, stress_free=treatment
        ).parameters == pytest.approx(constants, rel=tolerance)


def test_zhaos_eq_75():
    assert zhao.separate([-35.6553, 24.23013, 22.52997]) == pytest.approx([-76.863, 42.90786, 39.50754])


@pytest.mark.slow
def test_the_ranking_finds_the_law_that_made_the_data():
    material, rng = bf.Material("demiray", {"c1": 10, "c2": 2}), np.random.default_rng(0)
    tests = [measured(material, test, 1.4, points=20) for test in ("uniaxial", "strip")]
    ranking = bf.rank(
        [t.with_rows(t.deformation, t.stress + rng.normal(0, 0.1, (20, 1))) for t in tests], progress=False
    )
    assert ranking.fits[0].law == "demiray" and len(ranking.fits) == 13 and ranking.rows()[0]["sound"]
    some = bf.rank(tests, ["demiray", "neo-hookean"], fixed={"c2": 2}, progress=False)
    assert [list(each.values) for each in some.fits] == [["c1"], ["c10"]]
    with pytest.raises(bf.InputError, match="Did you mean 'c10'"):
        bf.rank(tests, ["demiray", "neo-hookean"], fixed={"c100": 2})


@pytest.mark.slow
@pytest.mark.parametrize("law", CATALOGUE)
def test_every_law_fits_its_own_curves(law):
    case = ONE_OF_EACH[law]
    directions = np.eye(3)[: len(case["directions"])].tolist()
    material = material_of(case, directions=directions, bulk_modulus=None, volumetric=None)
    # Without a matrix, only a shear that stretches a fibre has a stress.
    shears = ("xy", "yx", "zx", "yz")[: 2 if law == "exponential-fibre" else 4]
    tests = [measured(material, "shear", 0.25, axis=axis, points=7) for axis in shears]
    tests += [measured(material, "biaxial", 1.08, ratio=ratio, points=7) for ratio in (0.5, 1.2)]
    form = {
        name: x
        for name, x in material.parameters.items()
        if material.law.parameters[name].kind or name == "i4_0"
    }
    options = {"directions": directions} if directions else {}
    free = ["kappa"] if law == "hgo" else []  # which stays at zero unless it is asked for
    assert bf.fit(law, tests, fixed=form, free=free, **options).r2 > 0.995


def test_from_file_to_fit_to_case(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert (
        main(
            [
                "fit",
                str(SAMPLE),
                "--law",
                "hgo",
                "--test",
                "biaxial",
                "--free",
                "fibre_angle",
                "--out",
                "fit",
                "--json",
            ]
        )
        == 0
    )
    report = json.loads(capsys.readouterr().out)
    assert (report["points"], report["stress_unit"]) == (96, "kPa") and report["r2"] > 0.999
    assert abs(report["parameters"]["k1"] - 2.3632) < 3 * report["standard_errors"]["k1"]
    assert (tmp_path / "fit/fit.png").exists()

    (tmp_path / "study.toml").write_text(
        'laws = ["hgo", "neo-hookean"]\nfree = ["fibre_angle"]\nstress_unit = "MPa"\n'
        f'[[data]]\nfile = "{SAMPLE}"\ntest = "biaxial"'
    )
    assert (
        main(["fit", "study.toml", "--out", "study"]) == 0
        and "The best admissible law is hgo" in capsys.readouterr().out
    )
    main(["init", "case"])
    radii = [
        bf.run(
            "case.toml",
            settings={"materials.0": {"region": "media", "file": file}, "output.levels": 1},
            progress=False,
        ).history["inner.mean_radius"][-1]
        for file in ("fit/material.toml", "study/material.toml")
    ]
    assert radii[0] == pytest.approx(1.1893, rel=0.01) and radii[1] == pytest.approx(radii[0], rel=1e-6)


def test_a_steep_curve_of_few_rows_is_not_taken_for_slack():
    assert not any(curve.warnings for curve in bf.read_experiments(SAMPLE, "biaxial"))


def test_each_is_refused_with_a_law_for_each_region(tmp_path, capsys):
    data = f'[[data]]\nfile = "{SAMPLE}"\ntest = "biaxial"\n'
    (tmp_path / "study.toml").write_text(f'law = {{ a = "yeoh", b = "demiray" }}\neach = true\n{data}')
    assert main(["fit", str(tmp_path / "study.toml"), "--out", str(tmp_path / "fit")]) == 2
    assert "remove `each`" in capsys.readouterr().err
