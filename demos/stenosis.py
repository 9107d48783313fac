"""Inflate a narrowed artery with a stiff plaque to 16 kPa. A quarter of it is modelled. Lengths are in mm.

python demos/stenosis.py
"""

import sys

import numpy as np

import biomech_fenicsx as bf

RADIUS, THICKNESS, LENGTH, NARROWING, SIZE = 1.5, 0.5, 10, 0.75, 0.4


def build(model):
    occ = model.occ
    z = np.linspace(0, LENGTH, 41)
    lumen = [
        occ.addPoint(r, 0, h)
        for r, h in zip(RADIUS - NARROWING * np.exp(-((z - LENGTH / 2) ** 2) / 2.5), z, strict=True)
    ]
    outside = [occ.addPoint(RADIUS + THICKNESS, 0, h) for h in (LENGTH, 0)]
    edges = [
        occ.addSpline(lumen),
        occ.addLine(lumen[-1], outside[0]),
        occ.addLine(*outside),
        occ.addLine(outside[1], lumen[0]),
    ]
    wall = occ.addPlaneSurface([occ.addCurveLoop(edges)])
    plaque = occ.addDisk(RADIUS - 0.15, 0, LENGTH / 2, 1.1, 0.3, zAxis=[0, 1, 0], xAxis=[0, 0, 1])
    occ.revolve(occ.fragment([(2, wall)], [(2, plaque)])[0], 0, 0, 0, 0, 0, 1, np.pi / 2)
    occ.removeAllDuplicates()
    occ.synchronize()

    volumes = sorted(model.getEntities(3), key=lambda volume: occ.getMass(*volume))
    for name, (_, volume) in zip(["plaque", "wall"], volumes, strict=True):
        model.addPhysicalGroup(3, [volume], name=name)
    faces = {}
    for _, face in model.getBoundary(volumes, oriented=False):
        x, y, h = occ.getCenterOfMass(2, face)
        flat = {"bottom": h, "top": h - LENGTH, "start": y, "end": x}
        side = "outer" if np.hypot(x, y) > RADIUS else "inner"
        faces.setdefault(next((name for name, gap in flat.items() if abs(gap) < 1e-6), side), []).append(face)
    for name, members in faces.items():
        model.addPhysicalGroup(2, members, name=name)
    model.mesh.setSizeCallback(lambda *_: SIZE)
    model.mesh.generate(3)
    model.mesh.optimize("Netgen")
    model.mesh.setOrder(2)
    model.mesh.optimize("HighOrder")  # cells at the plaque's sharp rim turn inside out as they are curved


body = bf.from_gmsh(build).orient(bf.frames.Laplace("inner", "outer", start="bottom", end="top"))
materials = {"wall": bf.Material.preset("rat-carotid"), "plaque": bf.Material("neo-hookean", {"c10": 2212})}
boundaries = [bf.Pressure("inner", 16), bf.Sliding(["bottom", "top", "start", "end"])]

if __name__ == "__main__":
    model = bf.Model(body, materials, boundaries)
    result = bf.solve(model, levels=1, out="results/stenosis", overwrite=True)

    # Far from the plaque the vessel is a uniform tube, with the axial stretch that it has there.
    distance = 0.5
    end, near_end = result.probe([(RADIUS, 0, 0), (RADIUS, 0, distance)])["position"]
    tube = bf.Tube(RADIUS, [(THICKNESS, materials["wall"])]).inflate(16, near_end[2] / distance)
    if body.comm.rank == 0:
        print(
            f"The inner radius at the end is {end[0]:.3f} mm. A uniform tube has {tube.inner_radius:.3f} mm."
        )
    if abs(end[0] / tube.inner_radius - 1) > 0.02:
        sys.exit("The difference is more than 2%.")

    result.plot(view=(-1, -0.6, 0.4), file="results/stenosis.png")
