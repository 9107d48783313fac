"""Inflate a rat carotid artery whose end is closed and free to move. The pressure then also changes its length.

python demos/closed_ends.py
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq

import biomech_fenicsx as bf

tissue, length = bf.Material.preset("rat-carotid"), 0.4
body = bf.artery(0.3, {"wall": 0.1}, length, sector=180, cells=(8, 12, 4), grading=8)
flat_cap = [bf.ClosedEnd("top", "inner"), bf.Grip("top", force=0, sliding=True)]
boundaries = [bf.Pressure("inner", 20), bf.Sliding("bottom"), *flat_cap]
result = bf.solve(bf.Model(body, tissue, boundaries), levels=8)
pressure = result.history["inner.pressure"]
stretch = 1 + result.history["top.mean_displacement_z"] / length

# A closed tube takes the length at which no further axial force is needed.
tube = bf.Tube(0.3, [(0.1, tissue)])
exact = [brentq(lambda x, p=p: tube.inflate(p, x).axial_force, 0.8, 1.6) for p in pressure]
peak, exact_peak = (
    result.probe([(0, 0.3, 0.2)])["cauchy"][0, 2, 2],
    tube.inflate(20, exact[-1]).axial_stress[0],
)

if body.comm.rank == 0:
    figure = Figure(figsize=(9, 4), layout="constrained")
    axes = figure.add_subplot(121, xlabel="pressure [kPa]", ylabel="axial stretch")
    axes.plot([0, *pressure], [1, *exact], "+:", markersize=12, label="semi-analytic")
    axes.plot(pressure, stretch, "o", label="finite elements")
    axes.legend()
    result.draw(
        figure.add_subplot(122, projection="3d", elev=35), "cauchy", (2, 2), label="axial stress [kPa]"
    )
    Path("results").mkdir(exist_ok=True)
    figure.savefig("results/closed_ends.png", dpi=110)
    print(f"At 20 kPa the axial stretch is {stretch[-1]:.4f}. The semi-analytic solution is {exact[-1]:.4f}.")
    print(
        f"The axial stress at the lumen is {peak:.1f} kPa. The semi-analytic solution is {exact_peak:.1f} kPa."
    )
if not np.allclose(stretch, exact, rtol=0.003) or abs(peak / exact_peak - 1) > 0.02:
    sys.exit("The stretch differs by more than 0.3%, or the stress by more than 2%.")
