import json

import numpy as np
import pytest
from helpers import CURVES, ONE_OF_EACH, RUBBER, cube, material_of, solve

import biomech_fenicsx as bf
from biomech_fenicsx.cli import main

ROWS = {curve["row"]: curve["parameters"] for curve in CURVES["zhao"]["curves"]}


def zhao(*rows, transverse=False):
    parameters = {name: [ROWS[row][name] for row in rows] for name in ("c1", "c2", "c3", "c4")}
    return bf.Material(
        "cse", parameters | {"transverse": transverse}, directions=np.eye(3)[: len(rows) - transverse]
    )


def test_initial_constants_of_guccione():
    report = bf.check(material_of(CURVES["chagnon"]["guccione"]))
    assert list(report.youngs_moduli.values()) == pytest.approx([17.75652, 5.76322, 5.76322], abs=1e-5)
    ratios = {"xy": 0.5, "xz": 0.5, "yx": 0.16228, "yz": 0.83772, "zx": 0.16228, "zy": 0.83772}
    assert report.poissons_ratios == pytest.approx(ratios, abs=1e-5)
    assert report.shear_moduli == pytest.approx({"xy": 0.71263, "xz": 0.71263, "yz": 1.56804}, abs=1e-5)


def test_initial_constants_of_holzapfel_2005():
    example = CURVES["chagnon"]["holzapfel-2005"]
    report = bf.check(material_of(example))
    assert list(report.youngs_moduli.values()) == pytest.approx([34.49921, 10.79117, 8.61990], abs=1e-5)
    assert [report.poissons_ratios[pair] for pair in ("xz", "yx", "zx")] == pytest.approx(
        [0.90264, 0.03045, 0.22553], abs=1e-5
    )
    assert report.shear_moduli == pytest.approx({"xy": 2.54, "xz": 7.22955, "yz": 2.54}, abs=1e-5)
    slack = bf.check(material_of(example, parameters=example["parameters"] | {"tension_only": True}))
    assert list(slack.youngs_moduli.values()) == pytest.approx([34.49921, 7.62, 7.62], abs=1e-5)
    assert slack.compression_moduli["x"] == pytest.approx(7.62)


def test_a_compressible_solid():
    report = bf.check(bf.Material("neo-hookean", {"c10": 1.5}, bulk_modulus=5))
    assert (
        report
        and report.youngs_moduli["y"] == pytest.approx(7.5)
        and report.poissons_ratios["zx"] == pytest.approx(0.25)
    )
    assert not bf.check(
        bf.Material("neo-hookean", {"c10": 1.5}, bulk_modulus=50, split=False)
    )  # it has a pressure


@pytest.mark.parametrize(
    ("material", "stiffness"),
    [
        (zhao("RAS-L", "RAS-T"), -2.37),
        (zhao("PLT-L", "PLT-T", transverse=True), -0.755),
        (zhao("HMT-MF", "HMT-CF"), -7.68),
        (zhao("HMT-F", "HMT-S", "HMT-N"), -28.7),
    ],
)
def test_zhaos_sets_fail(material, stiffness, nothing_compiles):
    report = bf.check(material)
    assert not report and report.ellipticity["first_failure"]["state"] == "rest"
    assert report.ellipticity["at_rest"] == pytest.approx(stiffness, rel=3e-3)
    with pytest.raises(bf.InputError, match=r"unstable in the reference configuration.*allow_unstable"):
        cube(material)
    assert "unstable" in cube(material, allow_unstable=True).warnings[0]


@pytest.mark.parametrize("name", ["myocardium-cse", "iliac-adventitia", "rabbit-carotid-media"])
def test_polyconvex_materials_pass_at_large_strain(name):
    assert bf.check(bf.Material.preset(name), 2).problems == []


def test_the_first_state_that_fails_is_named():
    """The standard reinforcing model kinks in compression once mu + 2 k (I4 - 1) < 0."""
    report = bf.check(bf.Material("kaliske", {"a": [0.5], "c": [1.25]}, fibre_angles=[0]))
    first = report.ellipticity["first_failure"]
    assert np.sqrt(0.8) / 1.3 ** (2 / 8) < np.linalg.norm(first["F"][:, 0]) < np.sqrt(0.8)
    assert abs(first["normal"][0]) > 0.99 and first["state"] in str(report)


@pytest.mark.parametrize(
    "material",
    [
        bf.Material("demiray-1988", {"c1": 20, "c2": 1.5}),
        bf.Material("demiray-1988", {"c1": 20, "c2": 1.5}, bulk_modulus=1e4),
        bf.Material("blemker", {"g1": 1, "g2": 1}, fibre_angles=[0]),
        bf.Material("blemker", {"g1": 1, "g2": 1, "k1": 5, "tension_only": True}, fibre_angles=[0]),
        bf.Material("hgo", {"c10": 0, "k1": 1, "k2": 1}, fibre_angles=[30, -30]),
        bf.Material("hgo", {"c10": 0, "k1": 0, "k2": 1}, fibre_angles=[0]),
    ],
)
def test_a_run_refuses_a_material_without_stiffness(material):
    assert not bf.check(material)
    with pytest.raises(bf.InputError, match="no initial stiffness"):
        cube(material)


def test_a_run_stays_inside_the_domain_of_its_law():
    material = material_of(
        ONE_OF_EACH["horgan-saccomandi"], directions=[[1, 0, 0]], bulk_modulus=None, volumetric=None
    )
    with pytest.raises(bf.ConvergenceError, match=r"beyond 34\.1"):  # where I4 - 1 = 0.8
        solve(cube(material, bf.Displacement("xmax", x=1)))


def test_check_command(tmp_path, capsys):
    (tmp_path / "m.toml").write_text('law = "mooney-rivlin"\nparameters = { c10 = 1, c01 = -2 }')
    assert main(["check", str(tmp_path / "m.toml"), "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["shear_moduli"]["xy"] == pytest.approx(-2)
    assert main(["check", "rat-carotid"]) == 0 and bf.check(RUBBER)


def test_a_material_whose_growth_varies_is_checked_without_it():
    assert bf.check(
        RUBBER.replace(growth={"stretch": [1, 1, 1]}, variation={"growth.stretch[0]": np.ones_like})
    )
