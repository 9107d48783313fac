"""Half of an artery that divides in two, cut along its plane of symmetry. Lengths are in mm.

python geometries/bifurcation.py [FILE.vtu]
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
    bf.write_mesh(sys.argv[1] if sys.argv[1:] else "results/bifurcation.vtu", body, materials)
