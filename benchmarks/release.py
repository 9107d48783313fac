"""This work tree beside an earlier commit. The two take turns, since a machine's speed drifts.

python benchmarks/release.py COMMIT [NAME ...]

For `aorta`, the variable DATA names the folder that growth.py takes.
"""

import json
import os
import statistics
import sys
import tempfile
from pathlib import Path

from timing import ROOT, checked_out, run, run_case


def script(command, earlier_command=None, ranks=1):
    """One of this folder."""

    def timed(package, folder):
        name, *arguments = (command if package == ROOT else earlier_command or command).split()
        job = run(ROOT / "benchmarks" / name, *arguments, package=package, ranks=ranks)
        return job.seconds, job.number("solve"), job.memory, job.number("answer")

    return timed


def _measures(job, out):
    summary = json.loads((out / "summary.json").read_text())
    return job.seconds, summary["solver"]["seconds"], job.memory, summary["surfaces"]["inner"]["mean_radius"]


def init(package, folder):
    """The case that the earlier commit's `biomech init` writes. That commit has the first turn."""
    if not (folder / "case.toml").exists():
        run("-m", "biomech_fenicsx", "init", "case.toml", package=package, cwd=folder)
    return _measures(run_case(package, folder), folder / "run")


def case(text, ranks=1):
    def timed(package, folder):
        (folder / "case.toml").write_text(text.replace("DATA", os.environ.get("DATA", "")))
        job = run_case(package, folder, ranks)
        summary = json.loads((folder / "run/summary.json").read_text())
        return job.seconds, summary["solver"]["seconds"], job.memory, summary["surfaces"]["inner"]["area"]

    return timed


SMALL = """
geometry = { kind = "artery", inner_radius = 0.71, length = 2, sector = 90, cells = [3, 16, 12], order = 1, layers = [{ name = "media", thickness = 0.26 }] }
materials = [{ preset = "rabbit-carotid-media" }]
boundaries = [{ on = "inner", pressure = 13.33 }, { on = ["bottom", "top"], displacement = { x = 0, y = 0, z = 0 } }]
solver = { formulation = "three-field", degree = 1 }
"""  # noqa: E501
AORTA = """
geometry = { kind = "wall", path = "DATA/lumens/aorta-surface-open-ends.stl", thickness = 1.5 }
materials = [{ law = "hgo", parameters = { c10 = 100, k1 = 200, k2 = 5 }, fibre_angles = [35, -35] }]
boundaries = [{ on = "inner", pressure = "80 mmHg" }, { on = "ends", displacement = { x = 0, y = 0, z = 0 } }]
output = { levels = 1 }
"""


def demo(package, folder):
    job = run(package / "demos/inflation.py", "--out", "run", package=package, ranks=8, cwd=folder)
    return _measures(job, folder / "run")


# Each with its number of turns, after one that fills the cache.
RUNS = {
    "init": (init, 5),
    "small": (case(SMALL), 7),
    "aorta": (case(AORTA, ranks=2), 3),
    "demo": (demo, 3),
    "sliding": (script("toolkit.py artery S sliding"), 3),
    "levels": (script("toolkit.py artery S sliding --levels 20"), 3),
    "clamped": (script("toolkit.py artery S clamped"), 3),
    "strip": (script("toolkit.py strip"), 3),
    "ventricle": (script("toolkit.py ventricle"), 3),
    "again": (script("again.py", "again.py --new-models"), 3),
    "again-levels": (script("again.py --levels 5", "again.py --new-models --levels 5"), 3),
}
# One turn each. A small mesh of the same kind fills the cache.
LONG = {
    "medium": (script("toolkit.py artery M"), RUNS["sliding"][0]),
    "curved": (script("toolkit.py clamped"), script("toolkit.py clamped S")),
    "cube": (script("toolkit.py cube", ranks=2), script("toolkit.py cube 20")),
    "large": (script("toolkit.py artery L", ranks=2), RUNS["sliding"][0]),
}

with checked_out(sys.argv[1]) as earlier:
    for name in sys.argv[2:] or [*(name for name in RUNS if name != "aorta"), "medium", "curved"]:
        if name in LONG:
            (timed, warm_up), turns = LONG[name], 1
        else:
            timed, turns = RUNS[name]
            warm_up = timed
        with tempfile.TemporaryDirectory() as scratch:
            _, *results = (
                [each(package, Path(scratch)) for package in (earlier, ROOT)]
                for each in [warm_up, *[timed] * turns]
            )
        old, new = (
            [statistics.median(turn[side][i] for turn in results) for i in range(4)] for side in (0, 1)
        )
        print(
            f"{name:13} whole process {old[0]:.1f} s to {new[0]:.1f} s ({old[0] / new[0]:.2f} times as fast), "
            f"solving {old[1]:.3f} s to {new[1]:.3f} s ({old[1] / new[1]:.2f}), {old[2]:.2f} GB to {new[2]:.2f} GB, "
            f"answers differ by {abs(new[3] / old[3] - 1):.0e}",
            flush=True,
        )
