"""Inflate an arterial bifurcation to 16 kPa. Half of it is modelled. Lengths are in mm.

python demos/bifurcation.py
"""

import sys

import numpy as np

import biomech_fenicsx as bf

TRUNK, BRANCH, THICKNESS, LENGTH, ANGLE, SIZE = 3.0, 2.4, 0.8, 12, np.radians(40), 1.1
ENDS = {
    "inlet": (0, 0, -1),
    "left": (-np.sin(ANGLE), 0, np.cos(ANGLE)),
    "right": (np.sin(ANGLE), 0, np.cos(ANGLE)),
}


def build(model):
    occ = model.occ

    def tree(offset):
        radii = np.add([TRUNK, BRANCH, BRANCH], offset)
        pipes = [
            (3, occ.addCylinder(0, 0, 0, *np.multiply(d, LENGTH), r))
            for d, r in zip(ENDS.values(), radii, strict=True)
        ]
        return occ.fuse([(3, occ.addSphere(0, 0, 0, 1.08 * radii[0]))], pipes)[0]

    half = [(3, occ.addBox(-2 * LENGTH, 0, -2 * LENGTH, 4 * LENGTH, LENGTH, 4 * LENGTH))]
    wall = occ.intersect(occ.cut(tree(THICKNESS), tree(0))[0], half)[0]
    occ.synchronize()
    model.addPhysicalGroup(3, [tag for _, tag in wall], name="wall")

    faces = {}
    for _, face in model.getBoundary(wall, oriented=False):
        centre = np.array(occ.getCenterOfMass(2, face))
        flat = {name: centre @ direction - LENGTH for name, direction in ENDS.items()} | {
            "symmetry": centre[1]
        }
        # A side of the wall is the inner one if its outward normal faces the nearest axis.
        x, where = model.getClosestPoint(2, face, centre)
        along = max(ENDS.values(), key=lambda direction: x @ direction)
        side = "inner" if model.getNormal(face, where) @ (x - (x @ along) * np.array(along)) < 0 else "outer"
        faces.setdefault(next((name for name, gap in flat.items() if abs(gap) < 1e-6), side), []).append(face)
    for name, members in faces.items():
        model.addPhysicalGroup(2, members, name=name)
    model.mesh.setSizeCallback(lambda *_: SIZE)
    model.mesh.generate(3)
    model.mesh.optimize("Netgen")


body = bf.from_gmsh(build).orient(bf.frames.Laplace("inner", "outer", start="inlet", end=["left", "right"]))
materials = bf.Material.preset("iliac-adventitia")
boundaries = [bf.Pressure("inner", 16), bf.Sliding(["symmetry", *ENDS])]

if __name__ == "__main__":
    model = bf.Model(body, materials, boundaries)
    result = bf.solve(model, levels=1, out="results/bifurcation", overwrite=True)

    # Near the inlet the trunk is a uniform tube, with the axial stretch that it has there.
    z, distance = -LENGTH, 2
    left, right, above = result.probe([(-TRUNK, 0, z), (TRUNK, 0, z), (TRUNK, 0, z + distance)])["position"]
    inflated = (right[0] - left[0]) / 2
    tube = bf.Tube(TRUNK, [(THICKNESS, materials)]).inflate(16, (above[2] - z) / distance)
    if body.comm.rank == 0:
        print(
            f"The inner radius at the inlet is {inflated:.3f} mm. A uniform tube has {tube.inner_radius:.3f} mm."
        )
    if abs(inflated / tube.inner_radius - 1) > 0.02:
        sys.exit("The difference is more than 2%.")

    result.plot(view=(0.3, -1, 0.3), clim=(0, 200), file="results/bifurcation.png")
