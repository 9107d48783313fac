"""An aneurysm grows for ten years from a local loss of elastin. Its parameters are illustrative, and not measured.

mpirun -n 2 python demos/growing_aneurysm.py [CELLS]

CELLS is the number of cells along the vessel. A quarter of it is solved, between two planes of symmetry.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import biomech_fenicsx as bf

RADIUS, THICKNESS, LENGTH, YEAR = 10.0, 1.4, 50.0, 365.25 * 86400


def patch(x):
    """The share of the loss at each point. It is largest on one side, in the plane of symmetry z = 0."""
    return np.exp(-((x[:, 2] / 15) ** 2) - (np.arctan2(x[:, 1], x[:, 0]) / 2) ** 2)


elastin = {"name": "elastin", "law": "neo-hookean", "parameters": {"c10": 38}, "fraction": 0.25}
elastin |= {
    "deposition_stretch": [1.35, 1.25],
    "loss": 0.8,
    "loss_time": "40 d",
    "variation": {"loss": patch},
}
collagen = {
    "name": "collagen",
    "law": "exponential-fibre",
    "parameters": {"k1": 600, "k2": 11},
    "fraction": 0.75,
}
collagen |= {"fibre_angles": [0, 45, -45, 90], "deposition_stretch": 1.06, "turnover": "100 d", "gain": 0.05}
wall = bf.Mixture("homogenised", [elastin, collagen])
resting = bf.Tube(RADIUS, [(THICKNESS, wall.elastic())]).pressure(RADIUS)

cells = int(sys.argv[1]) if sys.argv[1:] else 12
aorta = bf.artery(
    RADIUS, {"wall": THICKNESS}, LENGTH, sector=180, cells=(1 + cells // 24, 3 * cells // 4, cells)
)
loads = [
    bf.Pressure("inner", resting, amplitude=[[0, 1], ["10 years", 1]]),
    bf.Sliding("bottom"),
    bf.Displacement("top", 0, 0, 0),
]
probes = {"patch": (RADIUS, 0, 0), "opposite": (-RADIUS, 0, 0), "far": (0, RADIUS, 0.9 * LENGTH)}
folder = Path("results/growing_aneurysm")
result = bf.solve(
    bf.Model(aorta, wall, loads),
    times=YEAR * np.arange(11),
    probes=probes,
    out=folder,
    overwrite=True,
    progress=False,
)

history = result.history
diameter = history["patch.position_x"] - history["opposite.position_x"]
figure = Figure(figsize=(10, 4.2), layout="constrained")
axes = figure.add_subplot(121, xlabel="time [years]", ylabel="largest inner diameter [mm]")
axes.plot(history["time"] / YEAR, diameter, "o-")
if aorta.comm.rank == 0:
    result.draw(figure.add_subplot(122, projection="3d", elev=15, azim=75), "collagen.mass")
    figure.savefig(folder / "growth.png", dpi=110)
    solver = result.summary["solver"]
    print(
        f"The diameter grows from {diameter[0]:.1f} to {diameter[-1]:.1f} mm, in {solver['steps']} steps of "
        f"{result.summary['unknowns']} unknowns. See {folder}."
    )
if abs(history["patch.elastin.mass"][-1] - 0.2) > 0.02 or not diameter[-1] > diameter[1] > diameter[0]:
    sys.exit("The patch has not lost 80% of its elastin, or has not grown.")
