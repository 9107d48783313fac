"""This work tree beside an earlier commit. The two take turns, since a machine's speed drifts.

python benchmarks/release.py COMMIT [NAME ...]
"""

import json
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


def demo(package, folder):
    job = run(package / "demos/inflation.py", "--out", "run", package=package, ranks=8, cwd=folder)
    return _measures(job, folder / "run")


# Each with its number of turns, after one that fills the cache.
RUNS = {
    "init": (init, 5),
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
    "large": (script("toolkit.py artery L", ranks=2), RUNS["sliding"][0]),
}

with checked_out(sys.argv[1]) as earlier:
    for name in sys.argv[2:] or [*RUNS, "medium", "curved"]:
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
