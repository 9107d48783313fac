"""An artery turns tortuous: above a critical pressure the straight tube is unstable, and bends.

Its ends are held at an axial stretch of 1.1. By exact incremental theory the critical pressure is 0.2675 shear moduli.

    mpirun -n 2 python demos/tortuosity.py
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import biomech_fenicsx as bf

mu, length = 40, 20  # kPa and mm
tissue = bf.Material("hgo", {"c10": mu / 2, "k1": mu, "k2": 1}, fibre_angles=[30, -30])
half = bf.artery(1, {"wall": 0.2}, length, sector=180, cells=(2, 6, 10))  # it can bend in the plane y = 0
ends = [bf.Displacement("bottom", z=0), bf.Displacement("top", z=0.1 * length)]
pressure = 0.32 * mu
model = bf.Model(half, tissue, [*ends, bf.Pressure("inner", pressure, stage=2)])
result = bf.solve(model, levels=30, stability="follow")

critical = (2 * result.summary["critical_load"] - 1) * pressure
inflating = result.history["stage"] == 2
offset = abs(result.history["top.mean_displacement_x"] - result.history["bottom.mean_displacement_x"])

if half.comm.rank == 0:
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    axes = figure.add_subplot(1, 2, 1, xlabel="sideways offset of the ends [mm]", ylabel="pressure [kPa]")
    axes.plot(offset[inflating], result.history["inner.pressure"][inflating], ".-")
    axes.axhline(0.267519 * mu, color="grey", linestyle=":", label="critical pressure, exact")
    axes.legend(loc="lower right")
    result.draw(figure.add_subplot(1, 2, 2, projection="3d"), "displacement", 0)
    Path("results").mkdir(exist_ok=True)
    figure.savefig("results/tortuosity.png", dpi=110)
    print(
        f"It buckles at {critical:.3f} kPa, and ends {offset[-1]:.2f} mm off its axis. See results/tortuosity.png."
    )
if abs(critical / (0.267519 * mu) - 1) > 0.01 or not result.summary["stable"] or offset[-1] < 1:
    sys.exit("The critical pressure is more than 1% off, or the artery has not bent.")
