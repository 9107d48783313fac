"""A carotid artery adapts to a pressure that has risen by 30%. Its parameters are illustrative, and not measured.

python demos/hypertension.py
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import biomech_fenicsx as bf

RADIUS, THICKNESS, DAY = 3.0, 0.45, 86400
elastin = {"law": "neo-hookean", "parameters": {"c10": 35}, "deposition_stretch": [1.35, 1.25]}
collagen = {"law": "exponential-fibre", "parameters": {"k1": 600, "k2": 11}, "deposition_stretch": 1.06}
muscle = {"law": "exponential-fibre", "parameters": {"k1": 8, "k2": 11}, "deposition_stretch": 1.1}
renewed = {"turnover": "70 d", "gain": 0.6}
tone = {"stress": 55, "optimal_stretch": 1.4, "least_stretch": 0.8}
wall = bf.Mixture(
    "homogenised",
    [
        {"name": "elastin", **elastin, "fraction": 0.25},
        {"name": "collagen", **collagen, "fraction": 0.55, "fibre_angles": [40, -40], **renewed},
        {"name": "muscle", **muscle, "fraction": 0.2, "fibre_angles": [0], "tone": tone, **renewed},
    ],
)
resting = bf.Tube(RADIUS, [(THICKNESS, wall.elastic())]).pressure(RADIUS)

artery = bf.artery(RADIUS, {"wall": THICKNESS}, length=5, reduction="axisymmetric")
rise = bf.Pressure("inner", resting, amplitude=[[0, 1], ["14 d", 1.3], ["4 years", 1.3]])
days = np.r_[0, np.geomspace(1, 4 * 365, 40)]
folder = Path("results/hypertension")
model = bf.Model(artery, wall, [rise, bf.Sliding(["bottom", "top"])])
history = bf.solve(model, times=DAY * days, out=folder, overwrite=True, progress=False).history

radius = history["inner.mean_radius"]
thickness = history["outer.mean_radius"] - radius
stress = history["inner.pressure"] * radius / thickness  # the mean hoop stress, by Laplace's law
if artery.comm.rank == 0:
    figure = Figure(figsize=(6.5, 4), layout="constrained")
    axes = figure.subplots()
    for label, values in {"inner radius": radius, "thickness": thickness, "hoop stress": stress}.items():
        axes.plot(days / 365.25, values / values[0], label=label)
    axes.set(
        xlabel="time [years]",
        ylabel="over its first value",
        title="The wall thickens, and its stress falls back",
    )
    axes.legend()
    figure.savefig(folder / "adaptation.png", dpi=110)
    print(
        f"The hoop stress rises from {stress[0]:.0f} to {stress.max():.0f} kPa, and "
        f"falls back to {stress[-1]:.0f} kPa. The wall is {thickness[-1] / thickness[0] - 1:.0%} thicker. See {folder}."
    )
if stress[-1] - stress[0] > 0.25 * (stress.max() - stress[0]):  # elastin does not adapt, so a little is left
    sys.exit("The hoop stress has not returned three quarters of the way to its first value.")
