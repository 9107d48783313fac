"""Inflate a rat carotid artery to 25 kPa (Wang and Gerling; lengths in mm, stresses in kPa).

mpirun -n 8 python demos/inflation.py [--resolution 2] [--out results/inflation]
"""

import argparse
import sys
from pathlib import Path

import numpy as np

import biomech_fenicsx as bf

options = argparse.ArgumentParser(description=__doc__)
options.add_argument("--resolution", type=int, default=1, help="multiplies the cells in each direction")
options.add_argument("--out", type=Path, default=Path("results/inflation"), help="the folder for the results")
arguments = options.parse_args()
n, out = arguments.resolution, arguments.out

# A quarter of the wall is enough, and its ends slide. The stress is steep at the lumen: hence the thin cells.
artery = bf.artery(inner_radius=0.3, layers={"wall": 0.1}, length=0.4, sector=90, cells=(16 * n, 6 * n, n))
boundaries = [bf.Pressure("inner", 25), bf.Displacement(["bottom", "top"], z=0)]

# Two families of collagen wind round it. The paper's model also lets the wall change volume.
hgo = {"c10": 22.12, "k1": 0.206, "k2": 1.465}
wall = bf.Material("hgo", hgo, fibre_angles=[39.76, -39.76])
paper = bf.Material("hgo", hgo, fibre_angles=[39.76, -39.76], bulk_modulus=2000, volumetric="simo-taylor")

result = bf.solve(bf.Model(artery, wall, boundaries), levels=8, out=out, overwrite=True)
compressible = bf.solve(
    bf.Model(artery, paper, boundaries), levels=8, out=out / "compressible", overwrite=True
)
across = result.probe([(r * np.cos(0.7), r * np.sin(0.7), 0.2) for r in np.linspace(0.3, 0.4, 9)])

if artery.comm.rank == 0:
    from matplotlib.figure import Figure  # only this rank draws

    # An incompressible tube also has a semi-analytic solution.
    tube = bf.Tube(inner_radius=0.3, layers=[(0.1, wall)])
    pressure, radius = result.history["inner.pressure"], result.history["outer.mean_radius"]
    exact = np.array([tube.inflate(p).outer_radius for p in pressure])
    swollen = compressible.history["outer.mean_radius"]

    print("\n                        outer radius [mm]")
    print("pressure [kPa]   incompressible   semi-analytic   K = 2000 kPa")
    for row in np.column_stack([pressure, radius, exact, swollen])[1::2]:
        print("{:14.2f} {:16.4f} {:15.4f} {:14.4f}".format(*row))

    figure = Figure(figsize=(12, 3.8), layout="constrained")
    axes = figure.add_subplot(131, title="Inflation", xlabel="outer radius [mm]", ylabel="pressure [kPa]")
    curve = np.linspace(0, 25, 41)
    axes.plot([tube.inflate(p).outer_radius for p in curve], curve, label="semi-analytic")
    axes.plot(radius, pressure, "oC0", label="finite elements")
    axes.plot(swollen, pressure, "s:C1", markersize=4, label="with K = 2000 kPa")
    axes.legend()

    axes = figure.add_subplot(
        132, title="Stress at 25 kPa", xlabel="radius [mm]", ylabel="Cauchy stress [kPa]"
    )
    state, r = tube.inflate(25), np.hypot(*across["position"].T[:2])
    for i, name in enumerate(["hoop", "axial", "radial"]):
        axes.plot(state.radius, getattr(state, f"{name}_stress"), f"C{i}", label=name)
        axes.plot(r, across["cauchy_local"][:, i, i], f"oC{i}")
    axes.legend()

    axes = figure.add_subplot(
        133, projection="3d", azim=-110, elev=28, title="Hoop stress in the deformed wall"
    )
    result.draw(axes, "cauchy_local", (0, 0))
    figure.savefig(out / "inflation.png", dpi=110)
    print(f"\nSee {out / 'inflation.png'}, or open {out / 'fields.pvd'} in ParaView.")

    if not (np.allclose(radius, exact, rtol=3e-3) and np.isclose(swollen[-1], 0.7058, rtol=3e-3)):
        sys.exit("The radii are more than 0.3% from the semi-analytic solution or the paper's 0.7058 mm.")
