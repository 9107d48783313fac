"""One eight-cell model, solved for many values of a parameter.

python benchmarks/again.py [--new-models] [--levels 5]
"""

import argparse
import time

import numpy as np

import biomech_fenicsx as bf

parser = argparse.ArgumentParser()
parser.add_argument("--new-models", action="store_true", help="build a Model and call solve for each value")
parser.add_argument("--levels", type=int, default=1)
args = parser.parse_args()

body = bf.strip([1, 1, 1], cells=(2, 2, 2))
supports = [bf.Displacement("xmin", 0, 0, 0), bf.Displacement("xmax", 0.3, 0, 0)]


def model(k1):
    return bf.Model(body, bf.Material("hgo", {"c10": 4, "k1": k1, "k2": 3}, fibre_angles=[30, -30]), supports)


def by_new_model(k1):
    return bf.solve(model(k1), levels=args.levels, progress=False)


def by_simulation(k1):
    simulation.set_parameters({"k1": k1})
    return simulation.solve(levels=args.levels, progress=False)


simulation = None if args.new_models else bf.Simulation(model(2))
solve = by_new_model if args.new_models else by_simulation
solve(2)
seconds, answers = [], []
for k1 in 2 * 1.1 ** np.arange(1, 11):  # steps of 10%, as an optimiser might take
    start = time.perf_counter()
    answers.append(solve(k1).history["xmax.reaction_x"][-1])
    seconds.append(time.perf_counter() - start)
print(f"again solve {np.median(seconds):.4f}s answer {np.mean(answers):.12f}")
