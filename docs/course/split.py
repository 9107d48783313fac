"""The four volumetric terms, and what the isochoric split does to a pure change of volume."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import biomech_fenicsx as bf

J = np.geomspace(0.4, 4, 101)
dilatation = J[:, None, None] ** (1 / 3) * np.eye(3)
figure = Figure(figsize=(9, 3.8), layout="constrained")
left, right = figure.subplots(1, 2, subplot_kw={"xlabel": "J", "ylabel": "mean stress / K", "ylim": (-2, 2)})

for name in ("quadratic", "quadratic-log", "simo-taylor", "log"):
    point = bf.MaterialPoint(bf.Material("neo-hookean", {"c10": 0.1}, bulk_modulus=1, volumetric=name))
    left.plot(J, point.cauchy(dilatation)[:, 0, 0], label=name)
for split in (True, False):
    point = bf.MaterialPoint(bf.Material("neo-hookean", {"c10": 0.1}, bulk_modulus=1, split=split))
    right.plot(J, point.cauchy(dilatation)[:, 0, 0], label=f"split = {str(split).lower()}")
    assert np.isclose(point.cauchy(np.eye(3))[0, 0], 0 if split else 0.2)  # the pressure at rest is 2 c10

right.set(xlim=(0.6, 1.4), ylim=(-0.6, 0.6))
for axes in (left, right):
    axes.grid(alpha=0.3)
    axes.legend()
Path("results").mkdir(exist_ok=True)
figure.savefig("results/split.png", dpi=110)
