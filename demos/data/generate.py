"""Write the synthetic biaxial tests of the demo: the rabbit's media, with seeded noise."""

from pathlib import Path

import numpy as np

import biomech_fenicsx as bf

media, rng = bf.Material.preset("rabbit-carotid-media"), np.random.default_rng(0)
lines = [
    "Synthetic data made by generate.py: not a measurement",
    "",
    "stretch x,stretch y,Cauchy stress x (kPa),Cauchy stress y (kPa)",
]
for to, ratio in [(1.6, 1), (1.65, 0.5), (1.4, 2)]:
    test = bf.curve(media, "biaxial", to=to, ratio=ratio, points=16)
    stress = test.cauchy[:, [0, 1], [0, 1]] + rng.normal(0, 0.6, (16, 2))
    lines += [",".join(f"{x:.4f}" for x in row) for row in np.hstack([test.stretches[:, :2], stress])]
Path(__file__).with_name("synthetic_biaxial.csv").write_text("\n".join(lines) + "\n")
