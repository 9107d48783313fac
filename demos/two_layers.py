"""Stretch a rabbit carotid artery of two layers to 1.7 times its length, and inflate it to 100 mmHg.

python demos/two_layers.py
"""

import sys

import biomech_fenicsx as bf

layers, length, stretch = {"media": 0.26, "adventitia": 0.13}, 1.0, 1.7
materials = {name: bf.Material.preset(f"rabbit-carotid-{name}") for name in layers}
# The stress is steep at the lumen. So each layer has eight cells, and the innermost is the thinnest.
body = bf.artery(0.71, layers, length, sector=180, cells=(8, 12, 1), grading=8)
boundaries = [
    bf.Sliding("bottom"),
    bf.Displacement("top", z=(stretch - 1) * length),
    bf.Pressure("inner", "100 mmHg", stage=2),
]
result = bf.solve(bf.Model(body, materials, boundaries), levels=1, out="results/two_layers", overwrite=True)

radius, peak = result.history["inner.mean_radius"][-1], result.summary["peak_stress"]["value"]
exact = bf.Tube(0.71, [(layers[name], materials[name]) for name in layers]).inflate("100 mmHg", stretch)
if body.comm.rank == 0:
    print(f"The inner radius is {radius:.4f} mm. The semi-analytic solution is {exact.inner_radius:.4f} mm.")
    print(
        f"The peak stress is {peak:.1f} kPa. The semi-analytic solution is {exact.hoop_stress.max():.1f} kPa."
    )
if abs(radius / exact.inner_radius - 1) > 0.003 or abs(peak / exact.hoop_stress.max() - 1) > 0.01:
    sys.exit("The radius differs by more than 0.3%, or the stress by more than 1%.")

result.plot(
    "cauchy_local", (0, 0), view=(0.5, -1, 1), label="hoop stress [kPa]", file="results/two_layers.png"
)
