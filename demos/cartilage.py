"""A sphere is pressed into cartilage, and held. At first the water carries the load, and then it flows away.

mpirun -n 2 python demos/cartilage.py
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import biomech_fenicsx as bf

LAYER, RAMP, HOLD = (5, 1.5), 10, 5000  # the radius and the thickness in mm; the times in s
TEST = {"radius": 3, "depth": 0.1, "cells": (32, 14), "units": bf.Units("mm", "MPa")}

solid = bf.Material(
    "neo-hookean-compressible + exponential-fibre",
    {"E": 0.5, "nu": 0, "k1": 1, "k2": 1, "tension_only": True},
    fibre_angles=[0, 90],  # radial and circumferential
)
cartilage = solid.replace(biphasic={"permeability": "2e-15 m^4/(N s)", "solid_fraction": 0.2, "M": 2})
model = bf.specimens.indentation(cartilage, LAYER, amplitude=[[0, 0], [RAMP, 1], [HOLD, 1]], **TEST)
times = np.geomspace(RAMP, HOLD, 16)
result = bf.solve(
    model, times=times, probes={"top": (0, 0, LAYER[1])}, out="results/cartilage", overwrite=True
)
history = result.history

# Once the water has gone, the solid is alone.
drained = bf.solve(bf.specimens.indentation(solid, LAYER, **TEST), levels=1).history["tip.force_z"][0]
error = abs(history["tip.force_z"][-1] / drained - 1)

if model.body.comm.rank == 0:
    share = history["top.pore_pressure"] / -history["top.cauchy_zz"]
    print(f"The force falls from {-history['tip.force_z'][0]:.3f} N to {-history['tip.force_z'][-1]:.3f} N.")
    print(f"At first the water carries {share[0]:.0%} of the pressure under the tip.")
    figure, fields = Figure((10, 3.4), layout="constrained"), bf.read_results("results/cartilage").fields(1)
    section, course = figure.subplots(1, 2, width_ratios=[1.3, 1])
    near = fields["points"][:, 0] < 2.5
    mesh = section.tricontourf(*fields["points"][near, ::2].T, fields["pore_pressure"][near], 20)
    figure.colorbar(mesh, label="pore pressure [MPa]")
    section.set(xlabel="radius [mm]", ylabel="height [mm]", title=f"after {RAMP} s, on the undeformed layer")
    course.semilogx(times, -history["tip.force_z"], "o-", label="biphasic")
    course.axhline(-drained, color="grey", linestyle="--", label="the solid alone")
    course.set(xlabel="time [s]", ylabel="force [N]", ylim=0)
    course.legend()
    figure.savefig(Path("results/cartilage.png"), dpi=100)
if error > 0.01:
    sys.exit("The last force differs from that of the drained solid by more than 1%.")
