"""Residual stress evens out the stress in a rabbit carotid (Holzapfel, Gasser and Ogden 2000).

A ring of artery springs open by 160° when it is cut. The open ring's inner radius is assumed to be 1.43 mm.

    mpirun -n 2 python demos/residual_stress.py
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import biomech_fenicsx as bf

layers = {"media": 0.26, "adventitia": 0.13}
materials = {name: bf.Material.preset(f"rabbit-carotid-{name}") for name in layers}
figure, worst = Figure(figsize=(9, 3.8), layout="constrained"), 0
states = {"Closed, at its open length": (1, 0), "Stretched to 1.7, at 100 mmHg": (1.7, 13.33)}

for axes, (title, (stretch, pressure)) in zip(figure.subplots(1, 2), states.items(), strict=True):
    for colour, (radius, angle) in enumerate([(0.71, 0), (1.43, 160)]):
        ring = bf.artery(radius, layers, 0.2, opening_angle=angle, cells=(12, 1, 1), reduction="axisymmetric")
        boundaries = [bf.Sliding("bottom"), bf.Displacement("top", z=0.2 * (stretch - 1))]
        model = bf.Model(ring, materials, [*boundaries, bf.Pressure("inner", pressure, stage=2)])
        points = [(r, 0, 0.1) for r in np.linspace(*ring.bounds[:, 0], 12)]
        wall = bf.solve(model, levels=1, progress=False).probe(points)

        tube = bf.Tube(radius, [(layers[name], materials[name]) for name in layers], opening_angle=angle)
        exact = tube.inflate(pressure, stretch)
        worst = max(worst, abs(wall["position"][0, 0] / exact.inner_radius - 1))
        axes.plot(exact.radius, exact.hoop_stress, f"C{colour}", label=f"opening angle {angle}°")
        axes.plot(wall["position"][:, 0], wall["cauchy_local"][:, 0, 0], f"oC{colour}", markersize=4)
    axes.set(title=title, xlabel="radius [mm]", ylabel="hoop stress [kPa]")
    axes.legend(title="lines: semi-analytic")

if ring.comm.rank == 0:
    Path("results").mkdir(exist_ok=True)
    figure.savefig("results/residual_stress.png", dpi=110)
    print(
        f"The inner radii are within {worst:.0e} of the semi-analytic ones. See results/residual_stress.png."
    )
if worst > 3e-3:
    sys.exit("That is more than 0.3%.")
