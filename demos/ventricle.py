"""Inflate a left ventricle to 10 kPa: problem 2 of the cardiac benchmark of Land et al. 2015. Lengths are in mm.

python demos/ventricle.py
"""

import sys

import numpy as np

import biomech_fenicsx as bf

INNER, OUTER, BASE = (7, 17), (10, 20), 5  # the short and long semi-axes, and the height of the cut


def ventricle(size=2.5, order=2):
    """`size` is that of the cells, whose edges are curved at `order` 2 and straight at 1."""

    def build(model):
        def ellipsoid(short, long):
            ball = [(3, model.occ.addSphere(0, 0, 0, 1, angle2=np.arcsin(BASE / long)))]
            model.occ.dilate(ball, 0, 0, 0, short, short, long)
            return ball

        (wall,), _ = model.occ.cut(ellipsoid(*OUTER), ellipsoid(*INNER))
        model.occ.synchronize()
        model.addPhysicalGroup(3, [wall[1]], name="myocardium")
        faces = sorted((tag for _, tag in model.getEntities(2)), key=lambda tag: model.occ.getMass(2, tag))
        for name, face in zip(["base", "endocardium", "epicardium"], faces, strict=True):
            model.addPhysicalGroup(2, [face], name=name)
        model.mesh.setSizeCallback(lambda *_: size)
        model.mesh.generate(3)
        model.mesh.optimize("Netgen")  # a sliver would turn inside out as its edges are curved
        model.mesh.setOrder(order)

    # The fibres wind from 60° inside the wall to -60° outside.
    return bf.from_gmsh(build).orient(
        bf.frames.Laplace("endocardium", "epicardium", end="base", angle=(60, -60))
    )


body, materials = ventricle(), bf.Material.preset("land-ventricle")

if __name__ == "__main__":
    boundaries = [bf.Displacement("base", 0, 0, 0), bf.Pressure("endocardium", 10)]
    result = bf.solve(
        bf.Model(body, materials, boundaries), levels=2, out="results/ventricle", overwrite=True
    )

    apex = result.probe([(0, 0, -17), (0, 0, -20)])["position"][:, 2]  # on the inner and the outer surface
    reference = [-26.53, -28.18]  # from the solver pulse
    if body.comm.rank == 0:
        print(f"The apex moves to z = {apex.round(2)} mm. The reference is {reference} mm.")
    if not np.allclose(apex, reference, rtol=0.01):
        sys.exit("The difference is more than 1%.")

    result.plot("principal_strains", view=(1, -1.5, 1.3), file="results/ventricle.png")
