"""Surfaces are compared by their facets, however they are named."""

import numpy as np
import pytest
from helpers import RUBBER, assert_close, cube, solve
from scipy.spatial.transform import Rotation

import biomech_fenicsx as bf

CAP, FIRST = bf.ClosedEnd("top", "inner"), bf.Pressure("inner", 2)
WALL = bf.Material.preset("rat-carotid")


def closed_tube(*loads, levels=1):
    tube = bf.artery(1, {"wall": 0.2}, 2, reduction="axisymmetric", cells=(2, 1, 4))
    return solve(bf.Model(tube, WALL, [bf.Displacement("bottom", y=0, z=0), *loads]), levels)


def end_force(pressure, result):
    """That of a pressure on the opening, by the radius that the run found."""
    return pressure * np.pi * result.history["inner.mean_radius"] ** 2


@pytest.mark.parametrize(
    "loads",
    [
        [CAP, FIRST, bf.Pressure("inner", 3, stage=2)],
        [CAP, FIRST, bf.Pressure(1, 3, stage=2)],
        [bf.ClosedEnd({"z": 2}, 1), FIRST, bf.Pressure({"x": 1}, 3, stage=2)],
        [bf.ClosedEnd("top", "inner", stage=2), FIRST, bf.Pressure("inner", 3, stage=2), CAP],
        [
            bf.ClosedEnd([{"z": 2, "x": [1, 1.1]}, {"z": 2, "x": [1.1, 1.2]}], "inner"),
            bf.Pressure("inner", 5),
        ],
        [
            CAP,
            bf.Pressure({"x": 1, "z": [0, 1]}, 5),
            bf.Pressure({"x": 1, "z": [1, 2]}, 5),
            bf.Pressure(1, 0),
        ],
    ],
    ids=["name", "tag", "plane", "cap repeated", "face in two rings", "lumen in two halves"],
)
def test_a_cap_counts_once_and_carries_every_pressure(loads):
    result = closed_tube(*loads)
    assert result.history["top.mean_displacement_z"][-1] == pytest.approx(0.08556, rel=2e-4)
    assert -result.history["bottom.reaction_z"][-1] == pytest.approx(end_force(5, result)[-1], rel=1e-3)
    assert not result.summary["warnings"]


def test_loads_on_the_same_facets_are_recorded_together():
    history = closed_tube(CAP, FIRST, bf.Pressure(1, 3, stage=2)).history
    for column in ("inner.pressure", "1.pressure", "inner.cavity_pressure", "1.cavity_pressure"):
        assert list(history[column]) == [2, 5]


def test_a_cap_of_a_later_stage_comes_on_during_it():
    result = closed_tube(bf.ClosedEnd("top", "inner", stage=2), FIRST, levels=2)
    assert -result.history["bottom.reaction_z"] == pytest.approx(
        end_force(np.array([0, 0, 1, 2]), result), abs=0.01
    )


def test_equal_pressure_all_round_deforms_nothing():
    result = closed_tube(CAP, bf.Pressure("inner", 5), bf.Pressure(["outer", "top"], 5))
    assert np.abs(result.probe([(1.2, 0, 2)])["displacement"]).max() < 1e-9 and not result.summary["warnings"]
    assert not closed_tube(CAP, *(bf.Pressure(on, 5) for on in ("inner", "outer", {"z": 2}))).summary[
        "warnings"
    ]
    (warning,) = closed_tube(CAP, bf.Pressure(["inner"], 5), bf.Pressure("outer", 5)).summary["warnings"]
    assert warning.startswith("the pressure on outer does not act on the cap of top")


def test_two_openings_in_one_plane_each_pull_on_their_own_face():
    """A block with two bores under one pressure, far from the origin."""

    def build(model):
        occ = model.occ
        for x, radius in [(10, 1), (14, 0.5)]:
            occ.cut(*([(3, occ.addCylinder(x, 7, 0, 0, 0, 1, r))] for r in (radius + 0.5, radius)))
        occ.synchronize()
        walls = [s for _, s in model.getEntities(2) if model.getType(2, s) == "Cylinder"]
        bores = [
            s
            for s in walls
            if np.isclose(occ.getMass(2, s), 2 * np.pi * (1 if occ.getCenterOfMass(2, s)[0] < 12 else 0.5))
        ]
        model.addPhysicalGroup(2, bores, name="inner")
        model.mesh.setSize(model.getEntities(0), 0.5)
        model.mesh.generate(3)
        model.mesh.setOrder(2)

    spans = [[8, 12], [12, 16]]
    loads = [bf.Displacement({"z": 0, "x": x}, 0, 0, 0) for x in spans]
    loads += [bf.ClosedEnd([{"z": 1, "x": x} for x in spans], "inner"), bf.Pressure("inner", 1e-3)]
    surfaces = solve(bf.Model(bf.from_gmsh(build), RUBBER, loads)).summary["surfaces"]
    reactions = [-surfaces[f"z=0 x={x}"]["reaction"][2] for x in spans]
    assert reactions == pytest.approx(1e-3 * np.pi * np.array([1, 0.25]), rel=5e-3)


@pytest.mark.parametrize(
    "first",
    [
        bf.Displacement("zmax", x=0, y=0, z=-0.1),
        bf.Grip("zmax", extension=-0.1),
        bf.Displacement(6, 0, 0, -0.1),
    ],
    ids=["displacement", "grip", "tag"],
)
def test_a_compressed_block_is_then_sheared(first):
    def block(*top):
        return solve(
            bf.Model(bf.strip((1, 1, 1), cells=(2, 2, 2)), RUBBER, [bf.Displacement("zmin", 0, 0, 0), *top])
        )

    staged, at_once = (
        block(first, bf.Displacement({"z": 1}, x=0.3, stage=2)),
        block(bf.Displacement("zmax", 0.3, 0, -0.1)),
    )
    assert staged.history["zmax.mean_displacement_x"] == pytest.approx([0, 0.3], abs=1e-12)
    assert_close(
        staged.summary["surfaces"]["zmax"]["reaction"], at_once.summary["surfaces"]["zmax"]["reaction"], 1e-7
    )


def test_stages_add_up_on_an_oblique_face():
    body, turn = bf.strip((1, 1, 1), cells=(2, 2, 2)), Rotation.from_rotvec([0.3, 0.7, -0.4]).as_matrix()
    body.mesh.geometry.x[:] = body.mesh.geometry.x @ turn.T + 20
    base, normal = bf.Grip("zmin"), turn[:, 2]

    def top(*supports):
        return solve(bf.Model(body, RUBBER, [base, *supports])).summary["surfaces"]["zmax"][
            "mean_displacement"
        ]

    assert top(bf.Grip("zmax", extension=0.1), bf.Displacement("zmax", x=0.2, stage=2)) == pytest.approx(
        0.1 * normal + [0.2, 0, 0]
    )
    slid = top(
        bf.Sliding("zmax"), bf.Displacement("zmax", x=0.2, stage=2)
    )  # which leaves the face in its plane
    assert (slid[0], slid @ normal) == pytest.approx((0.2, 0), abs=1e-12)


def test_supports_on_different_surfaces_must_still_agree():
    with pytest.raises(bf.InputError, match="on xmin and ymax prescribe different"):
        cube(RUBBER, bf.Displacement("ymax", x=0.1, stage=2))


def test_a_grip_is_loaded_further_under_another_name():
    grips = [bf.Grip("xmax", force=15, sliding=True), bf.Grip({"x": 1}, force=20, sliding=True, stage=2)]
    history = solve(cube(RUBBER, *grips)).history
    assert (history["xmax.force"][-1], history["xmax.mean_displacement_x"][-1]) == pytest.approx((35, 1))


def test_a_springs_reaction_belongs_to_its_facets():
    body = bf.strip([2, 1, 1], cells=(2, 1, 1))
    loads = [bf.Spring({"z": 0}, 4), bf.BodyForce([0, 0, -0.1]), bf.Pressure({"z": 0, "x": [0, 1]}, 0)]
    surfaces = solve(bf.Model(body, RUBBER, loads)).summary["surfaces"]
    reactions = [surfaces[name]["reaction"][2] for name in ("zmin", "z=0", "z=0 x=[0, 1]", "zmax")]
    assert reactions == pytest.approx([0.2, 0.2, 0.1, 0])
