"""Rigid tools. The verification page has the published forces; here are closed forms, refusals and restarts."""

import json

import numpy as np
import pytest
import ufl
from helpers import RUBBER, assert_close, cube, python, solve

import biomech_fenicsx as bf

DOWN = {"centre": (0, 0, 1), "normal": (0, 0, -1)}
THERE_AND_BACK = [[0, 0], [1, 1], [2, -0.1]]


def platen_force(stretch):
    return 20 * (np.power(stretch, -2.0) - stretch)


def block(*tools, cells=(8, 3, 1), material=RUBBER, **options):
    body = bf.strip((2, 1, 1), cells=cells, reduction="plane-strain")
    return bf.Model(body, material, [bf.Sliding("xmin"), bf.Grip("ymin"), *tools], **options)


def roller(**changes):
    tool = {
        "radius": 1,
        "centre": (0, 2, 0),
        "axis": (0, 0, 1),
        "travel": (0, -0.2, 0),
        "name": "roller",
    } | changes
    return bf.Contact("ymax", "cylinder", **tool)


def of_tools(result):
    return [warning for warning in result.summary["warnings"] if "the tool" in warning]


@pytest.mark.parametrize(
    ("formulation", "cell_type", "degree"),
    [
        ("taylor-hood", "hexahedron", 2),
        ("taylor-hood", "tetrahedron", 2),
        *(
            pytest.param(name, "hexahedron", degree, marks=pytest.mark.slow)
            for name, degree in [
                ("three-field", 1),
                ("three-field", 2),
                ("augmented-lagrangian", 2),
                ("penalty", 2),
            ]
        ),
    ],
)
def test_a_platen_closes_a_gap_presses_and_leaves(formulation, cell_type, degree):
    platen = bf.Contact("zmax", "plane", centre=(0, 0, 1.1), travel=(0, 0, -0.4), amplitude=THERE_AND_BACK)
    body = bf.strip((1, 1, 1), cells=(2, 1, 1), cell_type=cell_type)
    model = bf.Model(
        body, RUBBER, [bf.Sliding(["xmin", "ymin", "zmin"]), platen], formulation=formulation, degree=degree
    )
    points = {"corner": (0, 0, 1), "within": (0.3, 0.6, 1)}
    with bf.Simulation(model) as simulation:
        on_platen = simulation.solve(times=[1], progress=False).probe(list(points.values()))[
            "contact_pressure"
        ]
        history = simulation.solve(times=[0.2, 0.5, 1, 2], progress=False).history
    tolerance = 1e-3 if formulation == "penalty" else 1e-6  # which is compressible
    assert_close(-history["plane.force_z"], platen_force(np.array([1, 0.9, 0.7, 1])), tolerance)
    assert_close(history["plane.contact_area"], [0, 1 / 0.9, 1 / 0.7, 0], tolerance)
    assert_close(on_platen, [0.7 * platen_force(0.7)] * 2, tolerance)
    assert history["plane.travel_z"] == pytest.approx([-0.08, -0.2, -0.4, 0.04])
    assert_close(history["zmin.reaction_z"], -history["plane.force_z"], 1e-8)


def test_a_force_drives_a_platen_from_afar_onto_a_body_that_lies_on_another():
    body = bf.strip((1, 1, 1), cells=(2, 1, 2), reduction="axisymmetric")
    base = bf.Contact("zmin", "plane", centre=(0, 0, 0), normal=(0, 0, 1), name="base")
    platen = bf.Contact(
        "zmax", "plane", centre=(0, 0, 3), force=(0, 0, -np.pi * platen_force(0.8)), name="top"
    )
    result = solve(bf.Model(body, RUBBER, [base, platen]))
    tools = result.summary["tools"]
    assert tools["top"]["travel"] == pytest.approx([0, 0, -2.2])
    assert [tools["base"]["force"][2], -tools["top"]["force"][2]] == pytest.approx(
        [np.pi * platen_force(0.8)] * 2
    )
    assert tools["top"]["contact_area"] == pytest.approx(np.pi / 0.8) and result.summary["stable"]
    assert result.probe([(0, 0, 1), (1, 0, 0)])["contact_pressure"] == pytest.approx(0.8 * platen_force(0.8))


@pytest.mark.slow
def test_a_users_distance_and_a_force_give_what_the_built_in_travel_does():
    pressed = solve(block(roller())).summary["tools"]["roller"]

    def circle(x):
        return ufl.dot(x, x) - x[2] ** 2 - 1  # zero on the tool, though no distance

    own = bf.Contact("ymax", circle, centre=(0, 2, 0), force=(0, pressed["force"][1], 0))
    assert solve(block(own)).summary["tools"]["tool"]["travel"] == pytest.approx([0, -0.2, 0])


def test_a_platen_that_is_dragged_slips_at_coulombs_limit():
    def drag(friction):
        press = bf.Contact(
            "ymax", "plane", centre=(0, 0.5, 0), travel=(0, -0.05, 0), friction=friction, name="p"
        )
        slide = bf.Contact("ymax", travel=(0.15, 0, 0), name="p", stage=2)
        body = bf.strip((2, 0.5, 1), cells=(6, 2, 1), reduction="plane-strain")
        result = solve(bf.Model(body, RUBBER, [bf.Grip("ymin"), press, slide]))
        assert result.summary["stable"] is None and "friction" in result.summary["stability"]
        return result.summary["tools"]["p"]["force"], result.probe([(1, 0.5, 0)])["displacement"][0]

    (along, across, _), _ = drag(0.05)
    assert along == pytest.approx(-0.05 * across, rel=1e-6)
    assert drag("stick")[1] == pytest.approx([0.15, -0.05, 0], abs=1e-6)


def test_a_platen_that_sticks_is_a_grip():
    body = bf.strip((1, 1, 1), cells=(3, 1, 3), reduction="axisymmetric")
    tool = bf.Contact("zmax", "plane", **DOWN, travel=(0, 0, -0.1), friction="stick")
    stuck, gripped = (
        solve(bf.Model(body, RUBBER, [bf.Sliding("zmin"), top])).history["zmin.reaction_z"]
        for top in (tool, bf.Grip("zmax", extension=-0.1))
    )
    assert stuck == pytest.approx(gripped, rel=1e-6)


def test_the_node_on_the_axis_stays_on_the_tool():
    result = solve(bf.specimens.indentation(RUBBER, (5, 2), radius=2, depth=0.6, cells=(20, 8)))
    found = result.probe([(0, 0, 2)])
    assert found["displacement"][0, 2] == pytest.approx(-0.6, rel=1e-6)
    assert -found["cauchy"][0, 2, 2] == pytest.approx(found["contact_pressure"][0], rel=0.02)


class Stop(Exception):
    pass


def rubbed():
    return block(roller(friction=0.3, amplitude=[[0, 0], [1, 1], [2, 0.5]]))


def test_friction_resumes_on_other_ranks_and_repeats_from_its_summary(tmp_path):
    def stop(summary):
        if summary["time"] == 1:
            raise Stop

    with pytest.raises(Stop):
        solve(rubbed(), 2, out=tmp_path, on_level=stop)
    python("-m", "biomech_fenicsx", "run", tmp_path / "summary.json", "--out", tmp_path, "--resume", ranks=3)
    resumed, whole = bf.read_results(tmp_path).history, solve(rubbed(), 2).history
    assert_close(resumed["roller.force_y"], whole["roller.force_y"], 1e-6)
    assert abs(whole["roller.force_y"][3] / whole["roller.force_y"][0] - 1) > 1e-3  # the way back is another


def indented_tissue():
    tissue = bf.Material("hgo", {"c10": 5, "k1": 20, "k2": 3}, fibre_angles=[30, -30])
    model = bf.specimens.indentation(
        tissue, (8, 8, 2), radius=1, depth=0.5, amplitude=[[0, 0], [1, 1], [2, 0]]
    )
    result = solve(model, 2)
    return model.body.comm, {"force": result.history["tip.force_z"].tolist(), "warnings": of_tools(result)}


@pytest.mark.slow
def test_a_sphere_indents_tissue_and_leaves_no_force_on_1_and_3_ranks():
    (_, one), three = indented_tissue(), json.loads(python(__file__, ranks=3, seconds=900).stdout)
    half, whole, back, left = one["force"]
    assert whole < 2 * half < 0 and back == pytest.approx(half) and abs(left / whole) < 1e-9
    assert_close(three["force"], one["force"], 1e-7)
    assert not one["warnings"]


def test_doubtful_contact_gets_a_warning():
    assert not of_tools(solve(block(roller())))
    (warning,) = of_tools(solve(block(roller(centre=(0, 3, 0)))))
    assert "never touches ymax" in warning
    between_nodes = roller(radius=0.15, centre=(1 / 6, 1.15, 0), travel=(0, -0.1, 0))
    assert "between the nodes, by 15% of a cell" in of_tools(solve(block(between_nodes, cells=(3, 3, 1))))[-1]
    half = bf.Contact({"y": 1, "x": [0, 1]}, "plane", centre=(0, 1, 0), travel=(0, -0.1, 0))
    (warning,) = of_tools(solve(block(half)))
    assert "a surface other than" in warning


@pytest.mark.parametrize(
    ("tools", "message"),
    [
        ([roller(centre=(0, 1.9, 0))], r"starts inside the body, by 0.1 mm at \(0, 1, 0\)"),
        ([roller(travel=None, force=(0, 1, 0))], "never touches"),
        ([roller(force=(0, -1, 0))], "any travel across"),
        ([roller(axis=(1, 0, 0))], "in plane strain"),
        ([roller(axis=None)], "needs its axis"),
        ([roller(normal=(0, 1, 0))], "has no normal"),
        ([roller(friction=-1)], "coefficient of 0 or more"),
        ([roller(), roller(radius=2, stage=2)], "already given in another way"),
        ([bf.Contact("ymax", "ball")], "sphere"),
        ([bf.Contact("ymax", lambda x: np.linalg.norm(x) - 1)], "its shape failed"),
    ],
)
def test_a_bad_tool_is_refused(tools, message):
    with pytest.raises(bf.InputError, match=message):
        block(*tools)


def test_a_body_that_only_friction_would_hold_is_refused():
    base = bf.Contact("zmin", "plane", centre=(0, 0, 0), normal=(0, 0, 1), friction=0.5)
    with pytest.raises(bf.InputError, match=r"free to move along x, y.*Friction does not count"):
        bf.Model(bf.strip((1, 1, 1), cells=(1, 1, 1)), RUBBER, [base, bf.Pressure("zmax", 1)])
    with pytest.raises(bf.InputError, match=r"not recovered with .* contact"):
        bf.unloaded(cube(RUBBER, bf.Contact("zmax", "plane", **DOWN)))


if __name__ == "__main__":
    comm, found = indented_tissue()
    if comm.rank == 0:
        print(json.dumps(found))
