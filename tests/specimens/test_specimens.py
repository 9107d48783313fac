"""Tissue tests as meshes, and arteries with residual stress."""

import json

import numpy as np
import pytest
from helpers import ADVENTITIA, MEDIA, ROOT, RUBBER, assert_close, assert_same_measures, biomech, solve

import biomech_fenicsx as bf

SIZE = (6, 3, 0.5)
GAUGE = {"centre": bf.specimens.gauge(SIZE)}


@pytest.mark.parametrize("load", [{"stretch": 1.4}, {"force": "0.03 N"}])
def test_sliding_grips_give_the_homogeneous_test(load):
    result = solve(bf.specimens.tension(MEDIA, SIZE, grips="sliding", cells=(3, 3, 1), **load), gauges=GAUGE)
    curve = bf.curve(MEDIA, at=[1.4]) if "stretch" in load else bf.curve(MEDIA, at=[20], control="nominal")
    gauge = result.summary["gauges"]["centre"]
    assert_close(gauge["cauchy"], curve.cauchy[0], 1e-6)
    assert_close(gauge["green_strain"], (curve.F[0].T @ curve.F[0] - np.eye(3)) / 2, 1e-6)
    assert result.history["xmin.reaction_x"] == pytest.approx(-1.5 * curve.nominal[:, 0, 0], rel=1e-6)


def test_a_rigid_grip_under_force_inverts_one_under_displacement():
    moved = solve(bf.specimens.tension(MEDIA, SIZE, stretch=1.3, cells=(4, 2, 1)))
    pulled = solve(
        bf.specimens.tension(MEDIA, SIZE, force=moved.history["xmax.reaction_x"][0], cells=(4, 2, 1))
    )
    corners = pulled.probe([(6, 0, 0), (6, 1.5, 0.25), (6, 3, 0.5)])["displacement"]
    assert_close(corners, [[1.8, 0, 0]] * 3, 1e-7)


def test_a_biaxial_square():
    result = solve(bf.specimens.biaxial(MEDIA, SIZE, forces=(30, 30), cells=(3, 3, 1)), gauges=GAUGE)
    curve = bf.curve(MEDIA, "biaxial", at=[20], ratio=0.5, control="nominal")
    assert_close(result.summary["gauges"]["centre"]["cauchy"], curve.cauchy[0], 1e-6)


def test_a_flat_sheared_block_is_in_simple_shear_at_its_centre():
    model = bf.specimens.shear(RUBBER, (12, 12, 1), amount=0.3, cells=(6, 6, 1))
    gauge = solve(model, gauges={"c": bf.specimens.gauge((12, 12, 1))}).summary["gauges"]["c"]
    assert (gauge["cauchy"][0][2], gauge["green_strain"][0][2]) == pytest.approx((6, 0.15), rel=0.01)


def test_a_grip_under_force_on_3_ranks(tmp_path):
    command = [
        "run",
        ROOT / "biomech_fenicsx/case/templates/biaxial.toml",
        "--json",
        "--set",
        "output.levels=1",
    ]
    assert_same_measures(
        *(json.loads(biomech(*command, "--out", tmp_path / str(n), ranks=n).stdout) for n in (1, 3))
    )


def test_a_grip_that_cannot_move_is_refused():
    with pytest.raises(bf.InputError, match="grip on xmax cannot move"):
        bf.Model(bf.strip(SIZE), RUBBER, [bf.Displacement("zmin", 0, 0, 0), bf.Grip("xmax", force=1)])


LAYERS, MATERIALS = {"media": 0.26, "adventitia": 0.13}, {"media": MEDIA, "adventitia": ADVENTITIA}


def test_the_opened_rabbit_carotid():
    tube = bf.Tube(1.43, [(0.26, MEDIA), (0.13, ADVENTITIA)], opening_angle=160).inflate("100 mmHg", 1.7)
    assert (tube.inner_radius, tube.axial_force) == pytest.approx((1.2744, 16.7), rel=1e-4, abs=0.05)
    body = bf.artery(1.43, LAYERS, 0.2, sector=20, opening_angle=160, cells=(4, 3, 1))
    boundaries = [
        bf.Sliding("bottom"),
        bf.Displacement("top", z=0.14),
        bf.Pressure("inner", "100 mmHg", stage=2),
    ]
    surfaces = solve(bf.Model(body, MATERIALS, boundaries)).summary["surfaces"]
    assert surfaces["inner"]["mean_radius"] == pytest.approx(1.2744, rel=1e-3)


def test_a_closed_ring_is_stressed_without_a_resultant():
    body = bf.artery(
        1.43, LAYERS, 0.2, sector=20, opening_angle={"media": 160, "adventitia": 90}, cells=(8, 3, 1)
    )
    result = solve(bf.Model(body, MATERIALS, [bf.Sliding(["bottom", "top"])]))
    exact = bf.Tube(1.43, [(0.26, MEDIA), (0.13, ADVENTITIA)], opening_angle=[160, 90]).inflate(0)
    assert result.summary["surfaces"]["inner"]["mean_radius"] == pytest.approx(exact.inner_radius, rel=1e-4)
    wall = result.probe(
        [(r, 0, 0.1) for r in np.linspace(body.bounds[0, 0] / np.cos(np.radians(20)), body.bounds[1, 0], 201)]
    )
    hoop, r = wall["cauchy_local"][:, 0, 0], wall["position"][:, 0]
    assert hoop[0] == pytest.approx(exact.hoop_stress[0], rel=0.02) and hoop[0] < -0.5
    assert abs(np.trapezoid(hoop, r)) < 0.02 * np.trapezoid(np.abs(hoop), r)
    assert np.abs(result.summary["surfaces"]["start"]["reaction"]).max() < 1e-8


def test_a_gauge_needs_a_box():
    with pytest.raises(bf.InputError, match="size of the box"):
        bf.specimens.gauge((5, 2))
