"""How time and memory grow with the unknowns: whole processes on two ranks, with one output step.

python benchmarks/growth.py FOLDER [PROBLEM ...]

The folder has lumens/aorta-surface-open-ends.stl and biventricle/, which problems.py describes.
"""

import math
import sys

from timing import ROOT, run

DATA = sys.argv[1]
SIZES = {
    "cube": [[18], [32], [55]],
    "layers": [[3], [5], [9]],
    "wall": [[DATA, "50%", 1], [DATA, "30%", 2], [DATA, "15%", 3]],
    "biventricle": [[DATA, 0], [DATA, 1], [DATA, 2]],
}


def measured(name, arguments):
    job = run(ROOT / "benchmarks/toolkit.py", name, *arguments, "--out", ranks=2)
    unknowns, newton, krylov = (job.number(key) for key in ("dofs", "newton", "krylov"))
    print(
        f"{name:12} {unknowns:9.0f} unknowns {job.seconds:6.1f} s {job.memory:5.2f} GB, {newton:.0f} Newton steps of "
        f"{krylov / newton:.1f} iterations, {job.facts['preconditioner']}, stable {job.facts['stable']}",
        flush=True,
    )
    return unknowns, job.seconds, job.memory


for name in sys.argv[2:] or SIZES:
    run(ROOT / "benchmarks/toolkit.py", name, *SIZES[name][0], "--pc", "mg", ranks=2)  # fills the cache
    small, medium, large = (measured(name, arguments) for arguments in SIZES[name])
    for label, first in (("all three sizes", small), ("the larger two", medium)):
        decades = math.log10(large[0] / first[0])
        time, memory = ((large[i] / first[i]) ** (1 / decades) for i in (1, 2))
        print(
            f"  over {label}, ten times the unknowns cost {time:.1f} times the time, {memory:.1f} times the memory"
        )
