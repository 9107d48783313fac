"""A soft balloon opens an eccentric stenosis. A quarter of it is modelled.

mpirun -n 2 python demos/angioplasty.py
"""

import sys

import numpy as np

import biomech_fenicsx as bf

lumen, throat, offset = 1.5, 0.8, 0.3  # two radii, and how far the throat lies off the axis, in mm
artery = bf.artery(lumen, {"plaque": 0.2, "wall": 0.4}, 6, sector=180, cells=(2, 12, 14))
balloon = bf.artery(0.65, {"wall": 0.1}, 5, sector=180, cells=(1, 15, 14))

# The plaque's nodes move inwards, most of all near z = 0.
x = artery.mesh.geometry.x
radius = np.hypot(x[:, 0], x[:, 1])
narrowing = np.cos(np.pi / 2 * ((x[:, 2] - 1) / 3).clip(0, 1)) ** 2 * ((lumen + 0.2 - radius) / 0.2).clip(
    0, 1
)
x[:, :2] += narrowing[:, None] * ([offset, 0] - (lumen - throat) * x[:, :2] / radius[:, None])

body = bf.bodies({"artery": artery, "balloon": balloon}, translation={"balloon": (offset, 0, 0)})
materials = {
    "artery.plaque": bf.Material("neo-hookean", {"c10": 15}),
    "artery.wall": bf.Material("hgo", {"c10": 10, "k1": 20, "k2": 2}, fibre_angles=[40, -40]),
    "balloon": bf.Material("demiray", {"c1": 300, "c2": 0.5}),
}
boundaries = [
    bf.Pressure("balloon.inner", 60),
    bf.Contact("balloon.outer", with_="artery.inner"),
    bf.Sliding(["artery.bottom", "balloon.bottom"]),
    bf.Displacement(["artery.top", "balloon.top"], 0, 0, 0),
]
result = bf.solve(bf.Model(body, materials, boundaries), levels=4, out="results/angioplasty", overwrite=True)

near, far = result.probe([(offset + throat, 0, 0), (offset - throat, 0, 0)])["position"]
contact, surfaces = result.summary["contacts"]["contact"], result.summary["surfaces"]
if body.comm.rank == 0:
    print(
        f"The throat widens from {2 * throat} to {near[0] - far[0]:.2f} mm, under {contact['peak_pressure']:.0f} kPa."
    )
held = sum(surfaces[f"artery.{name}"]["reaction"][1] for name in ("start", "end", "top"))
if abs(held / contact["force"][1] - 1) > 1e-6:
    sys.exit("The artery's supports do not balance the balloon's push.")

result.plot("principal_strains", 0, view=(0.6, -1, 0.25), file="results/angioplasty.png")
