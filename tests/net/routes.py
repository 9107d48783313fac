"""Ways from a model to its result."""

from contextlib import suppress
from unittest import mock

from tissues import stiffnesses

import biomech_fenicsx as bf
from biomech_fenicsx.solver.tuning import TUNING


def direct(model, levels, folder):
    return bf.solve(model, levels=levels, progress=False)


def by_multigrid(model, levels, folder):
    with mock.patch.object(TUNING, "smallest_level", 60):  # so that it has aggregates, as a large model has
        return bf.solve(model, levels=levels, petsc_options={"pc_type": "mg"}, progress=False)


def after_another_solve(model, levels, folder):
    with bf.Simulation(model) as simulation:
        c10, k1 = names = stiffnesses(simulation.parameters)
        given = {name: simulation.parameters[name] for name in names}
        factor = 1.02 if "." in c10 else 3  # a mixture must stay near its equilibrium
        simulation.set_parameters({c10: factor * given[c10], k1: given[k1] / factor})
        simulation.solve(levels=levels, progress=False)
        simulation.set_parameters(given)
        return simulation.solve(levels=levels, progress=False)


def resumed(model, levels, folder):
    seen = []

    def interrupt(summary):
        seen.append(summary)
        if len(seen) == 2:
            raise InterruptedError

    with suppress(InterruptedError):
        bf.solve(model, levels=levels, out=folder / "run", on_level=interrupt, progress=False)
    result = bf.solve(
        model, levels=levels, out=folder / "run", on_level=seen.append, resume=True, progress=False
    )
    assert seen[2]["time"] > seen[0]["time"]  # it did not start again
    return result
