"""The rat carotid with the isochoric fibre invariant, with the full one, and incompressible."""

from pathlib import Path

import numpy as np
import ufl
from matplotlib.figure import Figure

import biomech_fenicsx as bf


def full_fibres(C, c10, k1, k2):
    """HGO that splits the matrix alone. With split = False, C is the full tensor."""
    return c10 * (C.I1 / C.I3 ** (1 / 3) - 3) + sum(k1 / (2 * k2) * (ufl.exp(k2 * e**2) - 1) for e in C.e)


rat = bf.Material.preset("rat-carotid")
options = {"fibre_angles": rat.fibre_angles, "bulk_modulus": 2000, "volumetric": "simo-taylor"}
walls = {
    "isochoric I4": bf.Material("hgo", rat.parameters, **options),
    "full I4": bf.Material(full_fibres, {"c10": 22.12, "k1": 0.206, "k2": 1.465}, split=False, **options),
    "incompressible": rat,
}
artery = bf.artery(0.3, {"wall": 0.1}, 0.05, cells=(24, 1, 1), reduction="axisymmetric")
figure, R, radii = Figure(figsize=(9, 3.8), layout="constrained"), np.linspace(0.3, 0.4, 25), []
left, right = figure.subplots(1, 2)

for (name, wall), style in zip(walls.items(), ["-", "-", "--"], strict=True):
    model = bf.Model(artery, wall, [bf.Pressure("inner", 25), bf.Sliding(["bottom", "top"])])
    result = bf.solve(model, levels=25, progress=False)
    radii.append(result.history["outer.mean_radius"][-1])
    left.plot(
        result.history["outer.mean_radius"],
        result.history["inner.pressure"],
        style,
        label=f"{name}: {radii[-1]:.4f} mm",
    )
    right.plot(R, result.probe([(r, 0, 0) for r in R])["J"], style)

left.set(xlabel="outer radius [mm]", ylabel="pressure [kPa]")
right.set(xlabel="undeformed radius [mm]", ylabel="J at 25 kPa")
left.legend()
Path("results").mkdir(exist_ok=True)
figure.savefig("results/fibre_split.png", dpi=110)
assert np.allclose(radii, [0.70577, 0.67945, 0.67801], rtol=1e-3), radii  # one-dimensional solutions
