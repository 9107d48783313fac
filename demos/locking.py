"""Volumetric locking: a thick neo-Hookean tube, as its bulk modulus grows.

python demos/locking.py
"""

import logging
import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import biomech_fenicsx as bf

for code in ("unsuitable_element", "peak_stress"):  # the locking is intended, and no stress is read
    logging.getLogger(f"biomech_fenicsx.{code}").disabled = True

elements = {
    "penalty, linear": {"formulation": "penalty", "degree": 1},
    "penalty, quadratic": {"formulation": "penalty", "degree": 2},
    "penalty, linear, reduced": {"formulation": "penalty", "degree": 1, "integration": "reduced"},
    "three-field, linear": {"formulation": "three-field", "degree": 1},
    "taylor-hood": {},
}
ratios = 10.0 ** np.arange(2, 7)  # of the bulk modulus to the shear modulus, which is 1
boundaries = [bf.Pressure("inner", 0.1)]
exact = bf.Tube(1, [(1, bf.Material("neo-hookean", {"c10": 0.5}))]).inflate(0.1).inner_radius - 1


def share_of_exact(options, ratio):
    degree = options.get("degree", 2)
    tube = bf.artery(1, {"wall": 1}, 1, sector=90, cells=(8, 16, 1), order=degree, reduction="plane-strain")
    model = bf.Model(
        tube, bf.Material("neo-hookean", {"c10": 0.5}, bulk_modulus=ratio), boundaries, **options
    )
    return bf.solve(model, levels=1, progress=False).probe([(1, 0, 0)])["displacement"][0, 0] / exact


shares = {
    name: np.array([share_of_exact(options, ratio) for ratio in ratios]) for name, options in elements.items()
}

if MPI.COMM_WORLD.rank == 0:
    print("Widening of the lumen, over that of the incompressible tube")
    print(f"{'K / mu':26}" + "".join(f"{ratio:8.0e}" for ratio in ratios))
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.add_subplot(
        xscale="log", xlabel="bulk modulus / shear modulus", ylabel="widening / exact widening"
    )
    for (name, values), marker in zip(shares.items(), "osx+.", strict=True):
        print(f"{name:26}" + "".join(f"{share:8.3f}" for share in values))
        axes.plot(ratios, values, marker=marker, label=name)
    axes.legend()
    Path("results").mkdir(exist_ok=True)
    figure.savefig("results/locking.png", dpi=110)

if shares["penalty, linear"][-1] > 0.1 or any(
    np.abs(values - 1).max() > 0.01 for values in list(shares.values())[2:]
):
    sys.exit("Linear penalty cells should lock, and the last three should stay within 1%.")
