"""A wall round a lumen. All the surfaces are synthetic, but for those of the last test."""

import json

import lumens
import numpy as np
import pytest
import tomli_w
from helpers import ROOT, assert_same_measures, biomech, read_vtu, solve
from lumens import TURN, cylinder, placed, unplaced, write
from scipy.spatial import KDTree

import biomech_fenicsx as bf
from biomech_fenicsx.cli import main
from biomech_fenicsx.geometry.crossings import crossings
from biomech_fenicsx.geometry.validity import volume_ratios

slow = pytest.mark.slow
AORTA = bf.Material("hgo", {"c10": 50, "k1": 500, "k2": 10}, fibre_angles=[40, -40])
LUMENS = ROOT.parent / "shared/data/meshes/lumens"


def nodes(body, surface):
    return unplaced(body.facet_points(body.facets(surface)).reshape(-1, 3))


def radii(body, surface):
    return np.hypot(*nodes(body, surface)[:, :2].T)


def wall(folder, surface, thickness=0.1, name="lumen.stl", **options):
    return bf.wall(write(folder / name, placed(surface[0]), surface[1]), thickness, **options)


@pytest.mark.parametrize(
    ("name", "capped", "options"),
    [
        ("a.stl", True, {}),
        pytest.param("a.ply", False, {"cell_type": "tetrahedron"}, marks=slow),
        pytest.param("a.obj", True, {"cell_type": "tetrahedron", "order": 1, "size": 0.15}, marks=slow),
    ],
)
def test_layers_and_ends_of_a_slanted_cylinder_of_any_orientation(name, capped, options, tmp_path):
    points, triangles = cylinder(slant=0.6, capped=capped)
    turned = np.random.default_rng(0).random((len(triangles), 1)) < 0.7
    surface = points, np.where(turned, triangles[:, ::-1], triangles)
    body = wall(tmp_path, surface, None, name, layers={"media": "6%", "adventitia": "40 um"}, **options)
    assert list(body.regions) == ["media", "adventitia"] and not body.warnings
    assert list(body.surfaces) == ["inner", "outer", "end1", "end2", "ends"]
    assert radii(body, "inner") == pytest.approx(1, abs=3e-3)
    assert radii(body, "outer") == pytest.approx(1.1, abs=4e-3)
    ring = np.pi * (1.1**2 - 1)
    assert [body.area(body.facets(end)) for end in ("end1", "end2")] == pytest.approx(
        [ring * np.hypot(1, 0.6), ring], rel=0.02
    )
    assert body.normal(body.facets("end1")) @ TURN == pytest.approx(
        np.array([-0.6, 0, 1]) / np.hypot(1, 0.6), abs=1e-4
    )


@pytest.mark.parametrize("cell_type", ["hexahedron", "tetrahedron"])
@slow
def test_a_faceted_cylinder_is_the_thick_tube(cell_type, tmp_path):
    size = {"hexahedron": "50%", "tetrahedron": "20%"}[cell_type]
    body = wall(tmp_path, cylinder(10, 12, capped=True), "10%", cell_type=cell_type, size=size)
    result = solve(bf.Model(body, AORTA, [bf.Pressure("inner", 16), bf.Sliding("ends")], free_body=True))
    tube = bf.Tube(10, [(1, AORTA)]).inflate(16)
    angle, z = np.linspace(0, 2 * np.pi, 12, endpoint=False), np.linspace(0.5, 11.5, 12)
    for radius, i in [(10, 0), (10.5, 50), (11, 100)]:
        found = result.probe(placed(np.column_stack([radius * np.cos(angle), radius * np.sin(angle), z])))
        x = unplaced(found["position"])[:, :2]
        growth = np.linalg.norm(x - x.mean(axis=0), axis=1) - radius
        assert growth == pytest.approx(tube.radius[i] - radius, rel=0.01)
        assert found["cauchy_local"][:, 0, 0] == pytest.approx(tube.hoop_stress[i], rel=0.01)
        assert found["cauchy_local"][:, 1, 1] == pytest.approx(tube.axial_stress[i], rel=0.01)


@slow
def test_a_torus_has_the_membrane_stresses(tmp_path):
    """Near the crowns a torus must bend, so there membrane theory gives the stress round the tube, but not along it."""
    R, a, h, p = 3, 1, 0.02, 0.05
    body = wall(tmp_path, lumens.torus(R, a), h, size="35%", cells=1)
    assert list(body.surfaces) == ["inner", "outer"] and "completely closed" in body.warnings[0]
    material = bf.Material("neo-hookean", {"c10": 1000})
    result = solve(bf.Model(body, material, [bf.Pressure("inner", p)], free_body=True))
    theta, phi = np.meshgrid(np.radians(np.arange(0, 360, 30)), np.arange(6))
    r = R + (a + h / 2) * np.cos(theta)
    points = np.stack([r * np.cos(phi), r * np.sin(phi), (a + h / 2) * np.sin(theta)], axis=-1)
    stress = result.probe(placed(points.reshape(-1, 3)))["cauchy_local"].reshape(6, 12, 3, 3)
    assert stress[..., 0, 0] == pytest.approx(p * a / h * (R + r) / (2 * r), rel=0.03)
    assert stress[:, ::6, 1, 1] == pytest.approx(p * a / (2 * h), rel=0.03)
    assert stress[..., 1, 1].mean() == pytest.approx(p * a / (2 * h), rel=0.03)


@pytest.mark.parametrize(
    "kind", [pytest.param("function", marks=slow), pytest.param("table", marks=slow), "array"]
)
def test_a_field_of_thickness_on_a_file_in_cm(kind, tmp_path):
    def thickness(x):
        return 0.05 + 0.05 * unplaced(x)[:, 2]

    points, triangles = cylinder()
    path = write(tmp_path / "lumen.ply", placed(points) / 10, triangles, t=thickness(placed(points)) / 10)
    x = placed(cylinder(around=16, along=4)[0])
    np.savetxt(
        tmp_path / "t.csv",
        np.column_stack([x, thickness(x)]),
        delimiter=",",
        header="x,y,z,value",
        comments="",
    )
    field = {"function": thickness, "table": tmp_path / "t.csv", "array": bf.frames.FileField(path, "t")}[
        kind
    ]
    body = bf.wall(path, field, unit="cm")
    assert radii(body, "outer") == pytest.approx(1.05 + 0.05 * nodes(body, "outer")[:, 2], abs=3e-3)


@slow
@pytest.mark.parametrize(
    ("spread", "cell_type"), [(0.3, "hexahedron"), (0.3, "tetrahedron"), (0.6, "hexahedron")]
)
def test_a_sharp_bifurcation_is_thinned_and_does_not_fold(spread, cell_type, tmp_path):
    body = wall(tmp_path, lumens.fork(spread), "10%", cell_type=cell_type)
    warning = body.warnings[-1]
    x = unplaced(np.array(warning.partition("thickness at (")[2].partition(")")[0].split(","), dtype=float))
    # The branches meet in a crease, which is an arc of an ellipse. The wall would fold anywhere near its top.
    angle = np.radians(np.linspace(-45, 45, 91))
    crease = 0.75 * np.column_stack([0 * angle, np.sin(angle), np.cos(angle) / spread])
    assert np.linalg.norm(crease - x, axis=1).min() < 0.4
    assert int(warning.partition("thinned to ")[2].partition("%")[0]) > 25
    low, high = volume_ratios(body.cell, body.mesh.geometry.x, body.mesh.geometry.dofmaps[0]).T
    assert (low * high > 0).all()
    outer = body.facet_points(body.facets("outer"))[:, :3]
    points, triangles = np.unique(outer.reshape(-1, 3), axis=0, return_inverse=True)
    assert not len(crossings(points, triangles.reshape(-1, 3))[0])
    assert unplaced(body.centroid(body.facets("end1"))) == pytest.approx([0, 0, -1], abs=0.02)


def test_a_lumen_that_gmsh_cannot_remesh_still_gets_its_wall(tmp_path, monkeypatch):
    monkeypatch.setattr("biomech_fenicsx.geometry.walls.remeshing._by_gmsh", lambda *_: None)
    body = wall(tmp_path, cylinder(capped=True))
    assert radii(body, "outer") == pytest.approx(1.1, abs=4e-3) and not body.warnings
    assert body.area(body.facets("inner")) == pytest.approx(4 * np.pi, rel=3e-3)


def damaged(how):
    """A cylinder with a fault at (1, 0, 1)."""
    points, triangles = cylinder(around=32, along=10, capped=how == "hole in a closed one")
    near = np.linalg.norm(points[triangles].mean(axis=1) - [1, 0, 1], axis=1)
    node = np.linalg.norm(points - [1, 0, 1], axis=1).argmin()
    if how.startswith("hole"):
        return points, triangles[near > 0.35 if how == "hole" else np.arange(len(near)) != near.argmin()]
    if how == "fin":
        return np.vstack([points, [2, 0, 1]]), np.vstack(
            [triangles, [*triangles[near.argmin(), :2], len(points)]]
        )
    if how == "crossing":  # a spike from the far side
        points[node + 16] = [1.4, 0.03, 1.05]
        return points, triangles
    return np.vstack([points, 0.5 * points + [5, 0, 0]]), np.vstack([triangles, triangles + len(points)])


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ("hole", "has a hole"),
        ("hole in a closed one", "has a hole"),
        ("fin", "not a manifold"),
        ("crossing", "crosses itself"),
    ],
)
def test_a_fault_is_refused_with_its_position(how, message, tmp_path):
    with pytest.raises(bf.InputError, match=f"lumen.stl.*{message}") as error:
        wall(tmp_path, damaged(how))
    x = np.array(str(error.value).partition(" at (")[2].partition(")")[0].split(","), dtype=float)
    assert unplaced(x) == pytest.approx([1, 0, 1], abs=0.25)


@pytest.mark.parametrize(
    ("surface", "options", "message"),
    [
        (damaged("two"), {}, "in 2 pieces"),
        (cylinder(), {"thickness": 100}, "the `unit`"),
        (cylinder(), {"thickness": "-5%"}, "must be positive"),
        (cylinder(), {"thickness": None}, "either a thickness or layers"),
        (cylinder(), {"thickness": lambda x: unplaced(x)[:, 0]}, "must be positive everywhere"),
        (cylinder(), {"size": 1e-4}, "cells need at least"),
    ],
)
def test_bad_input(surface, options, message, tmp_path):
    with pytest.raises(bf.InputError, match=message):
        wall(tmp_path, surface, **options)


@slow
def test_a_case_on_1_2_and_3_ranks_and_again_from_its_record(tmp_path):
    write(tmp_path / "lumen.ply", placed(cylinder(slant=0.3)[0]), cylinder()[1])
    (tmp_path / "case.toml").write_text("""
        geometry = { kind = "wall", path = "lumen.ply", cells = 1, imaged_after_stage = 1, layers = [{ name = "a", thickness = "5%" }, { name = "b", thickness = 0.05 }] }
        materials = [{ law = "hgo", parameters = { c10 = 50, k1 = 500, k2 = 10 }, fibre_angles = [40, -40] }]
        boundaries = [{ on = "ends", displacement = { x = 0, y = 0, z = 0 } }, { on = "inner", pressure = 10 }, { on = "inner", pressure = 6, stage = 2 }]
        output = { levels = 1 }
    """)
    first, *others = (
        json.loads(biomech("run", "case.toml", "--out", n, "--json", ranks=n, cwd=tmp_path).stdout)
        for n in (1, 2, 3)
    )
    for other in others:
        assert_same_measures(first, other, 1e-6)
    (tmp_path / "again.toml").write_text(tomli_w.dumps(first["case"]))
    assert_same_measures(first, bf.run(tmp_path / "again.toml", progress=False).summary, 1e-6)


@slow
def test_a_refined_wall_keeps_its_frame(tmp_path):
    body = wall(tmp_path, cylinder(length=1), cells=1).refined()
    bf.write_mesh(tmp_path / "wall.vtu", body, AORTA)
    mesh = read_vtu(tmp_path / "wall.vtu")
    assert np.abs(mesh.point_data["axis_2"] @ TURN[:, 2]) == pytest.approx(1, abs=1e-3)


def test_the_template_brings_its_lumen(tmp_path):
    assert main(["init", str(tmp_path / "scan"), "--template", "wall"]) == 0
    assert (tmp_path / "aneurysm.stl").read_text().count("endfacet") == 2 * 60 * 48


@slow
@pytest.mark.skipif(not LUMENS.exists(), reason="the outside lumens are not beside the project")
@pytest.mark.parametrize(
    ("name", "unit", "ends", "recovered"),
    [
        ("aorta-surface-open-ends", "mm", 3, False),
        ("aorta-surface-open-ends", "mm", 3, True),
        ("aortic_arch", "cm", 6, False),
    ],
)
def test_other_peoples_lumens(name, unit, ends, recovered, tmp_path):
    """Only a stiff wall has an unloaded shape, since the flat sides of the bifurcation carry the pressure by bending."""
    imaged, c10 = ("imaged_after_stage = 1", 2000) if recovered else ("", 50)
    (tmp_path / "case.toml").write_text(f"""
        materials = [{{ law = "hgo", parameters = {{ c10 = {c10}, k1 = 500, k2 = 10 }}, fibre_angles = [40, -40] }}]
        boundaries = [{{ on = "ends", displacement = {{ x = 0, y = 0, z = 0 }} }}, {{ on = "inner", pressure = 10 }}, {{ on = "inner", pressure = 6, stage = 2 }}]
        output = {{ levels = 1 }}
        [geometry]
        kind = "wall"
        path = "{LUMENS / name}.stl"
        unit = "{unit}"
        thickness = "10%"
        {imaged}
    """)
    biomech("run", "case.toml", "--out", "run", ranks=2, cwd=tmp_path, seconds=1800)
    result, body = bf.read_results(tmp_path / "run"), bf.wall(LUMENS / f"{name}.stl", "10%", unit=unit)
    assert result.history["inner.pressure"][-1] == pytest.approx(16) and len(body.surfaces) == ends + 3
    if imaged:
        fields = result.fields(1)
        distance = KDTree(body.mesh.geometry.x).query(fields["points"] + fields["displacement"])[0]
        print("largest distance from the image:", distance.max())
        assert np.linalg.norm(fields["displacement"], axis=1).max() > 0.3
        assert distance.max() < 1e-3 * 3.5  # its least radius, in mm


def test_a_wall_is_refined_by_converge(tmp_path):
    write(tmp_path / "tube.stl", *cylinder())
    case = {
        "geometry": {"kind": "wall", "path": "tube.stl", "thickness": 0.2, "size": 1.0, "cells": 1},
        "materials": [{"law": "neo-hookean", "parameters": {"c10": 100}}],
        "boundaries": [
            {"on": "inner", "pressure": 1},
            {"on": "ends", "displacement": dict.fromkeys("xyz", 0)},
        ],
        "output": {"levels": 1},
    }
    (tmp_path / "case.toml").write_text(tomli_w.dumps(case))
    rows = bf.converge(tmp_path / "case.toml", meshes=2, progress=False)
    coarse, fine = next(row["values"] for row in rows if row["result"] == "inner.area")
    assert coarse != fine and [coarse, fine] == pytest.approx([4 * np.pi] * 2, rel=0.03)
