"""The estimate of the error of peak stress, against tubes whose exact stress is known."""

import csv

import numpy as np
import pytest
from helpers import ADVENTITIA, MEDIA, RUBBER, biomech, cube, solve

import biomech_fenicsx as bf
from biomech_fenicsx.case.convergence import trend
from biomech_fenicsx.cli import main

EXACT = 602.3  # kPa: the semi-analytic hoop stress at the lumen of the rabbit carotid


def carotid(**meshing):
    body = bf.artery(0.71, {"media": 0.26, "adventitia": 0.13}, 0.3, sector=90, **meshing)
    loads = [bf.Pressure("inner", 13.332), bf.Displacement("bottom", z=0), bf.Displacement("top", z=0.21)]
    return solve(bf.Model(body, {"media": MEDIA, "adventitia": ADVENTITIA}, loads)).summary


def test_the_default_mesh_has_the_stress_at_the_lumen():
    summary = carotid()
    peak = summary["peak_stress"]
    assert peak["value"] == pytest.approx(EXACT, rel=0.03) and not summary["warnings"]
    assert np.hypot(*peak["position"][:2]) == pytest.approx(0.71)


def test_a_coarse_mesh_gets_a_warning_with_the_error_and_the_place():
    summary = carotid(cells=(3, 8, 1))
    peak, (warning,) = summary["peak_stress"], summary["warnings"]
    assert 1 / 3 < peak["error"] / (1 - peak["value"] / EXACT) < 3 and peak["singularity"] is None
    assert 0.71 < np.hypot(*peak["error_position"][:2]) < 0.8
    assert f"error of {peak['error']:.0%}, because the mesh is too coarse at (" in warning


def seeded_tube(seed, linear=False):
    """The true error of the peak stress of a coarse tube, and the estimate."""
    rng = np.random.default_rng([seed, 1])
    thickness, stretch, angle, c10, k1, k2 = rng.uniform([0.15, 1, 20, 1, 1, 0.5], [0.5, 1.5, 55, 10, 10, 4])
    wall = bf.Material("hgo", {"c10": c10, "k1": k1, "k2": k2}, fibre_angles=[angle, -angle])
    pressure, cells = rng.uniform(8, 20), (int(rng.integers(1, 4)), int(rng.integers(3, 9)), 1)
    cell, formulation = [
        ("hexahedron", "taylor-hood"),
        ("tetrahedron", "taylor-hood"),
        ("hexahedron", "three-field"),
    ][seed % 3]
    if linear:
        cells, formulation = (2 * cells[0] + 1, 4 * cells[1], 2), "stabilised"
    body = bf.artery(1, {"wall": thickness}, 0.3, sector=90, cells=cells, cell_type=cell, order=2 - linear)
    ends = [bf.Displacement("bottom", z=0), bf.Displacement("top", z=0.3 * (stretch - 1))]
    model = bf.Model(body, wall, [*ends, bf.Pressure("inner", pressure)], formulation=formulation)
    peak = solve(model).summary["peak_stress"]
    exact = bf.Tube(1, [(thickness, wall)]).inflate(pressure, axial_stretch=stretch)
    true = max(np.max(exact.hoop_stress), np.max(exact.axial_stress))
    return abs(peak["value"] - true) / abs(peak["value"]), peak["error"]


@pytest.mark.slow
@pytest.mark.parametrize("linear", [False, True], ids=["quadratic", "stabilised"])
def test_the_estimate_is_within_a_factor_of_three(linear):
    """The estimate's weights were chosen on other seeds."""
    true, estimate = np.transpose([seeded_tube(seed, linear) for seed in range(1000, 1045)])
    ratios = (estimate / true)[true > 0.01]
    assert len(ratios) >= 30 and ratios.min() > 1 / 3 and ratios.max() < 3


def test_a_uniform_stress_has_no_error():
    peak = solve(cube(RUBBER, bf.Displacement("xmax", x=1), cells=(2, 1, 1))).summary["peak_stress"]
    assert peak["value"] == pytest.approx(70) and peak["error"] < 1e-6


def test_a_clamp_is_told_from_a_coarse_mesh():
    loads = [bf.Grip("xmin"), bf.Grip("xmax", extension=0.5)]
    summary = solve(bf.Model(bf.strip((2, 1, 1), cells=(4, 2, 2)), RUBBER, loads)).summary
    assert summary["peak_stress"]["singularity"] == "the edge of a boundary condition"
    assert any("grows with every finer mesh" in warning for warning in summary["warnings"])


@pytest.mark.slow
@pytest.mark.parametrize("template", ["artery", "biaxial", "shear", "strip", "indentation", "compression"])
def test_a_template_has_its_stress_or_says_why_not(template, tmp_path):
    biomech("init", "case", "--template", template, cwd=tmp_path)
    summary = bf.run(tmp_path / "case.toml", progress=False).summary
    peak = summary["peak_stress"]
    assert summary["stable"] and summary["critical_load"] is None
    if template in ("shear", "strip"):
        assert any("touches the edge of a boundary condition" in warning for warning in summary["warnings"])
    elif template != "indentation":  # which ends without a load
        assert peak["error"] < 0.03
    assert template in ("shear", "strip") or not summary["warnings"]
    assert template != "artery" or peak["value"] == pytest.approx(EXACT, rel=0.03)


@pytest.mark.parametrize(
    ("values", "verdict", "order", "limit"),
    [
        ([7 + 3 / n**2 for n in (1, 2, 3)], "converges", 2, 7),
        ([1, 2, 1.5], "oscillates", None, None),
        ([1, 2, 3], "does not converge", None, None),
        ([1, 2, 2], "settled", None, 2),
        ([1, 2], "a third mesh would tell", None, None),
    ],
)
def test_the_trend_of_a_result(values, verdict, order, limit):
    found = trend(values, [1, 2, 3][: len(values)], 1e-9)
    assert (found["verdict"], found["order"], found["limit"]) == pytest.approx((verdict, order, limit))


def test_finer_meshes_converge_to_the_exact_stress(tmp_path, capsys):
    case, out = tmp_path / "case.toml", tmp_path / "out"
    main(["init", str(tmp_path / "case")])
    coarse = ['geometry.reduction="axisymmetric"', "geometry.cells=[2, 1, 1]", "geometry.grading=3"]
    settings = [*coarse, "geometry.sector=360", "output.levels=1", "probes={}"]
    assert main(["converge", str(case), "--out", str(out), *(f"--set={each}" for each in settings)]) == 0
    assert "inner.mean_radius" in capsys.readouterr().out
    rows = {row["result"]: row for row in csv.DictReader((out / "convergence.csv").open(encoding="utf-8"))}
    first, last, limit = (
        abs(float(rows["peak_stress"][key]) - EXACT) for key in ("mesh 1", "mesh 3", "limit")
    )
    assert limit < last < first / 3 and rows["peak_stress"]["unit"] == "kPa"
    assert float(rows["inner.mean_radius"]["mesh 3"]) == pytest.approx(1.1893, rel=1e-4)
