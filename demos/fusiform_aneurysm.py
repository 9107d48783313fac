"""Inflate an artery with a fusiform (spindle-shaped) aneurysm to 16 kPa. Its ends are clamped. Lengths are in mm.

python demos/fusiform_aneurysm.py
"""

import sys

import numpy as np

import biomech_fenicsx as bf

RADIUS, BULGE, THICKNESS, LENGTH, SIZE = 10, 12, 2, 100, 3.5


def build(model):
    occ, z = model.occ, np.linspace(0, LENGTH, 41)
    r = RADIUS + BULGE * np.exp(-(((z - LENGTH / 2) / 16) ** 2))
    inner, outer = (
        [occ.addPoint(x + depth, 0, h) for x, h in zip(r, z, strict=True)] for depth in (0, THICKNESS)
    )
    edges = [
        occ.addSpline(inner),
        occ.addLine(inner[-1], outer[-1]),
        occ.addSpline(outer[::-1]),
        occ.addLine(outer[0], inner[0]),
    ]
    section = [(2, occ.addPlaneSurface([occ.addCurveLoop(edges)]))]
    wall = [entity for entity in occ.revolve(section, 0, 0, 0, 0, 0, 1, 2 * np.pi) if entity[0] == 3]
    occ.synchronize()
    model.addPhysicalGroup(3, [wall[0][1]], name="wall")
    faces = sorted(
        (face for _, face in model.getBoundary(wall, oriented=False)), key=lambda face: occ.getMass(2, face)
    )
    faces[:2] = sorted(faces[:2], key=lambda face: occ.getCenterOfMass(2, face)[2])
    for name, face in zip(["bottom", "top", "inner", "outer"], faces, strict=True):
        model.addPhysicalGroup(2, [face], name=name)
    model.mesh.setSizeCallback(lambda *_: SIZE)
    model.mesh.generate(3)
    model.mesh.optimize("Netgen")
    model.mesh.setOrder(2)


body = bf.from_gmsh(build).orient(bf.frames.Laplace("inner", "outer", start="bottom", end="top"))
materials = bf.Material.preset("iliac-adventitia")
boundaries = [bf.Pressure("inner", 16), bf.Displacement(["bottom", "top"], 0, 0, 0)]

if __name__ == "__main__":
    model = bf.Model(body, materials, boundaries)
    result = bf.solve(model, levels=1, out="results/fusiform_aneurysm", overwrite=True)

    # Between the clamp and the bulge the vessel is nearly a uniform tube, with the axial stretch that it has there.
    below, neck, above = result.probe([(RADIUS + THICKNESS, 0, z) for z in (10, 12, 14)])["position"]
    tube = bf.Tube(RADIUS, [(THICKNESS, materials)]).inflate(16, (above[2] - below[2]) / 4)
    if body.comm.rank == 0:
        print(
            f"The outer radius of the neck is {neck[0]:.2f} mm. A uniform tube has {tube.outer_radius:.2f} mm."
        )
    if abs(neck[0] / tube.outer_radius - 1) > 0.02:
        sys.exit("The difference is more than 2%.")

    result.plot(view=(1, -1, 0.6), clim=(0, 250), file="results/fusiform_aneurysm.png")
