"""A soft balloon opens an eccentric stenosis, beside the same bodies tied at the throat.

mpirun -n 2 python benchmarks/angioplasty.py contact|tie [FINENESS] [PC_TYPE]
python benchmarks/angioplasty.py search
"""

import resource
import sys
import time
from functools import partial

import numpy as np

import biomech_fenicsx as bf
from biomech_fenicsx.mechanics.mortar.faces import Faces

THROAT, LUMEN, OFFSET = 0.8, 1.5, 0.3  # two radii, and how far the throat lies off the axis, in mm


def model(joint, fineness):
    around, along = round(10 * fineness), 6 * round(2 * fineness)
    artery = bf.artery(LUMEN, {"plaque": 0.2, "wall": 0.4}, 6, sector=180, cells=(2, around, along))
    x = artery.mesh.geometry.x
    radius, narrowing = np.hypot(x[:, 0], x[:, 1]), np.cos(np.pi / 2 * ((x[:, 2] - 1) / 3).clip(0, 1)) ** 2
    share = narrowing * ((LUMEN + 0.2 - radius) / 0.2).clip(0, 1)
    x[:, :2] += share[:, None] * ([OFFSET, 0] - (LUMEN - THROAT) * x[:, :2] / radius[:, None])
    balloon = bf.artery(THROAT - 0.1, {"wall": 0.1}, 5, sector=180, cells=(1, around + 3, 5 * (along // 6)))
    artery.name_surface("throat", partial(_at_the_throat, centre=OFFSET))
    balloon.name_surface("throat", partial(_at_the_throat, centre=0))
    body = bf.bodies({"artery": artery, "balloon": balloon}, translation={"balloon": (OFFSET, 0, 0)})
    materials = {
        "artery.plaque": bf.Material("neo-hookean", {"c10": 15}),
        "artery.wall": bf.Material("hgo", {"c10": 10, "k1": 20, "k2": 2}, fibre_angles=[40, -40]),
        "balloon": bf.Material("demiray", {"c1": 300, "c2": 0.5}),
    }
    joints = {
        "contact": bf.Contact("balloon.outer", with_="artery.inner", name="joint"),
        "tie": bf.Tie("balloon.throat", "artery.throat", name="joint"),
    }
    ends = [
        bf.Sliding(["artery.bottom", "balloon.bottom"]),
        bf.Displacement(["artery.top", "balloon.top"], 0, 0, 0),
    ]
    return bf.Model(body, materials, [joints[joint], bf.Pressure("balloon.inner", 60), *ends])


def _at_the_throat(x, centre):
    return (np.abs(np.hypot(x[:, 0] - centre, x[:, 1]) - THROAT) < 2e-3) & (x[:, 2] < 1.001)


def timed(function, seconds):
    def run(*arguments):
        start = time.perf_counter()
        found = function(*arguments)
        seconds.append(time.perf_counter() - start)
        return found

    return run


searches = []
Faces.partners = timed(Faces.partners, searches)
if sys.argv[1] == "search":
    for fineness in (1, 2, 4, 8):
        term = model("contact", fineness).terms[-1]
        interface = next(each.equations for each in term.declared.items if hasattr(each, "equations"))
        faces, searches[:] = interface.faces, []
        for shift in range(5):
            interface.paired(faces.rest, 1e-9 * shift)
        print(f"{len(faces.rest)} faces: {min(searches) / len(faces.rest) * 1e6:.0f} µs for each")
    sys.exit()

start = time.perf_counter()
problem = model(sys.argv[1], float(sys.argv[2]) if len(sys.argv) > 2 else 2.3)
options = {"pc_type": sys.argv[3]} if len(sys.argv) > 3 else {}
summary = bf.solve(problem, levels=1, petsc_options=options, progress=False).summary
comm, solver = problem.body.comm, summary["solver"]
memory, searching = (
    comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss),
    max(comm.allgather(sum(searches))),
)
if comm.rank == 0:
    print(
        f"{summary['unknowns']} unknowns: {time.perf_counter() - start:.0f} s, {memory / 1e6:.2f} GB, search "
        f"{searching:.1f} s, assembly {solver['assembly_seconds']:.0f} s, {solver['preconditioner']} "
        f"{solver['factorisation_seconds']:.0f} s; steps, cuts, Newton, Krylov, renewals "
        f"{[solver[key] for key in ('steps', 'cutbacks', 'iterations', 'linear_iterations', 'factorisations')]}; "
        f"throat {summary['surfaces']['artery.throat']['area']:.5f} mm², stable {summary['stable']}, "
        f"{summary['warning_codes']}"
    )
