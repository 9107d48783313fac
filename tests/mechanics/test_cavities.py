"""The volume of a cavity, however it is cut, placed or meshed."""

import numpy as np
import pytest
from helpers import RUBBER, solve
from scipy.spatial.transform import Rotation

import biomech_fenicsx as bf

TURN, SHIFT = np.array([0.4, -0.9, 0.6]), np.array([31.0, -17, 8])


def piece(shape, degrees, placed):
    """Of a wall of radii 1 and 1.3 on tetrahedra: a tube of length 2, a half sphere, or a whole one."""
    angle = np.radians(degrees)

    def build(model):
        occ = model.occ
        outside, hollow = (
            occ.addCylinder(0, 0, 0, 0, 0, 2, r, angle=a)
            if shape == "tube"
            else occ.addSphere(0, 0, 0, r, angle1=0 if shape == "dome" else -np.pi / 2, angle3=a)
            for r, a in [(1.3, angle), (1, angle)]
        )
        wall = occ.cut([(3, outside)], [(3, hollow)])[0]
        if placed:
            occ.rotate(wall, 0, 0, 0, *TURN, np.linalg.norm(TURN))
            occ.translate(wall, *SHIFT)
        occ.synchronize()
        model.addPhysicalGroup(3, [wall[0][1]], name="wall")
        groups = {}
        for _, face in model.getEntities(2):
            name, z = "outer", occ.getCenterOfMass(2, face)
            if model.getType(2, face) == "Plane":
                z = Rotation.from_rotvec(-TURN).apply(z - SHIFT)[2] if placed else z[2]
                name = "bottom" if abs(z) < 1e-6 and shape != "ball" else f"cut{face}"
                name = "top" if abs(z - 2) < 1e-6 else name
            elif np.isclose(occ.getMass(2, face), angle * {"tube": 2, "dome": 1, "ball": 2}[shape]):
                name = "inner"
            groups.setdefault(name, []).append(face)
        for name, faces in groups.items():
            model.addPhysicalGroup(2, faces, name=name)
        model.mesh.setSize(model.getEntities(0), 0.5)
        model.mesh.generate(3)
        model.mesh.setOrder(2)

    body = bf.from_gmsh(build)
    return body, [bf.Sliding(name) for name in body.surfaces if name.startswith(("cut", "bottom"))]


@pytest.mark.parametrize("placed", [False, True], ids=["at the origin", "moved and rotated"])
@pytest.mark.parametrize(
    ("shape", "degrees", "whole"),
    [
        ("tube", 40, 2 * np.pi),
        ("tube", 90, 2 * np.pi),
        ("tube", 180, 2 * np.pi),
        ("tube", 270, 2 * np.pi),
        ("dome", 90, 2 * np.pi / 3),
        ("dome", 180, 2 * np.pi / 3),
        ("ball", 90, 4 * np.pi / 3),
    ],
)
def test_the_volume_of_a_piece(shape, degrees, whole, placed):
    body, cuts = piece(shape, degrees, placed)
    model = bf.Model(body, RUBBER, [*cuts, bf.Pressure("inner", 1e-4), bf.Spring("outer", 1)])
    volume = solve(model).summary["cavities"]["inner"]["cavity_volume"]
    assert volume == pytest.approx(whole * degrees / 360, rel=2e-3)


def test_an_imported_sector_is_inflated_to_the_volume_that_was_asked_for():
    """Between walls that stay plane, the radius follows from the volume, and the pressure from the radius."""
    body, cuts = piece("tube", 90, placed=True)
    loads = [*cuts, bf.Grip("top", extension=0.4, sliding=True), bf.Cavity("inner", volume=2.4)]
    pressure = solve(bf.Model(body, RUBBER, loads)).summary["cavities"]["inner"]["cavity_pressure"]
    exact = bf.Tube(1, [(0.3, RUBBER)]).inflate(pressure, axial_stretch=1.2)
    assert exact.inner_radius == pytest.approx(np.sqrt(4 / np.pi), rel=2e-3)


def test_the_force_of_a_cap_turns_with_it():
    """Pressure in a closed tube has no resultant, however the tube is bent."""
    half = bf.artery(1, {"wall": 0.3}, 6, sector=180, cells=(1, 6, 6))
    loads = [bf.Grip("bottom"), bf.Pressure("inner", 1), bf.ClosedEnd("top", "inner")]
    result = solve(bf.Model(half, RUBBER, [*loads, bf.Traction("top", [0.6, 0, 0])]))
    assert result.history["top.mean_displacement_x"][-1] > 1
    sideways, _, along = result.summary["surfaces"]["bottom"]["reaction"]
    assert [sideways, along] == pytest.approx([-0.6 * np.pi / 2 * (1.3**2 - 1), -np.pi / 2], rel=1e-3)
