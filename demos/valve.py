"""A back pressure closes the two leaflets of a valve, in plane strain. Their meshes differ.

mpirun -n 2 python demos/valve.py
"""

import sys

import biomech_fenicsx as bf

length, thickness, half_width = 10, 0.4, 6  # mm
tissue = bf.Material("demiray", {"c1": 300, "c2": 5})
pressure = "10 mmHg"


def leaflets(cells):
    """Each leans from its side of the channel towards the middle, downstream."""
    parts = {
        name: bf.strip([length, thickness, 1], cells=(n, 2, 1), reduction="plane-strain")
        for name, n in cells.items()
    }
    angles = {"lower": 32, "upper": -32}
    roots = {"lower": (0, -half_width - thickness / 2, 0), "upper": (0, half_width - thickness / 2, 0)}
    return bf.bodies(
        parts,
        rotation={name: {"angle": angles[name], "origin": (0, thickness / 2, 0)} for name in parts},
        translation={name: roots[name] for name in parts},
    )


both = [
    bf.Displacement(["lower.xmin", "upper.xmin"], 0, 0, 0),
    bf.Pressure(["lower.ymin", "upper.ymax"], pressure),
    bf.Contact("lower.ymax", with_="upper.ymin"),
]
valve = leaflets({"lower": 60, "upper": 47})
result = bf.solve(bf.Model(valve, tissue, both), levels=5)
contact = result.summary["contacts"]["contact"]

# The valve is symmetric, so one leaflet against a rigid plane must give the same.
one = [
    bf.Displacement("lower.xmin", 0, 0, 0),
    bf.Pressure("lower.ymin", pressure),
    bf.Contact("lower.ymax", "plane", centre=(0, 0, 0), normal=(0, -1, 0)),
]
mirrored = bf.solve(bf.Model(leaflets({"lower": 60}), tissue, one), levels=5, progress=False)
force, expected = -contact["force"][1], -mirrored.summary["tools"]["plane"]["force"][1]
if valve.comm.rank == 0:
    print(
        f"The leaflets meet over {contact['contact_area']:.1f} mm, with {force:.3f} mN. A plane takes {expected:.3f} mN."
    )
if abs(force / expected - 1) > 0.01:
    sys.exit("The difference is more than 1%.")

result.plot("von_mises", file="results/valve.png")
