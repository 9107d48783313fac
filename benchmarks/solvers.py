"""The toolkit beside its peers: the same mesh, cores and answer, each run in a process of its own.

python benchmarks/solvers.py PYTHON_WITH_PEERS [GROUP ...]
"""

import os
import subprocess
import sys
from pathlib import Path

HERE, PEERS = Path(__file__).parent, sys.argv[1]
S, M = "3 16 12", "5 32 24"
# Each run is a command and its ranks. The first of a group is the one that the others are compared with.
GROUPS = {
    "sliding": [
        ("toolkit.py artery S sliding", 1),
        ("toolkit.py artery S sliding --levels 20", 1),
        (f"peers/artery_plain.py {S} sliding", 1),
        (f"peers/artery_ngsolve.py {S} sliding", 1),
        (f"peers/artery_felupe.py {S}", 1),
    ],
    "clamped": [
        ("toolkit.py artery S clamped", 1),
        (f"peers/artery_plain.py {S} clamped", 1),
        (f"peers/artery_ngsolve.py {S} clamped", 1),
    ],
    "strip": [("toolkit.py strip", 1), ("peers/tissue_plain.py strip", 1)],
    "ventricle": [("toolkit.py ventricle", 1), ("peers/tissue_plain.py ventricle", 1)],
    "medium": [("toolkit.py artery M", 1), (f"peers/artery_ngsolve.py {M} sliding", 1)],
    # Five of each in turn, since a machine's speed drifts.
    "ranks": [("toolkit.py artery M", 2), ("toolkit.py artery M", 1)] * 5,
    "large": [("toolkit.py artery M", 2), ("toolkit.py artery L", 2)],
}


def run(command, ranks):
    """What it prints, by name, and the peak memory in GB: that of the largest rank, times the ranks."""
    script, *arguments = command.split()
    python = PEERS if "ngsolve" in script or "felupe" in script else sys.executable
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    process = subprocess.Popen(
        ["timeout", "3600", *launcher, python, HERE / script, *arguments],
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | threads | {"PATH": f"{Path(python).absolute().parent}:{os.environ['PATH']}"},
    )
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    words = output.strip().splitlines()[-1].replace(" ri ", " answer ").split()[1:]
    return dict(zip(words[::2], words[1::2], strict=True)), ranks * usage.ru_maxrss * 1024 / 1e9


for group in sys.argv[2:] or [name for name in GROUPS if name != "large"]:
    first = None
    print(f"\n{group}")
    for command, ranks in GROUPS[group]:
        facts, memory = run(command, ranks)
        seconds, answer = float(facts.pop("solve")[:-1]), float(facts.pop("answer"))
        first = first or (seconds, answer)
        print(
            f"  {command} on {ranks}: {seconds:.1f} s, ratio {seconds / first[0]:.1f}, {memory:.2f} GB, "
            f"answer {answer:.7f}, off by {abs(answer / first[1] - 1):.0e}\n    "
            + ", ".join(f"{name} {value}" for name, value in facts.items()),
            flush=True,
        )
