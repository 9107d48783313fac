"""Biphasic cartilage: an indentation in three dimensions, and the fit of a real record.

mpirun -n 2 python benchmarks/cartilage.py indentation
python benchmarks/cartilage.py Static_data.txt

The record is not part of this project. It is among the examples of Mach-1 files that RenatoC322 has published.
It has three ramps and holds on a disc that is 4.8 mm across and about 1.57 mm thick, which begin at 10% of strain.
"""

import resource
import sys
import time
from importlib import resources

import numpy as np

import biomech_fenicsx as bf

LAW, START, HEIGHT = "neo-hookean-compressible + exponential-fibre", 0.1574, 1.572


def indentation():
    """A quarter of a block, with fibres along x and y."""
    began = time.perf_counter()
    cartilage = bf.Material(
        LAW,
        {"E": 0.5, "nu": 0, "k1": 1, "k2": 1, "tension_only": True},
        fibre_angles=[0, 90],
        biphasic={"permeability": "2e-15 m^4/(N s)", "solid_fraction": 0.2, "M": 2},
    )
    test = {
        "radius": 3,
        "depth": 0.1,
        "amplitude": [[0, 0], [20, 1], [5000, 1]],
        "units": bf.Units("mm", "MPa"),
    }
    model = bf.specimens.indentation(cartilage, (8, 8, 1.5), cells=(19, 19, 10), **test)
    result = bf.solve(model, times=[20, 50, 200, 1000, 5000])
    memory = model.body.comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
    if model.body.comm.rank == 0:
        summary, seconds = result.summary, time.perf_counter() - began
        print(
            f"{summary['unknowns']:,} unknowns, {seconds:.0f} s, {memory:.2f} GB on all ranks;",
            summary["solver"],
        )
        print(
            "force [N]",
            (-4 * result.history["tip.force_z"]).round(4),
            "balance",
            summary["checks"]["fluid_balance"],
        )


def fits(path):
    """Both count the strain and the force from the first row."""
    began, half = time.perf_counter(), (HEIGHT - START) / 2
    columns = {"x": "Position (z)", "y": "Fz", "time": "Time", "zero": START, "tare": "first"}
    tests = bf.read_simulated_tests(
        path,
        resources.files("biomech_fenicsx.case") / "templates/unconfined.toml",
        settings={"geometry.size": [2.4, 1, half], "boundaries.1.contact.centre": [0, 0, half]},
        driver="platen.travel_z",
        response="platen.force_z",
        x_scale=-0.5,
        follow=True,
        **columns,
    )
    fit = bf.fit(LAW, tests, fixed={"nu": 0}, free=["biphasic.permeability"])
    print(f"{fit}\n\nbiphasic: R² {fit.r2:.4f} in {time.perf_counter() - began:.0f} s")
    fit.save("results/mach1", overwrite=True)
    sizes = {"length": 2 * half, "area": np.pi * 2.4**2}
    uniform = bf.read_experiments(path, test="compression", **sizes, **columns)
    for terms in (1, 3):
        print(f"a Prony series of {terms}: R² {bf.fit('demiray', uniform, relaxation=terms).r2:.4f}")


if __name__ == "__main__":
    indentation() if sys.argv[1] == "indentation" else fits(sys.argv[1])
