"""Living vessels: the fit of a myograph's table, ten years of an aneurysm, and a scanned wall at homeostasis.

python benchmarks/living.py [myograph] [aneurysm] [STL_FILE]
"""

import json
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import ROOT, run, run_case

import biomech_fenicsx as bf

SCAN = """
geometry = { kind = "wall", path = "PATH", thickness = 1.0, size = "50%", imaged_after_stage = 1, prestress = { method = "membrane" } }
boundaries = [
  { on = "inner", pressure = "90 mmHg", amplitude = [[0, 0], [1, 1], ["1000 d", 1]] },
  { on = "ends", displacement = { x = 0, y = 0, z = 0 } },
]
output = { times = [1, "1000 d"] }

[[materials]]
mixture = "homogenised"
constituents = [
  { name = "elastin", law = "neo-hookean", parameters = { c10 = 38 }, fraction = 0.25, deposition_stretch = [1.35, 1.25] },
  { name = "collagen", law = "exponential-fibre", parameters = { k1 = 600, k2 = 11 }, fibre_angles = [40, -40], fraction = 0.75, deposition_stretch = 1.06, turnover = "100 d", gain = 0.15 },
]
"""  # noqa: E501


def myograph(folder):
    """The synthetic table of the manual, without its noise."""
    script = re.search(r"```python\n(.*?)```", (ROOT / "docs/vessels.md").read_text(), re.DOTALL)[1]
    run("-c", re.sub(r":\.\df", "", script.replace("0.01 *", "0 *")), cwd=folder)
    sizes = ["--tube", "outer_diameter=0.8", "--tube", "thickness=0.1"]
    command = ["fit", "aorta.csv", "--test", "myograph", "--law", "four-fibre", *sizes, "--json"]
    job = run("-m", "biomech_fenicsx", *command, cwd=folder)
    found = [x for x in json.loads(job.output)["parameters"].values() if x and x != 1]
    error = np.abs(np.divide(found, [18, 9, 0.05, 14, 0.12, 2, 0.9, 52]) - 1).max()
    return f"{job.seconds:.1f} s, and the eight parameters are within {error:.0e}"


def aneurysm(folder):
    run(ROOT / "demos/growing_aneurysm.py", 4, cwd=folder)  # fills the cache
    job = run(ROOT / "demos/growing_aneurysm.py", 26, ranks=2, cwd=folder)
    return f"{job.seconds:.0f} s and {job.memory:.2f} GB. {job.output.strip()}"


def scan(folder, path):
    (folder / "case.toml").write_text(SCAN.replace("PATH", str(Path(path).resolve())))
    job = run_case(ROOT, folder, ranks=2)
    result = bf.read_results(folder / "run")
    first, last = (result.fields(level)["displacement"] for level in (1, 2))
    moved = np.linalg.norm(last - first, axis=1).max()
    return f"{job.seconds:.0f} s. In 10 T no node moves more than {moved:.1e} mm"


for name in sys.argv[1:] or ["myograph", "aneurysm"]:
    with tempfile.TemporaryDirectory() as scratch:
        work = {"myograph": myograph, "aneurysm": aneurysm}.get(name)
        print(f"{name}: {work(Path(scratch)) if work else scan(Path(scratch), name)}", flush=True)
