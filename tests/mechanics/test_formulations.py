import json

import numpy as np
import pytest
from helpers import (
    CURVES,
    MEDIA,
    RAT,
    ROOT,
    RUBBER,
    assert_close,
    assert_same_measures,
    biomech,
    cube,
    inflation,
    material_of,
    solve,
)

import biomech_fenicsx as bf

ELEMENTS = {
    "taylor-hood": {},
    "three-field": {"formulation": "three-field"},
    "mean dilatation": {"formulation": "three-field", "degree": 1},
    "f-bar": {"formulation": "f-bar", "degree": 1},
    "augmented": {"formulation": "augmented-lagrangian", "degree": 1},
    "selective": {"formulation": "penalty", "integration": "reduced", "degree": 1},
}


def widening(result):
    return result.summary["surfaces"]["inner"]["mean_radius"] - 0.71


@pytest.mark.parametrize("element", ELEMENTS)
def test_mixed_elements_do_not_lock(element):
    exact = bf.Tube(0.71, [(0.26, RUBBER)]).inflate(2)
    for ratio in (1e2, 1e4, 1e6):
        material = bf.Material("neo-hookean", {"c10": 10}, bulk_modulus=20 * ratio)
        result = solve(inflation(material, 2, (6, 12, 1), options=ELEMENTS[element]))
        assert widening(result) == pytest.approx(exact.inner_radius - 0.71, rel=0.01)
    stress = result.probe([(0.84 * np.cos(0.5), 0.84 * np.sin(0.5), 0.2)])["cauchy_local"][0]
    assert stress[0, 0] == pytest.approx(np.median(exact.hoop_stress), rel=0.02)


def test_linear_penalty_cells_lock_and_say_so():
    material = bf.Material("neo-hookean", {"c10": 10}, bulk_modulus=2e5)
    result = solve(
        inflation(material, 2, (6, 12, 1), order=1, options={"formulation": "penalty", "degree": 1})
    )
    assert widening(result) < 0.5 * (bf.Tube(0.71, [(0.26, RUBBER)]).inflate(2).inner_radius - 0.71)
    assert "lock" in result.summary["warnings"][0] and "taylor-hood" in result.summary["warnings"][0]


@pytest.mark.parametrize(
    ("cell_type", "options", "warning"),
    [
        ("hexahedron", {}, None),
        ("tetrahedron", {}, None),
        ("hexahedron", {"formulation": "three-field"}, None),
        ("hexahedron", {"degree": 1}, "inf-sup"),
        ("hexahedron", {"formulation": "three-field", "degree": 1}, "inf-sup"),
        ("tetrahedron", {"formulation": "three-field", "degree": 1}, "lock"),
        ("hexahedron", {"formulation": "penalty"}, "it gets a bulk modulus"),
    ],
)
def test_poor_elements_warn(cell_type, options, warning):
    warnings = inflation(cell_type=cell_type, options=options).warnings
    assert warning in warnings[0] if warning else not warnings


def test_the_augmented_lagrangian_reaches_the_constraint():
    exact, augmented = (
        solve(inflation(options={"formulation": name, "degree": 1}))
        for name in ("three-field", "augmented-lagrangian")
    )
    assert_same_measures(exact.summary, augmented.summary)
    assert augmented.summary["regions"]["wall"]["volume_ratio"] == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("formulation", ["taylor-hood", "three-field"])
def test_regions_may_differ_in_compressibility(formulation):
    body = bf.artery(0.71, {"inside": 0.1, "outside": 0.1}, 0.5, sector=90, cells=(2, 4, 1))
    materials = {"inside": RUBBER, "outside": bf.Material("neo-hookean", {"c10": 10}, bulk_modulus=50)}
    boundaries = [bf.Pressure("inner", 2), bf.Sliding(["bottom", "top"])]
    regions = solve(bf.Model(body, materials, boundaries, formulation=formulation)).summary["regions"]
    assert regions["inside"]["volume_ratio"] == pytest.approx(1, abs=1e-9)
    assert regions["outside"]["volume_ratio"] > 1.03


@pytest.mark.parametrize(
    "element",
    [
        pytest.param(name, marks=() if name == "augmented" else pytest.mark.slow)
        for name in ELEMENTS
        if name != "taylor-hood"
    ],
)
def test_every_element_is_the_same_on_1_and_3_ranks(element, tmp_path):
    settings = [f"solver.{key}={value}" for key, value in ELEMENTS[element].items()]
    settings += ["output.levels=1", "geometry.cells=[2,5,2]", "materials.media.bulk_modulus=5000"]
    command = [
        "run",
        ROOT / "biomech_fenicsx/case/templates/artery.toml",
        "--json",
        *(f"--set={s}" for s in settings),
    ]
    assert_same_measures(
        *(json.loads(biomech(*command, "--out", tmp_path / str(n), ranks=n).stdout) for n in (1, 3))
    )


@pytest.mark.parametrize(
    ("tangent", "tolerance"), [("automatic", 1e-8), ("semi-numerical", 1e-8), ("numerical", 2e-4)]
)
def test_wangs_single_element(tangent, tolerance):
    paths = [[bf.Displacement("xmax", x=-0.75)], [bf.Displacement("xmax", x=3)]]
    paths.append([bf.Displacement("xmax", x=3), bf.Displacement("ymax", y=3)])
    for path, expected in zip(paths, CURVES["wang"]["single_element"], strict=False):
        model = cube(material_of(CURVES["wang"]), *path, formulation="penalty", degree=1, tangent=tangent)
        assert_close(solve(model).probe([(0.5, 0.5, 0.5)])["cauchy"][0], expected["cauchy"], tolerance)


def test_the_numerical_tangent_inflates_the_rat_artery_alike():
    body = bf.artery(0.3, {"wall": 0.1}, 0.05, sector=90, cells=(3, 4, 1))
    wall = bf.Material("hgo", RAT, fibre_angles=[39.76, -39.76], bulk_modulus=2000, volumetric="simo-taylor")
    boundaries = [bf.Pressure("inner", 25), bf.Sliding(["bottom", "top"])]
    exact, numerical = (
        solve(bf.Model(body, wall, boundaries, tangent=t), 4) for t in ("automatic", "numerical")
    )
    assert numerical.history["outer.mean_radius"] == pytest.approx(
        exact.history["outer.mean_radius"], rel=1e-5
    )
    assert numerical.summary["solver"]["iterations"] == pytest.approx(
        exact.summary["solver"]["iterations"], rel=0.25
    )


@pytest.mark.parametrize(
    ("reduction", "cell_type"), [("plane-strain", "hexahedron"), ("axisymmetric", "hexahedron")]
)
def test_flat_meshes_match_3d(reduction, cell_type):
    """Axisymmetry gets clamped ends and a single helical family, which twists the wall."""
    flat = reduction == "plane-strain"
    material = MEDIA if flat else bf.Material("hgo", MEDIA.parameters, fibre_angles=[29])
    shape = {"sector": 90, "cells": (2, 4, 1)} if flat else {"cells": (2, 16, 3)}
    ends = (
        [bf.Sliding(["bottom", "top"])]
        if flat
        else [bf.Displacement("bottom", 0, 0, 0), bf.Displacement("top", z=0.2)]
    )
    results = [
        solve(
            bf.Model(
                bf.artery(0.71, {"wall": 0.26}, 1.5, reduction=kind, cell_type=cell_type, **shape),
                material,
                [bf.Pressure("inner", 2), *(ends if kind != "plane-strain" else [])],
            ),
            probes={"p": (0.8, 0, 1.2)},
        ).summary
        for kind in (None, reduction)
    ]
    tolerance = 1e-7 if flat else 5e-3  # a ring of 16 cells is not quite round
    for group, name, quantity in [
        ("surfaces", "inner", "mean_radius"),
        ("surfaces", "inner", "area"),
        ("surfaces", "start" if flat else "top", "reaction"),
        ("regions", "wall", "volume"),
        ("probes", "p", "displacement"),
        ("probes", "p", "cauchy"),
    ]:
        assert_close(results[1][group][name][quantity], results[0][group][name][quantity], tolerance)
    assert flat or abs(results[1]["probes"]["p"]["displacement"][1]) > 0.1


@pytest.mark.parametrize("cell_type", ["quadrilateral", "triangle"])
def test_a_solid_cylinder_about_its_axis(cell_type, tmp_path):
    body = bf.strip([2, 1, 3], cells=(2, 1, 2), cell_type=cell_type, reduction="axisymmetric")
    grips = [bf.Sliding("zmin"), bf.Grip("zmax", force=35 * 4 * np.pi, sliding=True)]
    result = solve(bf.Model(body, RUBBER, grips), out=tmp_path)
    assert result.probe([(0, 2, 3)])["position"][0] == pytest.approx([2**0.5, 0, 6], abs=1e-8)


def test_the_collagen_constraint_acts_only_in_compression():
    example = CURVES["chagnon"]["kinematic_constraint"]
    collagen = bf.Constraint("collagen", {"a_over_D": example["a_over_D"]}, fibre_angles=[0, 90])
    material = material_of(example, directions=[[1, 0, 0]], constraints=[collagen])
    history = solve(
        cube(material, bf.Displacement("xmax", x=-0.2), cells=(2, 1, 1)), 4, probes={"p": (1, 1, 1)}
    ).history
    for row, point in zip((0, 1, 3), example["points"], strict=True):
        assert [history[f"p.position_{x}"][row] for x in "xyz"] == pytest.approx(point["stretches"], rel=1e-7)
        assert history["p.cauchy_xx"][row] == pytest.approx(point["cauchy"], rel=1e-7)
        assert history["p.multipliers_1"][row] == pytest.approx(point["q"], rel=1e-7)
    pulled = solve(cube(material, bf.Displacement("xmax", x=0.1))).probe([(1, 1, 1)])
    assert (pulled["cauchy"][0, 0, 0], pulled["multipliers"][0, 0]) == pytest.approx(
        (2.7203558126, 0), abs=1e-7
    )


def test_a_constraint_of_ones_own():
    keep_width = bf.Constraint(lambda C: C.I4[0] - 1, directions=[[0, 1, 0]])
    model = cube(
        bf.Material("neo-hookean", {"c10": 10}, constraints=[keep_width]),
        bf.Displacement("xmax", x=1),
        degree=1,
        formulation="three-field",
    )
    assert solve(model).history["xmax.reaction_x"] == pytest.approx([20 * (2 - 1 / 8)])
