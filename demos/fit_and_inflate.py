"""From a laboratory's file to a fitted material, and on to an inflated artery. The data are synthetic.

python demos/fit_and_inflate.py
"""

import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np

import biomech_fenicsx as bf

# Three biaxial tests of a known material, with noise, stand in for a laboratory's file.
media, noise = bf.Material.preset("rabbit-carotid-media"), np.random.default_rng(0)
rows = []
for to, ratio in [(1.6, 1), (1.65, 0.5), (1.4, 2)]:
    test = bf.curve(media, "biaxial", to=to, ratio=ratio, points=16)
    stresses = test.cauchy[:, [0, 1], [0, 1]] + noise.normal(0, 0.6, (16, 2))
    rows += [*np.hstack([test.stretches[:, :2], stresses])]
file = Path("results/synthetic_biaxial.csv")
if MPI.COMM_WORLD.rank == 0:
    file.parent.mkdir(exist_ok=True)
    header = (
        "Synthetic data: not a measurement\n\nstretch x,stretch y,Cauchy stress x (kPa),Cauchy stress y (kPa)"
    )
    np.savetxt(file, rows, "%.4f", ",", header=header, comments="")
MPI.COMM_WORLD.barrier()

tests = bf.read_experiments(file, "biaxial")
fit = bf.fit("hgo", tests, free=["fibre_angle"])

artery = bf.artery(inner_radius=0.71, layers={"wall": 0.26}, length=0.5, sector=90, cells=(4, 6, 1))
model = bf.Model(artery, fit.material, [bf.Pressure("inner", "100 mmHg"), bf.Sliding(["bottom", "top"])])
radius = bf.solve(model, levels=4, progress=False).history["inner.mean_radius"][-1]

# The material that made the data tells what the radius should be.
true = bf.Tube(0.71, [(0.26, media)]).inflate("100 mmHg").inner_radius
if artery.comm.rank == 0:
    fit.save("results/fit_and_inflate", overwrite=True)
    print(f"{fit}\n\nAt 100 mmHg the inner radius is {radius:.4f} mm; the true material gives {true:.4f} mm.")
    print("See results/fit_and_inflate/fit.png and material.toml.")
if abs(radius / true - 1) > 0.01:
    sys.exit("That is more than 1% apart.")
