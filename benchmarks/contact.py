"""A sphere pressed into a block of `hgo` to half its radius, beside a punch that is bonded to the same mesh.

The punch covers about the area that the sphere reaches. The two take turns, since a machine's speed drifts.
"""

import statistics

import numpy as np

import biomech_fenicsx as bf

tissue = bf.Material("hgo", {"c10": 5, "k1": 20, "k2": 3}, fibre_angles=[30, -30])
sphere = bf.specimens.indentation(tissue, (8, 8, 2), radius=1, depth=0.5)
borders = np.unique(sphere.body.mesh.geometry.x[:, 0].round(9))
reach = [0, borders[np.abs(borders - 0.7).argmin()]]
punch = bf.Displacement({"z": 2, "x": reach, "y": reach}, 0, 0, -0.5)
bonded = bf.Model(sphere.body, tissue, [*sphere.boundaries[:-1], punch])

for levels in (1, 10):
    turns = [[bf.solve(m, levels=levels, progress=False).summary for m in (sphere, bonded)] for _ in range(3)]
    contact, plain = (statistics.median(turn[i]["solver"]["seconds"] for turn in turns) for i in (0, 1))
    counts = [[each["solver"][key] for key in ("iterations", "factorisations")] for each in turns[0]]
    print(
        f"{levels} level(s), {turns[0][0]['unknowns']} unknowns: sphere {contact:.1f} s, bonded {plain:.1f} s "
        f"({contact / plain:.2f}); iterations and factorisations {counts}"
    )
