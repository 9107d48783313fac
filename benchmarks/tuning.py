"""The work of the solver when one number of solver/tuning.py is halved and doubled.

python benchmarks/tuning.py NAME [--count 8]

The problems are the first of the family with seed 0. A number that they do not use changes nothing.
"""

import argparse
import tempfile
from collections import Counter
from pathlib import Path

from family_cases import write_case

import biomech_fenicsx as bf
from biomech_fenicsx.solver.tuning import TUNING, Tuning

COUNTS = ("steps", "cutbacks", "iterations", "linear_iterations", "factorisations", "seconds")

parser = argparse.ArgumentParser()
single = [name for name, value in vars(TUNING).items() if not isinstance(value, tuple)]
parser.add_argument("name", choices=single, metavar="NAME")
parser.add_argument("--count", type=int, default=8)
args = parser.parse_args()


def work(member):
    with tempfile.TemporaryDirectory() as folder:
        write_case(0, member, Path(folder))
        try:
            solver = bf.run(Path(folder) / "case.toml", progress=False).summary["solver"]
        except bf.ConvergenceError:
            return Counter(failures=1)
    return Counter({name: solver[name] for name in COUNTS})


usual = getattr(TUNING, args.name)
for factor in (0.5, 1, 2):
    setattr(TUNING, args.name, value := Tuning.__annotations__[args.name](factor * usual))
    total = sum(map(work, range(args.count)), Counter())
    print(
        f"{args.name} = {value:g}:",
        ", ".join(f"{total[n]:.4g} {n}" for n in (*COUNTS, "failures")),
        flush=True,
    )
