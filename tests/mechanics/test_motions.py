"""Rotations, torques, fields, supports at nodes, curved beds and preloads, against closed forms."""

import numpy as np
import pytest
from helpers import RUBBER, assert_close, cube, solve
from scipy.spatial.transform import Rotation

import biomech_fenicsx as bf

MU = 20
F = np.array([[1.2, 0.15, 0], [0.05, 0.9, 0.1], [0, -0.1, 1.05]])
FOAM = bf.Material("neo-hookean", {"c10": 10}, bulk_modulus=50)
FACES = ["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"]


def rod(*terms, levels=1):
    body = bf.strip((1, 1, 2), cells=(4, 1, 8), reduction="axisymmetric")
    return solve(bf.Model(body, RUBBER, [bf.Displacement("zmin", 0, 0, 0), *terms]), levels)


def rivlin(degrees, radius=1, length=2):
    """The torque and the axial force."""
    twist = np.radians(degrees) / length
    return np.pi / 2 * MU * twist * radius**4, -np.pi / 4 * MU * twist**2 * radius**4


def test_a_twisted_rod_has_rivlins_torque_and_force():
    top = rod(bf.Rotation("zmax", 90)).summary["surfaces"]["zmax"]
    assert (top["moment"][2], top["reaction"][2]) == pytest.approx(rivlin(90), rel=1e-3)


def oblique_rod():
    turn, shift = np.array([0.4, -0.9, 0.6]), np.array([31.0, -17, 8])
    axis = Rotation.from_rotvec(turn).apply([0, 0, 1])

    def build(model):
        model.occ.addCylinder(*shift, *2 * axis, 1)
        model.occ.synchronize()
        for tag, name in enumerate(["side", "top", "bottom"], 1):
            model.addPhysicalGroup(2, [tag], name=name)
        model.addPhysicalGroup(3, [1], name="rod")
        model.mesh.setSize(model.getEntities(0), 0.4)
        model.mesh.generate(3)
        model.mesh.setOrder(2)

    return bf.from_gmsh(build), axis, shift


@pytest.mark.slow
@pytest.mark.parametrize("by_torque", [False, True])
def test_an_oblique_rod_of_tetrahedra_is_twisted(by_torque):
    body, axis, origin = oblique_rod()
    twist = bf.Grip("top", torque=rivlin(90)[0]) if by_torque else bf.Rotation("top", 90, axis, origin)
    top = solve(bf.Model(body, RUBBER, [bf.Grip("bottom"), twist])).summary["surfaces"]["top"]
    torque = (top["moment"] - np.cross(origin, top["reaction"])) @ axis
    assert (torque, top["reaction"] @ axis, top.get("angle", 90)) == pytest.approx(
        (*rivlin(90), 90), rel=5e-3
    )


def test_a_torque_turns_a_grip_by_rivlins_angle():
    torque, force = rivlin(60)
    history = rod(bf.Grip("zmax", torque=torque), bf.Grip("zmax", torque=-torque / 2, stage=2)).history
    assert history["zmax.angle"] == pytest.approx([60, 30], rel=1e-3)
    assert history["zmax.reaction_z"] == pytest.approx([force, force / 4], rel=1e-3)
    assert history["zmax.torque"] == pytest.approx(-history["zmin.moment_z"])


def test_a_rod_that_is_free_to_lengthen_does_so_alike_under_a_rotation_and_its_torque():
    turned = rod(bf.Rotation("zmax", 60), bf.Grip("zmax", force=0, sliding=True)).summary["surfaces"]["zmax"]
    loaded = rod(bf.Grip("zmax", force=0, torque=turned["moment"][2])).summary["surfaces"]["zmax"]
    assert turned["mean_displacement"][2] > 0.02 and loaded["angle"] == pytest.approx(60)
    assert loaded["mean_displacement"] == pytest.approx(turned["mean_displacement"])


def test_turns_follow_the_arc_and_one_another():
    """A whole turn ends where it began, and a turn back undoes it."""
    body = bf.strip((1, 1, 20), cells=(1, 1, 40), reduction="axisymmetric")
    turns = [bf.Rotation("zmax", 360), bf.Rotation("zmax", -180, stage=2)]
    history = solve(bf.Model(body, RUBBER, [bf.Grip("zmin"), *turns])).history
    assert history["zmax.moment_z"] == pytest.approx([rivlin(x, length=20)[0] for x in (360, 180)], rel=5e-3)


def test_a_body_that_is_turned_by_one_face_has_no_stress():
    axis, origin = np.array([1, 2, 2]) / 3, np.array([3, -1, 2])
    terms = [bf.Rotation("xmin", "1 rad", axis, origin), bf.Displacement("xmin", z=0.5, stage=2)]
    found = solve(bf.Model(bf.strip((1, 1, 1), cells=(1, 1, 1)), RUBBER, terms)).probe([(1, 1, 1)])
    assert_close(
        found["position"][0], Rotation.from_rotvec(axis).apply(1 - origin) + origin + [0, 0, 0.5], 1e-8
    )
    assert np.abs(found["cauchy"]).max() < 1e-6


def measured(scale=1, shift=0):
    rng = np.random.default_rng(0)
    x = rng.random((6, 40, 3))
    for face, points in enumerate(x):
        points[:, face // 2] = face % 2
    return np.hstack([scale * x.reshape(-1, 3) + shift, scale * x.reshape(-1, 3) @ (F - np.eye(3)).T])


def uniform_stress():
    b, J = F @ F.T, np.linalg.det(F)
    return MU * J ** (-5 / 3) * (b - np.trace(b) / 3 * np.eye(3)) + 50 * (J - 1) * np.eye(3)


@pytest.mark.parametrize("source", ["table", "table in m", "arrays", "function"])
def test_measured_motion_returns_its_stress(source, tmp_path):
    field, table = tmp_path / "dic.csv", measured()
    if source == "table":
        np.savetxt(field, table, delimiter=",", header="x,y,z,ux,uy,uz")
    elif source == "table in m":
        header = ";".join(["id", *(f"{name} [m]" for name in "uvwxyz")])
        rows = np.column_stack([range(240), measured(1e-3)[:, [3, 4, 5, 0, 1, 2]]])
        np.savetxt(field, rows, delimiter=";", header=header, comments="")
    else:
        field = (
            bf.frames.Scattered(table[:, :3], table[:, 3:]) if source == "arrays" else lambda x: x @ F.T - x
        )
    result = solve(
        bf.Model(bf.strip((1, 1, 1), cells=(2, 2, 2)), FOAM, [bf.Displacement(FACES, field=field)])
    )
    found, stress = result.probe([(0.3, 0.4, 0.5)]), uniform_stress()
    assert_close(found["cauchy"][0], stress, 1e-6)

    squares, axes = np.linalg.eigh(F @ F.T)
    assert_close(found["log_strain"][0], axes * np.log(squares) @ axes.T / 2, 1e-6)
    assert_close(found["principal_strains"][0], np.log(squares[::-1]) / 2, 1e-6)
    principal = np.linalg.eigvalsh(stress)
    mises = np.linalg.norm(principal - np.roll(principal, 1)) / np.sqrt(2)
    region = result.summary["regions"]["strip"]
    assert [found["von_mises"][0], region["mean_von_mises"], region["von_mises_99"]] == pytest.approx(
        [mises] * 3
    )
    assert [region["mean_principal_stress"], region["principal_stress_99"]] == pytest.approx(
        [principal[2]] * 2
    )


@pytest.mark.parametrize(
    "table", [measured(1e-3), measured(1e3), measured(shift=[0, 0, 0.3])[160:200], measured(0.2)[160:200]]
)
def test_points_that_miss_the_surface_are_refused(table):
    motion = bf.Displacement("zmin", field=bf.frames.Scattered(table[:, :3], table[:, 3:]))
    with pytest.raises(bf.InputError, match="the measured points do not cover"):
        bf.Model(bf.strip((1, 1, 1), cells=(2, 2, 2)), FOAM, [motion])


def test_fluid_at_rest_deforms_nothing_of_its_own_weight():
    """Its pressure grows with the depth, and so does that in the body: the 99th percentile is at 1% of the height."""
    body = bf.strip((1, 1, 1), cells=(1, 1, 20))
    loads = [bf.Pressure(["xmax", "ymax"], lambda x: 3 * (1 - x[:, 2])), bf.BodyForce([0, 0, -3])]
    result = solve(bf.Model(body, RUBBER, [bf.Sliding(["xmin", "ymin", "zmin"]), *loads]))
    assert np.abs(result.probe([(1, 1, 0.5)])["displacement"]).max() < 1e-9
    region, base = result.summary["regions"]["strip"], result.summary["surfaces"]["zmin"]
    assert region["mean_principal_stress"] == pytest.approx(-1.5)
    assert region["principal_stress_99"] == pytest.approx(-0.03, abs=0.015)
    assert base["reaction"] + base["moment"] == pytest.approx([0, 0, 3, 1.5, -1.5, 0], abs=1e-9)
    assert result.probe([(0.5, 0.5, 0)])["reaction"][0, 2] == pytest.approx(
        3 * (2 / 3) ** 2
    )  # Simpson's weight


def test_a_traction_may_jump_between_facets():
    def force(*tractions):
        model = bf.Model(bf.strip((2, 1, 1), cells=(2, 1, 1)), RUBBER, [bf.Grip("zmin"), *tractions])
        return solve(model).probe([(2, 1, 1)])["displacement"]

    field = bf.Traction("zmax", lambda x: np.outer(x[:, 0] > 1, [1, 0, 2]))
    assert_close(force(field), force(bf.Traction({"z": 1, "x": [1, 2]}, [1, 0, 2])), 1e-8)


def test_an_active_stress_that_varies_across_the_fibres():
    wall = bf.Material("hgo", {"c10": 10, "k1": 1, "k2": 1}, fibre_angles=[0])
    result = solve(cube(wall, bf.Sliding("xmax"), bf.ActiveStress(lambda x: 6 * x[:, 1] ** 2)))
    assert result.history["xmax.reaction_x"] == pytest.approx([2])
    assert result.probe([(0.5, 0.5, 0.5)])["fibre_stress"][0] == pytest.approx([1.5])


def test_a_beam_on_two_edges_and_a_point():
    left, right, point = {"x": 0, "z": 0}, {"x": 4, "z": 0}, {"x": 0, "y": 0, "z": 0}
    supports = [bf.Displacement(left, x=0, z=0), bf.Displacement(right, z=0), bf.Displacement(point, y=0)]
    load = bf.Traction({"z": 1, "x": [0, 2]}, [0, 0, -1e-4])
    summary = solve(bf.Model(bf.strip((4, 1, 1), cells=(4, 1, 1)), RUBBER, [*supports, load])).summary
    reactions = [summary["surfaces"][name]["reaction"][2] for name in ("x=0 z=0", "x=4 z=0")]
    assert reactions == pytest.approx([1.5e-4, 0.5e-4], rel=1e-4)
    assert summary["peak_stress"]["singularity"] == "a boundary condition at a point or an edge"
    with pytest.raises(bf.InputError, match=r"nearest node is at \(0.5, 0, 0\)"):
        cube(RUBBER, bf.Displacement({"x": 0.4, "y": 0, "z": 0}, z=0))


@pytest.mark.parametrize("refine", [0, 1])
def test_a_set_of_nodes_is_held_along_its_edge(refine, tmp_path):
    corners = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
    nodes = "".join(f"{10 * n}, {x}, {y}, {z}\n" for n, (x, y, z) in enumerate(corners, 1))
    element = "*Element, type=C3D8\n1, 10, 20, 30, 40, 50, 60, 70, 80\n"
    (tmp_path / "cube.inp").write_text(f"*Node\n{nodes}{element}*Nset, nset=edge\n60, 70\n")
    body = bf.read_mesh(tmp_path / "cube.inp").refined(refine)
    by_set, by_place = (
        solve(bf.Model(body, RUBBER, [bf.Grip({"z": 0}), bf.Displacement(on, x=0.01)])).summary["surfaces"][
            name
        ]
        for on, name in [("edge", "edge"), ({"x": 1, "z": 1}, "x=1 z=1")]
    )
    assert by_set["reaction"][0] > 0 and by_set == by_place


def test_a_tube_slides_round_in_a_rigid_sleeve():
    """Under a pressure, so that leaving the circle would show in the stress."""
    ring = bf.artery(1, {"wall": 0.3}, 1, reduction="plane-strain", cells=(2, 24, 1))
    terms = [bf.Sliding("outer"), bf.Rotation("inner", 100)]
    found = solve(bf.Model(ring, FOAM, terms)).probe([(1.3, 0, 0)])
    assert_close(
        found["position"][0], 1.3 * np.array([np.cos(np.radians(100)), np.sin(np.radians(100)), 0]), 1e-6
    )
    assert np.abs(found["cauchy"]).max() < 1e-4


def test_a_sleeve_lets_a_tube_lengthen_and_nothing_else():
    tube = bf.artery(1, {"wall": 0.3}, 1, sector=90, cells=(2, 4, 1), cell_type="tetrahedron")
    ends = [bf.Sliding("bottom"), bf.Displacement("top", z=0.3)]
    history = solve(bf.Model(tube, RUBBER, [bf.Sliding("outer"), *ends])).history
    radii = [history[f"{name}.mean_radius"][0] for name in ("inner", "outer")]
    assert radii == pytest.approx([np.sqrt(1.69 - 0.69 / 1.3), 1.3], rel=2e-4)
    with pytest.raises(bf.InputError, match="free to move along z"):
        bf.Model(tube, RUBBER, [bf.Sliding("outer")])


def test_a_slide_far_along_another_shape_gets_a_warning():
    def pushed(distance):
        body = bf.strip((4, 1, 1), cells=(16, 2, 1), order=2, reduction="plane-strain")
        x = body.mesh.geometry.x
        x[:, 1] += 0.2 * np.sin(2 * x[:, 0]) * (1 - x[:, 1])
        result = solve(bf.Model(body, FOAM, [bf.Sliding("ymin"), bf.Displacement("ymax", x=distance, y=0)]))
        return [warning for warning in result.summary["warnings"] if "has slid" in warning]

    assert not pushed(0.1) and pushed(0.8)


def test_a_grip_is_preloaded_and_then_moved(tmp_path):
    def force(stretch):
        return MU * (stretch - stretch**-2)

    grips = [
        bf.Grip("xmax", force=force(1.2), sliding=True),
        bf.Grip("xmax", extension=0.4, sliding=True, stage=2),
        bf.Grip("xmax", extension=-0.5, sliding=True, stage=3),
    ]
    history = solve(cube(RUBBER, *grips), 2).history
    stretches = np.array([1.2, 1.4, 1.6, 1.35, 1.1])
    assert history["xmax.mean_displacement_x"][1:] == pytest.approx(stretches - 1)
    assert history["xmax.reaction_x"] == pytest.approx([force(1.2) / 2, *force(stretches)])
    with pytest.raises(bf.InputError, match="may be moved in a later stage"):
        cube(
            RUBBER,
            bf.Grip("xmax", extension=1, sliding=True),
            bf.Grip("xmax", force=1, sliding=True, stage=2),
        )
