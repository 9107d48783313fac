"""Loads, with the frames and shapes that organs need."""

import json
import runpy

import gmsh
import numpy as np
import pytest
from helpers import (
    MEDIA,
    ROOT,
    RUBBER,
    assert_close,
    assert_same_measures,
    biomech,
    cube,
    inflation,
    read_vtu,
    solve,
)
from scipy.spatial.transform import Rotation

import biomech_fenicsx as bf


def test_laplace_fibres_on_a_tube(tmp_path):
    for cell_type in ("hexahedron", "tetrahedron"):
        body = bf.artery(1, {"wall": 0.3}, 2, cells=(2, 24, 4), cell_type=cell_type)
        body.orient(bf.frames.Laplace("inner", "outer", start="bottom", end="top", angle=(50, -50)))
        bf.write_mesh(tmp_path / "m.vtu", body, bf.Material("hgo", MEDIA.parameters, fibre_angles=[0]))
        mesh = read_vtu(tmp_path / "m.vtu")
        x, y, _ = mesh.points.T
        r = np.hypot(x, y)
        angle = np.radians(50 - 100 * np.log(r) / np.log(1.3))
        exact = np.column_stack([-y / r * np.cos(angle), x / r * np.cos(angle), np.sin(angle)])
        assert np.abs(np.sum(exact * mesh.point_data["fibre_1"], axis=1)).min() > np.cos(np.radians(1))


@pytest.mark.slow
def test_frames_of_every_kind_agree():
    def both_axes(x):
        return np.column_stack([-x[:, 1], x[:, 0], 0 * x, 0 * x[:, 0] + 2])

    def radius(frame):
        body = bf.artery(0.71, {"wall": 0.26}, 0.5, sector=90, cells=(2, 4, 1)).orient(frame)
        return solve(bf.Model(body, MEDIA, inflation().boundaries)).history["inner.mean_radius"]

    assert radius(bf.frames.Sampled(both_axes)) == pytest.approx(
        radius(bf.frames.Cylindrical([0, 0, -2], [0, 0, 5])), rel=1e-5
    )


def test_bad_fibres_are_refused_only_where_a_law_uses_them():
    body = bf.artery(1, {"in": 0.1, "out": 0.1}, 1, sector=90, cells=(1, 2, 1))
    body.orient(bf.frames.Sampled(lambda x: np.where(np.hypot(*x.T[:2])[:, None] > 1.15, np.nan, [0, 0, 1])))
    axial = bf.Material("hgo", MEDIA.parameters, fibre_angles=[0])
    bf.Model(body, {"in": axial, "out": RUBBER}, [bf.Sliding("top")])
    for materials, message in [
        (axial, r"in the cell at \(.*not a number"),
        ({"in": MEDIA, "out": RUBBER}, "no second axis"),
    ]:
        with pytest.raises(bf.InputError, match=message):
            bf.Model(body, materials, [bf.Sliding("top")])


def test_a_modulus_that_varies_across_a_strip():
    material = bf.Material("neo-hookean", {"c10": 10}, variation={"c10": lambda x: 1 + 2 * x[:, 1]})
    assert solve(cube(material, bf.Displacement("xmax", x=1))).history["xmax.reaction_x"] == pytest.approx(
        [70]
    )
    with pytest.raises(bf.InputError, match="c10 varies to a value that is not above 0"):
        cube(bf.Material("neo-hookean", {"c10": 10}, variation={"c10": lambda x: x[:, 1] - 0.2}))


def test_springs_carry_a_body_force():
    body = bf.strip([1, 1, 2], cells=(1, 1, 2))
    summary = solve(
        bf.Model(body, RUBBER, [bf.Spring("zmin", "4 kPa/mm"), bf.BodyForce([0, 0, "-1e5 N/m^3"])])
    ).summary
    assert summary["surfaces"]["zmin"]["reaction"] == pytest.approx([0, 0, 0.2], abs=1e-9)
    assert summary["surfaces"]["zmin"]["mean_displacement"][2] == pytest.approx(-0.05)
    squeezed = solve(
        cube(
            RUBBER,
            bf.Spring("xmax", 100, normal=True),
            bf.Pressure("xmax", 0),
            bf.Traction("xmax", [135, 0, 0]),
        )
    )
    assert squeezed.history["xmax.mean_displacement_x"] == pytest.approx([1])


def test_active_stress_in_a_free_cube():
    material = bf.Material("neo-hookean", {"c10": 10}, directions=[[1, 0, 0]])
    result = solve(cube(material, bf.ActiveStress(30)))
    assert result.probe([(1, 1, 1)])["position"][0, 0] == pytest.approx(
        (20 / 50) ** (1 / 3)
    )  # 20 (λ - λ⁻²) + 30 λ = 0
    assert np.abs(result.probe([(1, 1, 1)])["cauchy"]).max() < 1e-7


@pytest.mark.parametrize("shape", [{"sector": 90}, {"cells": (2, 16, 1)}, {"reduction": "axisymmetric"}])
def test_closed_ends_and_the_cavity_of_a_tube(shape):
    body = bf.artery(0.71, {"wall": 0.26}, 0.5, **{"cells": (2, 4, 1)} | shape)
    boundaries = [
        bf.Pressure("inner", 2),
        bf.Sliding("bottom"),
        bf.ClosedEnd("top", "inner"),
        bf.Grip("top", force=0, sliding=True),
    ]
    summary = solve(bf.Model(body, MEDIA, boundaries)).summary
    stretch = 1 + summary["surfaces"]["top"]["mean_displacement"][2] / 0.5
    exact = bf.Tube(0.71, [(0.26, MEDIA)]).inflate(2, stretch)
    assert abs(exact.axial_force) < 2e-3 * 2 * np.pi * exact.inner_radius**2
    volume = shape.get("sector", 360) / 360 * np.pi * exact.inner_radius**2 * 0.5 * stretch
    assert summary["cavities"]["inner"]["cavity_volume"] == pytest.approx(volume, rel=2e-3)


def balloon(angle):
    def build(model):
        occ = model.occ
        occ.cut(
            *(
                [(3, occ.addSphere(0, 0, 0, r, angle1=-np.pi / 2 * (angle > 2), angle3=angle))]
                for r in (1.2, 1)
            )
        )
        occ.synchronize()
        spheres = sorted(
            (s for _, s in model.getEntities(2) if model.getType(2, s) == "Sphere"),
            key=lambda s: occ.getMass(2, s),
        )
        model.addPhysicalGroup(2, spheres[:1], name="inner")
        gmsh.option.setNumber("Mesh.MeshSizeMax", 0.25 if angle < 2 else 0.45)
        model.mesh.generate(3)
        model.mesh.optimize("Netgen")
        model.mesh.setOrder(2)

    return bf.from_gmsh(build)


def balloon_pressure(volume_ratio):
    inner, outer = np.cbrt(volume_ratio), np.cbrt(1 + (volume_ratio - 1) / 1.2**3)
    return 40 * (1 / outer + 1 / (4 * outer**4) - 1 / inner - 1 / (4 * inner**4))


def test_volume_control_passes_the_pressure_maximum():
    planes = bf.Sliding([{"x": 0}, {"y": 0}, {"z": 0}])
    history = solve(
        bf.Model(balloon(np.pi / 2), RUBBER, [planes, bf.Cavity("inner", volume_ratio=8)]), 7
    ).history
    assert history["inner.cavity_volume"] == pytest.approx(np.pi / 6 * np.arange(2, 9), rel=1e-3)
    assert history["inner.cavity_pressure"] == pytest.approx(balloon_pressure(np.arange(2, 9)), rel=5e-3)
    assert history["inner.cavity_pressure"].argmax() == 1


def test_a_free_body_stays_where_it_is():
    body, load = balloon(2 * np.pi), [bf.Pressure("inner", balloon_pressure(1.5))]
    with pytest.raises(bf.InputError, match="free_body"):
        bf.Model(body, RUBBER, load)
    result = solve(bf.Model(body, RUBBER, load, free_body=True))
    assert_close(result.probe(np.eye(3))["position"], np.cbrt(1.5) * np.eye(3), 5e-3)


def test_a_ring_that_may_only_spin_and_drift_in_its_plane_does_neither():
    ring = bf.artery(1, {"wall": 0.3}, 1, cells=(1, 12, 1))
    turn, shift = Rotation.from_rotvec([0.3, 0.7, -0.4]).as_matrix(), np.array([30, -7, 12])
    ring.mesh.geometry.x[:] = ring.mesh.geometry.x @ turn.T + shift
    ring.anchors = []  # as if it came from a file
    loads = [bf.Sliding(["bottom", "top"]), bf.Pressure("inner", 2)]
    result = solve(bf.Model(ring.orient(bf.frames.Uniform()), RUBBER, loads, free_body=True))
    radial = np.eye(3)[:2] @ turn.T
    widening = bf.Tube(1, [(0.3, RUBBER)]).inflate(2).inner_radius - 1
    assert_close(result.probe(radial + shift)["displacement"], widening * radial, 5e-3)


def test_a_free_box_is_held_at_three_corners():
    pulls = [bf.Pressure(["xmin", "xmax"], -10)]
    model = bf.Model(bf.strip([1, 1, 1], cells=(1, 1, 1)), RUBBER, pulls, free_body=True)
    assert solve(model).probe([(1, 1, 1)])["principal_stresses"][0] == pytest.approx([10, 0, 0], abs=1e-6)


@pytest.mark.slow
def test_the_recovered_shape_inflates_to_the_imaged_one():
    imaged = bf.artery(1.2, {"wall": 0.2}, 2, sector=90, cells=(2, 4, 3), order=1)
    boundaries = [
        bf.Pressure("inner", 4),
        bf.Displacement("bottom", z=0),
        bf.Displacement({"z": 2}, z=0.3),
        bf.Spring("outer", 0.5),
    ]
    body = bf.unloaded(bf.Model(imaged, MEDIA, boundaries), progress=False)
    assert body.bounds[1] == pytest.approx([body.bounds[1, 0]] * 2 + [1.7]) and body.bounds[1, 0] < 1.3
    model = bf.Model(body, MEDIA, boundaries)
    solve(model)
    x = model.displacement.function_space.tabulate_dof_coordinates() + model.displacement.x.array.reshape(
        -1, 3
    )
    corners = x[model.displacement.function_space.dofmap.list[:, :8]]
    assert np.abs(corners - imaged.cell_points(imaged.cells())).max() < 1e-4 * 1.2


@pytest.mark.slow
def test_organ_keys_of_a_case_on_1_and_3_ranks(tmp_path):
    (tmp_path / "fields.py").write_text("def stiffer(x):\n    return 1 + x[:, 2]\n")
    (tmp_path / "case.toml").write_text("""
        fibres = { kind = "laplace", inner = "inner", outer = "outer", start = "bottom", end = "top", angle = [10, -10] }
        geometry = { kind = "artery", inner_radius = 1, length = 1, sector = 90, cells = [1, 4, 2], layers = [{ name = "w", thickness = 0.3 }] }
        materials = [{ preset = "rabbit-carotid-media", variation = { c10 = "fields.py:stiffer" } }]
        boundaries = [{ on = "inner", volume_ratio = 1.5 }, { on = "bottom", sliding = true }, { on = "top", closes = "inner" }, { on = "outer", normal_spring = 1 }]
        loads = [{ active_stress = 0.5, stage = 2 }, { body_force = [0, 0, -0.1] }]
        output = { levels = 1 }
    """)
    runs = [
        json.loads(biomech("run", case, "--out", n, "--json", ranks=n, cwd=tmp_path).stdout)
        for n, case in [(1, "case.toml"), (3, "1/summary.json")]
    ]
    assert_same_measures(*runs)
    assert runs[1]["cavities"]["inner"]["cavity_volume"] == pytest.approx(1.5 * np.pi / 4, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["stenosis", "aneurysm", "bifurcation"])
def test_diseased_arteries_reach_16_kpa(name):
    script = runpy.run_path(str(ROOT / f"geometries/{name}.py"))
    summary = solve(bf.Model(script["body"], script["materials"], script["boundaries"])).summary
    print(name, summary["unknowns"], summary["solver"])
    assert (
        summary["converged"] and summary["cavities"]["inner"]["cavity_pressure"] == 16 and summary["stable"]
    )
    assert all(warning.startswith("the peak stress") for warning in summary["warnings"]), summary["warnings"]


@pytest.mark.slow
def test_active_stress_contracts_and_twists_the_ventricle():
    body = runpy.run_path(str(ROOT / "geometries/ventricle.py"))["body"]
    boundaries = [bf.Displacement("base", 0, 0, 0), bf.Pressure("endocardium", 0), bf.ActiveStress(10)]
    result = solve(bf.Model(body, bf.Material.preset("land-beam"), boundaries), 2)
    volumes, (x, y, _) = (
        result.history["endocardium.cavity_volume"],
        result.probe([(6.5, 0, -12)])["position"][0],
    )
    assert (
        volumes[1] < volumes[0] < np.pi * 49 * (22 - (125 + 17**3) / 867)
        and abs(np.degrees(np.arctan2(y, x))) > 5
    )


@pytest.mark.parametrize("cell_type", ["hexahedron", "tetrahedron"])
@pytest.mark.parametrize("stretch", [0.999, 1.002, 1.5])
def test_a_free_body_takes_dead_loads_that_balance(stretch, cell_type):
    stress, body = 20 * (stretch - stretch**-2), bf.strip((2, 1, 1), cells=(2, 1, 1), cell_type=cell_type)
    pull = [bf.Traction("xmin", [-stress, 0, 0]), bf.Traction("xmax", [stress, 0, 0])]
    summary = solve(bf.Model(body, RUBBER, pull, free_body=True)).summary["surfaces"]
    extension = np.subtract(summary["xmax"]["mean_displacement"], summary["xmin"]["mean_displacement"])
    assert extension == pytest.approx([2 * (stretch - 1), 0, 0], abs=1e-6)


@pytest.mark.parametrize("traction", [[0, 0.01, 0], [-1, 0, 0]], ids=["a couple", "a push"])
def test_dead_loads_that_would_turn_a_free_body_are_refused(traction):
    loads = [bf.Traction("xmin", np.negative(traction)), bf.Traction("xmax", traction)]
    with pytest.raises(bf.InputError, match="boundary condition is missing"):
        solve(bf.Model(bf.strip((2, 1, 1), cells=(2, 1, 1)), RUBBER, loads, free_body=True))
