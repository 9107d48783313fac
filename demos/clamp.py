"""Two round jaws clamp a tube shut, so that its lumen touches itself. Half of its section is modelled.

mpirun -n 2 python demos/clamp.py
"""

import sys

import numpy as np

import biomech_fenicsx as bf

tube = bf.artery(1, {"wall": 0.2}, 1, sector=180, cells=(4, 96, 1), reduction="plane-strain")
rubber = bf.Material("neo-hookean", {"c10": 0.5}, bulk_modulus=2000, volumetric="log")
round_jaw = {"shape": "cylinder", "radius": 0.5, "axis": (0, 0, 1)}
jaws = [
    bf.Contact("outer", **round_jaw, centre=(1.7 * side, 0, 0), travel=(-1.06 * side, 0, 0), name=name)
    for name, side in (("left", -1), ("right", 1))
]
travels = np.array([0.5, 1, 1.02, 1.04, 1.06])
result = bf.solve(bf.Model(tube, rubber, [*jaws, bf.Contact("inner", with_="self")]), times=travels / 1.06)

# By symmetry, a quarter that is pressed against a rigid plane has these forces.
force, expected = result.history["left.force_x"], np.array([0.004294, 0.007536, 0.03854, 0.1107, 0.2095])
if tube.comm.rank == 0:
    print(f"At travels of {travels} mm, half of a jaw pushes with {force.round(4)} mN.")
if np.abs(force / expected - 1).max() > 0.01:
    sys.exit("A force is more than 1% off.")

result.plot("von_mises", file="results/clamp.png")
