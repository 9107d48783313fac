"""Ways from a model to its result."""

from contextlib import suppress

import biomech_fenicsx as bf


def direct(model, levels, folder):
    return bf.solve(model, levels=levels, progress=False)


def after_another_solve(model, levels, folder):
    with bf.Simulation(model) as simulation:
        given = {name: simulation.parameters[name] for name in ("c10", "k1")}
        simulation.set_parameters({"c10": 3 * given["c10"], "k1": given["k1"] / 3})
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
