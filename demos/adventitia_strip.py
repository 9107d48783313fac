"""Pull a clamped strip of iliac adventitia with 2 N (Gasser, Ogden and Holzapfel 2006). Lengths are in mm.

python demos/adventitia_strip.py

`bf.strip` makes such a box in one line. This script uses Gmsh directly, to grade the cells towards the grips,
and as a start for specimens of other shapes.
"""

import sys

import numpy as np

import biomech_fenicsx as bf

LENGTH, WIDTH, THICKNESS = 10, 3, 0.5
ALONG, ACROSS, THROUGH = 24, 8, 2  # cells


def build(model):
    geo = model.geo
    corners = [geo.addPoint(x, y, 0) for x, y in [(0, 0), (LENGTH, 0), (LENGTH, WIDTH), (0, WIDTH)]]
    edges = [geo.addLine(corners[i], corners[(i + 1) % 4]) for i in range(4)]
    for side, end in (edges[:2], edges[2:]):
        geo.mesh.setTransfiniteCurve(side, ALONG + 1, "Bump", 0.3)
        geo.mesh.setTransfiniteCurve(end, ACROSS + 1)
    bottom = geo.addPlaneSurface([geo.addCurveLoop(edges)])
    geo.mesh.setTransfiniteSurface(bottom)
    geo.mesh.setRecombine(2, bottom)
    top, volume, *sides = (
        tag for _, tag in geo.extrude([(2, bottom)], 0, 0, THICKNESS, [THROUGH], recombine=True)
    )
    geo.synchronize()

    model.addPhysicalGroup(3, [volume], name="strip")
    for name, face in zip(
        ["zmin", "zmax", "ymin", "xmax", "ymax", "xmin"], [bottom, top, *sides], strict=True
    ):
        model.addPhysicalGroup(2, [face], name=name)
    model.mesh.generate(3)


body = bf.from_gmsh(build).orient(bf.frames.Uniform())
materials = bf.Material(
    "hgo", {"c10": 3.82, "k1": 996.6, "k2": 524.6, "kappa": 0.226}, fibre_angles=[49.98, -49.98]
)

if __name__ == "__main__":
    model = bf.Model(body, materials, [bf.Grip("xmin"), bf.Grip("xmax", force="2 N")])
    result = bf.solve(model, levels=1, out="results/adventitia_strip", overwrite=True)

    # The width and the thickness at the middle of the length.
    edge, face = result.probe([(5, 3, 0.25), (5, 1.5, 0.5)])["position"]
    section = 2 * np.array([edge[1] - 1.5, face[2] - 0.25])
    reference = [2.270, 0.512]  # from the solver svFSI
    if body.comm.rank == 0:
        print(f"The width and the thickness are {section.round(3)} mm. The reference is {reference} mm.")
    if not np.allclose(section, reference, rtol=0.02):
        sys.exit("The difference is more than 2%.")

    result.plot(
        "cauchy",
        (0, 0),
        view=(1, -0.7, 1.4),
        clim=(0, 4000),
        label="stress along the strip [kPa]",
        file="results/adventitia_strip.png",
    )
