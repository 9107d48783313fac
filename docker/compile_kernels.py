"""Fill the kernel cache for every template, and for rule-based fibres on every kind of solid cell."""

import itertools
from importlib import resources
from pathlib import Path

import biomech_fenicsx as bf
from biomech_fenicsx.cli import main

for template in (resources.files("biomech_fenicsx.case") / "templates").iterdir():
    name = Path(template.name).stem
    if main(["init", name, "--template", name]) or main(["compile", f"{name}.toml"]):
        raise SystemExit(f"the template {name} does not compile")

for cell_type, order in itertools.product(("hexahedron", "tetrahedron"), (1, 2)):
    tube = bf.artery(1, {"wall": 0.2}, 1, sector=90, cells=(1, 3, 2), cell_type=cell_type, order=order)
    tube.orient(bf.frames.Laplace("inner", "outer", start="bottom", end="top"))
