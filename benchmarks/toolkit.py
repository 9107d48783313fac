"""One problem, solved by the toolkit on its default settings.

python benchmarks/toolkit.py artery S clamped [--levels 20] [--pc mg] [--out]
"""

import argparse
import tempfile

import numpy as np
import problems

import biomech_fenicsx as bf

parser = argparse.ArgumentParser()
parser.add_argument("problem", nargs="+")
parser.add_argument("--levels", type=int, default=1)
parser.add_argument("--pc", help="PETSc's pc_type")
parser.add_argument(
    "--out", action="store_true", help="write the fields and the report, to a temporary folder"
)
args = parser.parse_args()

name, *options = args.problem
model = getattr(problems, name)(*options)
petsc_options = {"pc_type": args.pc} if args.pc else {}
with tempfile.TemporaryDirectory() as folder:
    out = model.body.comm.bcast(f"{folder}/run") if args.out else None
    result = bf.solve(model, out=out, levels=args.levels, petsc_options=petsc_options, progress=False)
    model.body.comm.barrier()
summary, solver = result.summary, result.summary["solver"]
surfaces = {"strip": "ymax", "ventricle": "endocardium", "cube": "xmax", "biventricle": "1"}
surface = summary["surfaces"][surfaces.get(name, "inner")]
answer = (
    surface["mean_radius"]
    if "mean_radius" in surface and name != "ventricle"
    else np.linalg.norm(surface["mean_displacement"])
)
if model.body.comm.rank == 0:
    print(
        f"toolkit dofs {summary['unknowns']} factorisations {solver['factorisations']} "
        f"solve {solver['seconds']:.2f}s answer {answer:.10g} assembly {solver['assembly_seconds']:.2f}s "
        f"factorisation {solver['factorisation_seconds']:.2f}s newton {solver['iterations']} "
        f"krylov {solver['linear_iterations']} preconditioner {solver['preconditioner'].split()[-1]} "
        f"cutbacks {solver['cutbacks']} stable {summary.get('stable')}"
    )
