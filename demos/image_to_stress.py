"""From a segmented image and a biaxial test to the stress in an aneurysm, with its interval. Both are synthetic.

mpirun -n 2 python demos/image_to_stress.py
"""

import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np

import biomech_fenicsx as bf

CASE = """
[geometry]
kind = "wall"
path = "scan.nii.gz"
labels = { lumen = 1, thrombus = 2 }
thickness = 1.9
cells = 1
imaged_after_stage = 1
prestress = { method = "membrane", axial_stretch = 1.05 }

[[materials]]
region = "wall"
file = "fit/material.toml"

[[materials]]
region = "thrombus"
preset = "thrombus-medial"

[[boundaries]]
on = "ends"
displacement = { x = 0, y = 0, z = 0 }

[[boundaries]]
on = "outer"
spring = 0.5

[[boundaries]]
on = "inner"
pressure = "80 mmHg"

[[boundaries]]
on = "inner"
pressure = "40 mmHg"
stage = 2

[output]
levels = 1

[uncertainty]
"geometry.thickness" = { distribution = "lognormal", sd = "15%" }
"materials.0" = "fit/fit.json"
"""
folder, is_first = Path("results/image_to_stress"), MPI.COMM_WORLD.rank == 0

# The image, and a record of an equibiaxial test with 3% noise.
bf.specimens.write_aneurysm(folder / "scan.nii.gz")
test = bf.curve(bf.Material.preset("aneurysm-wall"), "equibiaxial", to=1.12, points=15)
stresses = test.cauchy[:, 0, 0] * np.random.default_rng(0).normal(1, 0.03, 15)
fit = bf.fit("demiray", bf.Experiment("equibiaxial", test.load, stresses, measure="cauchy"))
if is_first:
    fit.save(folder / "fit", overwrite=True)
    (folder / "case.toml").write_text(CASE)
MPI.COMM_WORLD.barrier()

found = bf.uncertainty(folder / "case.toml", out=folder / "uncertainty", progress=False)
stress = found["outputs"]["vessel.membrane_stress_99"]
if is_first:
    print("At 120 mmHg, the 99th percentile of the stress, averaged through the thickness, is")
    print(
        "{:.0f} kPa, with a 95% interval of {:.0f} to {:.0f} kPa.".format(stress["mean"], *stress["interval"])
    )
    print(f"Open {folder / 'uncertainty/report.html'}.")

# By Laplace's law, the stress is nearly inverse to the thickness, and hardly depends on the material.
if not (np.isclose(stress["sd"] / stress["mean"], 0.15, rtol=0.25) and stress["shares"]["materials.0"] < 0.1):
    sys.exit("The uncertainty of the stress is not that of the thickness.")
