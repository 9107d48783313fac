"""The published inflations, and the choices that must not change them."""

import numpy as np
import pytest
from helpers import ADVENTITIA, MEDIA, RABBIT, RAT, RUBBER, inflation, solve

import biomech_fenicsx as bf


def inner_radius(result):
    return result.summary["surfaces"]["inner"]["mean_radius"]


@pytest.mark.parametrize(
    ("options", "inner", "outer"),
    [
        (
            {"bulk_modulus": 2000, "volumetric": "simo-taylor"},
            [0.37243, 0.56996, 0.62728, 0.65124],
            [0.45728, 0.62967, 0.68287, 0.70575],
        ),
        ({}, [0.37100, 0.55955, 0.60920, 0.62426], [0.45568, 0.61895, 0.66417, 0.67801]),
    ],
)
def test_rat_carotid(options, inner, outer):
    body = bf.artery(0.3, {"wall": 0.1}, 0.05, sector=90, cells=(4, 8, 1))
    wall = bf.Material("hgo", RAT, fibre_angles=[39.76, -39.76], **options)
    history = solve(
        bf.Model(body, wall, [bf.Pressure("inner", 25), bf.Displacement(["bottom", "top"], z=0)]), 4
    ).history
    assert history["inner.mean_radius"] == pytest.approx(inner, rel=3e-3)
    assert history["outer.mean_radius"] == pytest.approx(outer, rel=3e-3)


@pytest.mark.parametrize("stretch", RABBIT)
def test_rabbit_carotid(stretch):
    body = bf.artery(0.71, {"media": 0.26, "adventitia": 0.13}, 0.2, sector=20, cells=(6, 3, 1))
    rises = np.diff([0, *RABBIT[stretch]])
    boundaries = [bf.Displacement("bottom", z=0), bf.Displacement("top", z=0.2 * (stretch - 1))]
    boundaries += [bf.Pressure("inner", f"{rise} mmHg", stage=stage) for stage, rise in enumerate(rises, 2)]
    history = solve(bf.Model(body, {"media": MEDIA, "adventitia": ADVENTITIA}, boundaries)).history
    radius, pressure = history["inner.mean_radius"][1:], history["inner.pressure"][1:]
    force = 18 * history["top.reaction_z"][1:] - pressure * np.pi * radius**2
    expected = np.array(list(RABBIT[stretch].values()))
    assert radius == pytest.approx(expected[:, 0], rel=3e-3)
    assert force == pytest.approx(expected[:, 1], rel=3e-3, abs=0.05)  # the table has one decimal
    tube = bf.Tube(0.71, [(0.26, MEDIA), (0.13, ADVENTITIA)])
    assert force == pytest.approx([tube.inflate(p, stretch).axial_force for p in pressure], rel=3e-3)


@pytest.mark.parametrize(("held", "radius"), [({}, 1.2615891), ({"x": 0, "y": 0}, 1.1666722)])
def test_speed_benchmark_agrees_with_ngsolve(held, radius):
    body = bf.artery(0.71, {"wall": 0.26}, 2, sector=90, cells=(3, 16, 12), order=1)
    result = solve(
        bf.Model(body, MEDIA, [bf.Pressure("inner", 13.33), bf.Displacement(["bottom", "top"], z=0, **held)])
    )
    assert result.summary["unknowns"] == 18209
    assert inner_radius(result) == pytest.approx(radius, abs=1e-6)


@pytest.mark.parametrize(("sector", "around"), [(30, 2), (135, 9), (180, 12), (360, 24)])
def test_any_sector_gives_the_same_tube(sector, around):
    quarter = solve(inflation(cells=(2, 6, 1)))
    assert inner_radius(solve(inflation(cells=(2, around, 1), sector=sector))) == pytest.approx(
        inner_radius(quarter), rel=1e-8
    )


@pytest.mark.parametrize(("sector", "around"), [(90, 8), (360, 32)])
def test_tetrahedra(sector, around):
    result = solve(inflation(cells=(3, around, 2), sector=sector, cell_type="tetrahedron"))
    assert inner_radius(result) == pytest.approx(
        bf.Tube(0.71, [(0.26, MEDIA)]).inflate(13.33).inner_radius, rel=3e-3
    )


def test_the_quadrature_is_ample():
    finer = solve(inflation(options={"quadrature_degree": 6}))
    assert inner_radius(solve(inflation())) == pytest.approx(inner_radius(finer), rel=1e-3)


@pytest.mark.parametrize("ratio", [1e2, 1e3, 1e5])
def test_the_default_does_not_lock(ratio):
    exact = bf.Tube(0.71, [(0.26, RUBBER)]).inflate(2).inner_radius
    result = solve(inflation(bf.Material("neo-hookean", {"c10": 10}, bulk_modulus=20 * ratio), 2))
    assert inner_radius(result) - 0.71 == pytest.approx(exact - 0.71, rel=0.01)


def test_units_change_neither_the_stretch_nor_the_steps():
    results = []
    for units, length, stress in [(bf.Units(), 1, 1), (bf.Units("m", "Pa"), 1e-3, 1e3)]:
        body = bf.artery(0.71 * length, {"wall": 0.26 * length}, length, sector=90, cells=(2, 4, 3))
        wall = bf.Material(
            "hgo", {"c10": 1.5 * stress, "k1": 2.3632 * stress, "k2": 0.8393}, fibre_angles=[29, -29]
        )
        boundaries = [bf.Pressure("inner", "100 mmHg"), bf.Displacement(["bottom", "top"], 0, 0, 0)]
        results.append(solve(bf.Model(body, wall, boundaries, units=units)))
    assert inner_radius(results[0]) == pytest.approx(1e3 * inner_radius(results[1]), rel=1e-8)
    for count in ("steps", "iterations", "factorisations"):
        assert results[0].summary["solver"][count] == results[1].summary["solver"][count]


def test_stress_and_reactions_balance_the_pressure():
    body = bf.artery(0.71, {"media": 0.26, "adventitia": 0.13}, 0.5, sector=90, cells=(8, 8, 1))
    boundaries = [bf.Pressure("inner", 13.33), bf.Displacement(["bottom", "top"], z=0)]
    result = solve(bf.Model(body, {"media": MEDIA, "adventitia": ADVENTITIA}, boundaries))
    tension = 13.33 * inner_radius(result)
    radii = np.r_[np.linspace(0.71, 0.97, 65), np.linspace(0.97 + 1e-5, 1.1, 33)]
    wall = result.probe([(r * np.cos(np.pi / 4), r * np.sin(np.pi / 4), 0.1) for r in radii])
    r = np.hypot(*wall["position"].T[:2])
    assert np.trapezoid(wall["cauchy_local"][:, 0, 0], r) == pytest.approx(tension, rel=2e-3)
    assert result.summary["surfaces"]["start"]["reaction"] == pytest.approx([0, -0.5 * tension, 0], rel=1e-4)
    # The stress jumps between the layers as it does in the semi-analytic tube.
    exact = bf.Tube(0.71, [(0.26, MEDIA), (0.13, ADVENTITIA)]).inflate(13.33).hoop_stress
    assert wall["cauchy_local"][64:66, 0, 0] == pytest.approx(exact[100:102], abs=0.02 * exact[100])
