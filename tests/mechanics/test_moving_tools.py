"""Rigid tools that turn, that grow, or that come from a file."""

from itertools import product

import meshio
import numpy as np
import pytest
from helpers import RUBBER, cube, solve, write_box
from scipy.spatial import ConvexHull

import biomech_fenicsx as bf

RING = {"length": 1, "reduction": "plane-strain"}
ROD = {"shape": "cylinder", "axis": (0, 0, 1), "centre": (0, 0, 0), "name": "rod"}
SLAB = np.array(list(product((-1, 3), (-1, 3), (0, 1))), dtype=float)


def pressure_of_a_tube(radius):
    """With radii of 1 and 1.5 and a shear modulus of 20, in plane strain."""
    inner, outer = radius, np.sqrt(radius**2 + 1.25) / 1.5
    return 20 * (np.log(inner / outer) + (outer**-2 - inner**-2) / 2)


def test_a_cylinder_that_grows_dilates_a_tube_in_stages():
    tube = bf.artery(1, {"wall": 0.5}, sector=90, cells=(4, 8, 1), **RING)
    rod = [
        bf.Contact("inner", **ROD, radius=0.5, expansion=0.7),
        bf.Contact("inner", name="rod", expansion="300 um", stage=2),
    ]
    history = solve(bf.Model(tube, RUBBER, rod)).history
    radii = np.array([1.2, 1.5])
    assert history["rod.expansion"] + 0.5 == pytest.approx(radii)
    assert history["rod.force_x"] / radii == pytest.approx(pressure_of_a_tube(radii), rel=1e-3)


def test_a_rod_that_turns_drags_a_tube_by_friction():
    tube = bf.artery(1, {"wall": 0.5}, cells=(2, 16, 1), **RING)
    rod = bf.Contact("inner", **ROD, radius=1, expansion=0.02, friction=0.2)
    turn = bf.Contact("inner", name="rod", rotation={"angle": -40}, stage=2)
    result = solve(bf.Model(tube, RUBBER, [rod, turn, bf.Spring("outer", 100)]))
    pressure = result.probe([(1, 0, 0)])["contact_pressure"][0]
    assert result.history["rod.angle"] == pytest.approx([0, -40])
    assert result.history["inner.moment_z"][-1] == pytest.approx(
        -0.2 * pressure * 2 * np.pi * 1.02**2, rel=0.01
    )


def test_a_plane_that_turns_about_a_far_point_ends_where_a_moved_one_does():
    turned = bf.Contact(
        "zmax",
        "plane",
        centre=(0, 0, 1),
        normal=(0, 0, -1),
        rotation={"angle": 2, "axis": (0, 1, 0), "origin": (-3, 0, 1)},
    )
    normal = -np.array([np.sin(np.radians(2)), 0, np.cos(np.radians(2))])
    moved = bf.Contact("zmax", "plane", centre=(-3, 0, 2), normal=normal, travel=(0, 0, -1))
    first, second = (
        solve(cube(RUBBER, tool, cells=(2, 1, 2))).summary["tools"]["plane"] for tool in (turned, moved)
    )
    assert first["force"] == pytest.approx(second["force"], rel=1e-6, abs=1e-9) and first["force"][2] < -1


@pytest.mark.parametrize(
    "drive", [{"travel": (0, 0, -0.7)}, {"force": (0, 0, 20 * (0.8 - 0.8**-2))}], ids=str
)
@pytest.mark.parametrize("inside_out", [False, True])
def test_a_platen_from_a_file(drive, inside_out, tmp_path):
    write_box(tmp_path / "slab.stl", 1000 * SLAB[:, [1, 0, 2] if inside_out else [0, 1, 2]])
    tool = bf.Contact("zmax", tmp_path / "slab.stl", centre=(0, 0, 1.5), unit="um", **drive)
    found = solve(cube(RUBBER, tool), out=tmp_path / "run").summary["tools"]["tool"]
    assert [found["force"][2], found["travel"][2]] == pytest.approx([20 * (0.8 - 0.8**-2), -0.7], rel=1e-6)


def test_a_ball_of_triangles_is_a_sphere(tmp_path):
    i = np.arange(6000) + 0.5
    z, angle = 1 - i / 3000, np.pi * (1 + 5**0.5) * i
    x = 2 * np.column_stack([np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z])
    meshio.write_points_cells(tmp_path / "ball.stl", x, [("triangle", ConvexHull(x).simplices)])
    keys = {"centre": (0, 0, 3), "travel": (0, 0, -0.2), "name": "ball"}
    tools = bf.Contact("zmax", tmp_path / "ball.stl", **keys), bf.Contact("zmax", "sphere", radius=2, **keys)
    faceted, smooth = (solve(cube(RUBBER, x, cells=(4, 4, 2))).history["ball.force_z"] for x in tools)
    assert faceted == pytest.approx(smooth, rel=0.015) and faceted > smooth


def test_a_chamfer_does_not_tilt_the_flat_face_beside_it(tmp_path):
    outline = [(-0.5, 0), (2.5, 0), (3.5, 0.4), (3.5, 3), (-1.5, 3), (-1.5, 0.4)]
    x = np.array([(a, y, z) for a, z in outline for y in (-2, 3)])
    meshio.write_points_cells(tmp_path / "jaw.stl", x, [("triangle", ConvexHull(x).simplices)])
    tool = bf.Contact("zmax", tmp_path / "jaw.stl", centre=(0, 0, 1), travel=(0, 0, -0.2))
    force = solve(cube(RUBBER, tool, cells=(2, 2, 1))).summary["tools"]["tool"]["force"]
    assert force == pytest.approx([0, 0, 20 * (0.8 - 0.8**-2)], abs=1e-5)


def test_an_open_surface_is_refused(tmp_path):
    meshio.write_points_cells(tmp_path / "open.stl", SLAB, [("triangle", ConvexHull(SLAB).simplices[1:])])
    with pytest.raises(bf.InputError, match=r"open\.stl: the surface is open at"):
        cube(RUBBER, bf.Contact("zmax", tmp_path / "open.stl", centre=(0, 0, 1)))
