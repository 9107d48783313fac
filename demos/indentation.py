"""A sphere is pressed into a thin, soft layer. Hertz's formula for a half-space then overstates the modulus.

mpirun -n 2 python demos/indentation.py
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import biomech_fenicsx as bf

mu, radius, thickness = 1.0, 2.0, 2.0  # kPa and mm
brain = bf.Material("neo-hookean", {"c10": mu / 2})
model = bf.specimens.indentation(brain, (10, thickness), radius=radius, depth=0.6)
result = bf.solve(model, times=np.linspace(0, 1, 13)[1:] ** 2)

depth, force = -result.history["tip.travel_z"], -result.history["tip.force_z"]
hertz = 16 / 3 * mu * np.sqrt(radius) * depth**1.5
# The factors on Hertz's force for a bonded layer at small strain, by Hayes's integral equation.
ratios, factors = np.array([0.1, 0.25, 0.5]), np.array([1.1291, 1.4009, 2.1562])
r = np.linspace(0, 2, 81)
surface = result.probe([(x, 0, thickness) for x in r])

if model.body.comm.rank == 0:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.plot(depth, force / hertz, ".-", label="finite strain")
    left.plot((ratios * thickness) ** 2 / radius, factors, "s", label="small strain, exact")
    left.set(xlabel="depth [mm]", ylabel="force over Hertz's force")
    left.legend()
    right.plot(surface["position"][:, 0], surface["contact_pressure"])
    right.set(xlabel="deformed radius [mm]", ylabel=f"contact pressure at {depth[-1]:g} mm [kPa]")
    Path("results").mkdir(exist_ok=True)
    figure.savefig("results/indentation.png", dpi=110)
    print(
        f"Hertz's formula would give {force[-1] / hertz[-1]:.2f} times the modulus. See results/indentation.png."
    )
if abs(np.interp(0.1, np.sqrt(radius * depth) / thickness, force / hertz) / factors[0] - 1) > 0.02:
    sys.exit("At a small depth the force is more than 2% off.")
