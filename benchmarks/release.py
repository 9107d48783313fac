"""This work tree beside an earlier commit. The two take turns, since a machine's speed drifts.

python benchmarks/release.py COMMIT [NAME ...]
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE, COMMIT = Path(__file__).resolve().parent, sys.argv[1]
# The earlier commit's command, this one's, and the number of turns.
RUNS = {
    "sliding": (*["toolkit.py artery S sliding"] * 2, 5),
    "levels": (*["toolkit.py artery S sliding --levels 20"] * 2, 3),
    "clamped": (*["toolkit.py artery S clamped"] * 2, 5),
    "strip": (*["toolkit.py strip"] * 2, 5),
    "ventricle": (*["toolkit.py ventricle"] * 2, 5),
    "medium": (*["toolkit.py artery M"] * 2, 3),
    "multigrid": (*["toolkit.py artery S --pc fieldsplit"] * 2, 3),
    "again": ("again.py --new-models", "again.py", 3),
    "again-levels": ("again.py --new-models --levels 5", "again.py --levels 5", 3),
}


def run(package, command):
    """The seconds of solving, those of the whole process, and the answer."""
    script, *arguments = command.split()
    env = os.environ | {"PYTHONPATH": str(package), "OPENBLAS_NUM_THREADS": "1"}
    start = time.perf_counter()
    job = subprocess.run(
        [sys.executable, HERE / script, *arguments], env=env, capture_output=True, text=True, timeout=3600
    )
    if job.returncode:
        sys.exit(f"{command} failed in {package}:\n{job.stderr}")
    words = job.stdout.split()[1:]
    facts = dict(zip(words[::2], words[1::2], strict=True))
    return float(facts["solve"][:-1]), time.perf_counter() - start, float(facts["answer"])


with tempfile.TemporaryDirectory() as earlier:
    archive = subprocess.run(["git", "archive", COMMIT], cwd=HERE.parent, capture_output=True, check=True)
    subprocess.run(["tar", "-x", "-C", earlier], input=archive.stdout, check=True)
    for name in sys.argv[2:] or RUNS:
        *commands, turns = RUNS[name]
        pairs = list(zip([earlier, HERE.parent], commands, strict=True))
        _, *timed = ([run(*pair) for pair in pairs] for _ in range(turns + 1))  # the first fills the cache
        old, new = ([statistics.median(turn[side][i] for turn in timed) for i in range(3)] for side in (0, 1))
        print(
            f"{name:13} solving {old[0]:.3f} s to {new[0]:.3f} s ({new[0] / old[0]:.2f}), "
            f"whole process {old[1]:.1f} s to {new[1]:.1f} s ({new[1] / old[1]:.2f}), "
            f"answers differ by {abs(new[2] / old[2] - 1):.0e}",
            flush=True,
        )
