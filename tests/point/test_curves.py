import csv
import json

import numpy as np
import pytest
from helpers import CURVES, ONE_OF_EACH, RUBBER, assert_close, cube, material_of, solve

import biomech_fenicsx as bf
from biomech_fenicsx.cli import main
from biomech_fenicsx.laws.catalogue import CATALOGUE

TISSUE = bf.Material("hgo", {"c10": 5, "k1": 20, "k2": 3}, fibre_angles=[25])


@pytest.mark.parametrize("name", ["guccione", "holzapfel-2005"])
def test_chagnons_examples(name):
    example = CURVES["chagnon"][name]
    for axis in range(3):
        points = [point for point in example["points"] if point["axis"] == axis]
        curve = bf.curve(
            material_of(example), axis="xyz"[axis], at=[point["stretches"][axis] for point in points]
        )
        assert curve.cauchy[:, 0, 0] == pytest.approx([point["cauchy"] for point in points], rel=1e-8)
        assert_close(np.roll(curve.stretches, axis, axis=1), [point["stretches"] for point in points], 1e-8)


def test_the_collagen_constraint():
    example = CURVES["chagnon"]["kinematic_constraint"]
    collagen = bf.Constraint("collagen", {"a_over_D": example["a_over_D"]}, fibre_angles=[0, 90])
    material = material_of(example, directions=[[1, 0, 0]], constraints=[collagen], split=False)
    curve = bf.curve(material, at=[0.95, 0.9, 0.8, 1.1])
    assert_close(curve.stretches[:3], [point["stretches"] for point in example["points"]], 1e-8)
    assert curve.cauchy[:, 0, 0] == pytest.approx(
        [*(point["cauchy"] for point in example["points"]), 2.7203558126], rel=1e-8
    )
    assert curve.multipliers[:, 1] == pytest.approx(
        [*(point["q"] for point in example["points"]), 0], rel=1e-8
    )
    assert curve.multipliers[:3, 0] == pytest.approx([0.225823, 0.663818, 4.481949], abs=1e-6)


@pytest.mark.parametrize(
    ("index", "test", "load"),
    [
        (0, "uniaxial", 0.25),
        (1, "uniaxial", 4),
        (2, "equibiaxial", 4),
        (3, "shear", 1),
        (4, "confined-shear", 1),
    ],
)
def test_wangs_paths(index, test, load):
    expected = CURVES["wang"]["single_element"][index]
    curve = bf.curve(material_of(CURVES["wang"]), test, at=[load], axis="yx" if "shear" in test else "x")
    axes = curve.protocol.axes
    assert_close(axes @ curve.F[0] @ axes.T, expected["F"], 1e-8)
    assert_close(axes @ curve.cauchy[0] @ axes.T, expected["cauchy"], 1e-8)


def test_neo_hookean_closed_forms():
    x = np.linspace(1, 2, 31)
    for test, stress, slope in [
        ("uniaxial", x**2 - 1 / x, 2 * x + x**-2),
        ("equibiaxial", x**2 - x**-4, 2 * x + 4 * x**-5),
        ("strip", x**2 - x**-2, 2 * x + 2 * x**-3),
    ]:
        curve = bf.curve(RUBBER, test, to=2)
        assert_close(curve.cauchy[:, 0, 0], 20 * stress, 1e-10)
        assert_close(curve.nominal[:, 0, 0], 20 * stress / x, 1e-10)
        assert_close(curve.modulus, 20 * slope, 1e-8)


def test_biaxial_with_shear():
    curve = bf.curve(RUBBER, "biaxial", to=1.4, ratio=0.5, shear=(0.2, 0.1))
    F = np.array([[1.4, 0.2, 0], [0.1, 1.2, 0], [0, 0, 1 / 1.66]])
    assert_close(curve.F[-1], F, 1e-10)
    assert_close(curve.cauchy[-1], 20 * (F @ F.T - F[2, 2] ** 2 * np.eye(3)), 1e-10)


def test_the_six_shears_of_myocardium():
    material, g = bf.Material.preset("myocardium-kit"), 0.4
    p = material.parameters
    matrix, coupling = p["a"] * g * np.exp(p["b"] * g**2), p["a_fs"] * g * np.exp(p["b_fs"] * g**2)
    face = {i: 2 * p[f"a_{i}"] * g**3 * np.exp(p[f"b_{i}"] * g**4) for i in "fs"} | {"n": 0}
    for mode in ("fs", "fn", "sf", "sn", "nf", "ns"):
        stress = bf.curve(material, "shear", axis=mode, at=[g]).cauchy[0, 1, 0]
        assert stress == pytest.approx(matrix + face[mode[0]] + coupling * ("n" not in mode), rel=1e-10)


def test_off_axis_fibres_shear_a_free_strip():
    curve = bf.curve(TISSUE, to=1.3)
    assert abs(curve.F[-1, 0, 1]) > 0.1
    stress = bf.MaterialPoint(TISSUE).cauchy(curve.F[-1])
    assert_close(stress - stress[2, 2] * np.eye(3), np.diag([curve.cauchy[-1, 0, 0], 0, 0]), 1e-10)
    turned = bf.curve(bf.Material("hgo", TISSUE.parameters, fibre_angles=[65]), to=1.3, axis=40)
    assert_close(turned.cauchy, curve.cauchy, 1e-9)


@pytest.mark.parametrize("control", ["nominal", "cauchy"])
@pytest.mark.parametrize("test", ["uniaxial", "strip", "shear"])
def test_stress_control_inverts_stretch_control(control, test):
    by_stretch = bf.curve(TISSUE, test, to=0.5 if test == "shear" else 1.4, points=5)
    stresses = getattr(by_stretch, control)[:, *by_stretch.protocol.driven[0]]
    by_stress = bf.curve(TISSUE, test, at=[0, *stresses[1:]], control=control)
    assert_close(by_stress.F, by_stretch.F, 1e-9)
    assert_close(by_stress.modulus, by_stretch.modulus, 1e-7)


@pytest.mark.parametrize(
    ("kappa", "axis", "stretches"),
    [
        (0.226, "x", (1.2910, 0.7567, 1.0236)),
        (0.226, "yx", (1.2, 0.8136, 1.0242)),
        (0, "x", (1.5814, 0.2234, 2.831)),
        (0, "yx", (1.3249, 0.2774, 2.720)),
    ],
)
def test_the_adventitia_strip_under_two_newtons(kappa, axis, stretches):
    curve = bf.curve(
        bf.Material.preset("iliac-adventitia", {"kappa": kappa}),
        axis=axis,
        to=f"{2 / 1.5} MPa",
        control="nominal",
    )
    assert curve.stretches[-1] == pytest.approx(stretches, rel=3e-4)


def test_a_law_without_stiffness_at_rest_has_curves():
    curve, x = bf.curve(bf.Material("demiray-1988", {"c1": 20, "c2": 1.5}), to=1.4), np.linspace(1, 1.4, 31)
    I = x**2 + 2 / x - 3
    assert_close(curve.cauchy[:, 0, 0], 2 * (x**2 - 1 / x) * 20 * I * np.exp(0.75 * I**2), 1e-8)
    by_stress = bf.curve(
        bf.Material("demiray-1988", {"c1": 20, "c2": 1.5}), to=curve.cauchy[-1, 0, 0], control="cauchy"
    )
    assert by_stress.load[-1] == pytest.approx(1.4)


def test_a_load_beyond_reach_names_the_cause():
    with pytest.raises(bf.ConvergenceError, match=r"beyond the stretches 1\.34.*needs e < c3"):
        bf.curve(
            material_of(
                ONE_OF_EACH["horgan-saccomandi"], directions=[[1, 0, 0]], bulk_modulus=None, volumetric=None
            ),
            to=2,
        )
    with pytest.raises(bf.ConvergenceError, match="overflows"):
        bf.curve(bf.Material.preset("iliac-adventitia"), "equibiaxial", to=3)
    with pytest.raises(bf.InputError, match="must be positive"):
        bf.curve(RUBBER, to=-0.1)


def test_curve_command(tmp_path, capsys):
    assert (
        main(["curve", "myocardium-guccione", "--axis", "y", "--to", "1.3", "--out", str(tmp_path), "--json"])
        == 0
    )
    assert json.loads(capsys.readouterr().out)["cauchy_y"][-1] == pytest.approx(3.86592084227)
    rows = list(csv.DictReader((tmp_path / "myocardium-guccione-uniaxial-y.csv").read_text().splitlines()))
    assert float(rows[-1]["stretch_x [-]"]) == pytest.approx(0.975774718362)
    assert (tmp_path / "myocardium-guccione-uniaxial-y.png").exists()


QUICK = ("ogden", "blemker", "calvo")


@pytest.mark.parametrize(
    "law",
    [
        pytest.param(law, marks=() if law in QUICK else pytest.mark.slow)
        for law in CATALOGUE
        if law != "demiray-1988"
    ],
)
def test_one_cell_in_tension_equals_the_homogeneous_test(law):
    case = ONE_OF_EACH[law]
    changes = {"directions": np.eye(3)[: len(case["directions"])]}
    if law == "fung-anisotropic":  # coupling with shear would need other supports
        changes["parameters"] = {
            "c": 2,
            "a": np.array(case["parameters"]["a"])
            * np.block([[np.ones((3, 3)), np.zeros((3, 3))], [np.zeros((3, 3)), np.eye(3)]]),
        }
    if law == "exponential-fibre":  # a model refuses fibres without a matrix
        changes |= {"law": f"neo-hookean + {law}", "parameters": case["parameters"] | {"c10": 100}}
    material = material_of(case, **changes)
    result = solve(cube(material, bf.Displacement("xmax", x=0.08)))
    curve = bf.curve(material, at=[1.08])
    assert result.history["xmax.reaction_x"] == pytest.approx(curve.nominal[:, 0, 0], rel=1e-7)
    assert result.probe([(1, 1, 1)])["position"] == pytest.approx(curve.stretches, rel=1e-7)


def test_too_large_a_shear_is_named():
    with pytest.raises(bf.InputError, match="the shear is too large"):
        bf.curve(RUBBER, "biaxial", at=[1.1], ratio=1, shear=(2, 2))
