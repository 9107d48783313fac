"""Derivatives are those of whole runs, for every feature that accepts them."""

import numpy as np
import pytest
from poses import Pose, build_model
from problems import PROBLEMS
from tissues import PARAMETERS, stiffnesses

import biomech_fenicsx as bf

COLUMNS = ["inner.mean_radius", "outer.area", "wall.energy", "wall.mean_von_mises"]
QUICK = next(problem for problem in PROBLEMS if problem.tissue == "softening")


@pytest.mark.parametrize(
    "problem", [pytest.param(p, id=str(p), marks=() if p is QUICK else pytest.mark.slow) for p in PROBLEMS]
)
def test_derivatives_match_differences_of_whole_runs(problem):
    def solve(changes, **options):
        with bf.Simulation(build_model(problem, Pose())[0]) as simulation:
            simulation.set_parameters(changes)
            return simulation.solve(levels=2, progress=False, **options)

    with bf.Simulation(build_model(problem, Pose())[0]) as simulation:
        values = numbers(simulation.parameters)
    loads = [name for name in values if name.startswith(("inner.", "outer.", "top.", "body."))]
    names = [stiffnesses(values)[0], *loads, PARAMETERS.get(problem.tissue, "k1")]
    # All change at once, each by its own share, so two runs try them all.
    change = {name: values[name] * problem.number(name, 0.5, 1) for name in names}

    step = 1e-2 if problem.rig == "rubbing" else 1e-4  # what slips depends a little on the load steps
    step = 1e-6 if problem.tissue == "homogenised" else step  # so that both runs take the same time steps
    exact = solve({}, sensitivities=names, sensitivities_of=COLUMNS)
    up, down = (solve({n: values[n] + h * change[n] for n in names}).history for h in (step, -step))
    for column in COLUMNS:
        parts = np.array([exact.derivative(column, name) * change[name] for name in names])
        np.testing.assert_allclose(
            parts.sum(axis=0),
            (up[column] - down[column]) / (2 * step),
            rtol=0,
            atol=(2e-3 if problem.timed or problem.rig == "rubbing" else 1e-5) * np.abs(parts).max()
            + 1e-8 * exact.history[column][-1],
            err_msg=column,
        )


def numbers(parameters):
    """Each single number that is not zero, by its name."""
    found = {}
    for name, value in parameters.items():
        ends = ["_x", "_y", "_z"] if name.endswith(("traction", "body_force")) else ["[0]", "[1]", "[2]"]
        found |= (
            {name + end: x for end, x in zip(ends, value, strict=False)} if np.ndim(value) else {name: value}
        )
    return {name: x for name, x in found.items() if x}
