"""A back pressure closes the two leaflets of a valve, in plane strain. Their meshes differ.

mpirun -n 2 python demos/valve.py
"""

import sys

import numpy as np

import biomech_fenicsx as bf

radius, straight, thickness, opening = 5, 4, 0.5, 1  # mm
tissue, pressure = bf.Material("demiray", {"c1": 3000, "c2": 5}), "10 mmHg"


def leaflet(cells, side):
    """It leaves the wall along a quarter of a circle, and ends straight, pointing downstream."""
    arc = np.pi / 2 * radius
    body = bf.strip([arc + straight, thickness, 1], cells=(cells, 2, 1), order=2, reduction="plane-strain")
    x = body.mesh.geometry.x
    angle, r = x[:, 0].clip(max=arc) / radius, radius - x[:, 1]
    x[:, 0] = (x[:, 0] - arc).clip(min=0) - r * np.cos(angle)
    x[:, 1] = side * (radius + opening / 2 - r * np.sin(angle))
    return body


def loads(name):
    return [bf.Displacement(f"{name}.xmin", 0, 0, 0), bf.Pressure(f"{name}.ymax", pressure)]


valve = bf.bodies({"lower": leaflet(47, -1), "upper": leaflet(60, 1)})
terms = [*loads("lower"), *loads("upper"), bf.Contact("upper.ymin", with_="lower.ymin")]
result = bf.solve(bf.Model(valve, tissue, terms), levels=5)

# The valve is symmetric, so one leaflet against a rigid plane must give the same.
terms = [*loads("upper"), bf.Contact("upper.ymin", "plane", centre=(0, 0, 0), normal=(0, 1, 0))]
mirrored = bf.solve(bf.Model(bf.bodies({"upper": leaflet(60, 1)}), tissue, terms), levels=5, progress=False)
force, expected = result.history["contact.force_y"][-1], mirrored.history["plane.force_y"][-1]
if valve.comm.rank == 0:
    print(f"The leaflets press on each other with {force:.3f} mN. A plane would take {expected:.3f} mN.")
if abs(force / expected - 1) > 0.01:
    sys.exit("The difference is more than 1%.")

result.plot("von_mises", file="results/valve.png")
