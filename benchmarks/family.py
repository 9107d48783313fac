"""A seeded family of problems, each timed as a whole process beside NGSolve, or beside an earlier commit.

python benchmarks/family.py [COMMIT] [--seed 2] [--count 20] [--peers PYTHON_WITH_PEERS]

Each is a case file that `biomech run` solves on one core, with the kernels in the cache and the default settings.
Seed 0 is for tuning, so report another. The two commits take turns, and the better of two runs counts.
"""

import argparse
import contextlib
import json
import tempfile
from pathlib import Path

import numpy as np
from family_cases import write_case
from timing import ROOT, checked_out, run, run_case

parser = argparse.ArgumentParser()
parser.add_argument("commit", nargs="?")
parser.add_argument("--seed", type=int, default=2)
parser.add_argument("--count", type=int, default=20)
parser.add_argument("--peers", type=lambda path: Path(path).absolute())
args = parser.parse_args()


def solve(package, folder):
    job = run_case(package, folder)
    return job.seconds, json.loads((folder / "run/summary.json").read_text())


def solve_with_ngsolve(folder, surface):
    """Its seconds leave out compiling, for which it has no cache."""
    run(ROOT / "benchmarks/peers/family_mesh.py", cwd=folder)
    job = run(ROOT / "benchmarks/peers/family_ngsolve.py", surface, cwd=folder, python=args.peers)
    return job.seconds - job.number("compile"), job.number("answer")


gains = {args.commit: [], "NGSolve": []}
with contextlib.ExitStack() as stack:
    packages = [ROOT, *([stack.enter_context(checked_out(args.commit))] if args.commit else [])]
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    for member in range(args.count):
        name, surface = write_case(args.seed, member, folder)
        _, *turns = (
            [solve(package, folder) for package in packages] for _ in range(3)
        )  # one fills the cache
        (new, now), *earlier = (
            (min(first[0], second[0]), first[1]["surfaces"][surface]["area"])
            for first, second in zip(*turns, strict=True)
        )
        others = {args.commit: earlier[0]} if earlier else {}
        if args.peers:
            others["NGSolve"] = solve_with_ngsolve(folder, surface)
        line = f"{name:28} {turns[0][0][1]['unknowns']:6} unknowns {new:5.1f} s"
        for other, (seconds, answer) in others.items():
            gains[other].append(seconds / new)
            line += (
                f"; {other} {seconds:5.1f} s, ratio {seconds / new:5.2f}, off by {abs(answer / now - 1):.0e}"
            )
        print(line, flush=True)
for other, ratios in gains.items():
    if ratios:
        print(f"{other}: geometric mean {np.exp(np.mean(np.log(ratios))):.2f}, worst {min(ratios):.2f}")
