"""A fixed size for each rank: `biomech run` of a cube from an XDMF file, from reading the mesh to the report.

python benchmarks/ranks.py [RANKS ...]

With more ranks than cores the times mean nothing, but the counts and the memory do.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import ROOT, run

CELLS = 20  # along each edge, for one rank
WRITE = """
import sys
from mpi4py import MPI
import dolfinx
mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, *[int(sys.argv[1])] * 3)
with dolfinx.io.XDMFFile(MPI.COMM_SELF, "cube.xdmf", "w") as file:
    file.write_mesh(mesh)
"""
CASE = """
geometry = { kind = "file", path = "cube.xdmf" }
materials = [{ law = "demiray", parameters = { c1 = 4, c2 = 2 } }]
boundaries = [
  { on = { z = 0 }, displacement = { x = 0, y = 0, z = 0 } },
  { on = { z = 1 }, displacement = { x = 0.15, y = 0, z = 0.1 } },
]
solver = { formulation = "stabilised" }
output = { levels = 1 }
"""

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    compiler = Path(sys.executable).with_name("mpicc")
    library = folder / "traffic.so"
    subprocess.run([compiler, "-shared", "-fPIC", ROOT / "benchmarks/traffic.c", "-o", library], check=True)
    (folder / "case.toml").write_text(CASE)
    for ranks in map(int, sys.argv[1:] or [1, 2, 4, 8, 16]):
        run("-c", WRITE, round((CELLS + 1) * ranks ** (1 / 3)) - 1, cwd=folder)
        counting = {"LD_PRELOAD": library, "TRAFFIC": folder / "traffic"}
        command = ["-m", "biomech_fenicsx", "run", "case.toml", "--out", "run", "--overwrite"]
        job = run(*command, ranks=ranks, cwd=folder, variables=counting)
        summary = json.loads((folder / "run/summary.json").read_text())
        some, everyone, calls = np.array([np.loadtxt(folder / f"traffic.{i}") for i in range(ranks)]).T
        solver = summary["solver"]
        print(
            f"{ranks:2} ranks, {summary['unknowns']:7} unknowns, {solver['linear_iterations']} iterations in "
            f"{solver['iterations']} Newton steps ({solver['preconditioner']}). The largest rank has "
            f"{job.memory / ranks:.3f} GB, and receives {(some + everyone).max() / 1e6:.1f} MB, of which "
            f"{everyone.max() / 1e6:.2f} MB from all ranks, in {calls.max():.0f} collective calls. "
            f"Without the first rank: {everyone[1:].max(initial=0) / 1e6:.2f} MB. {job.seconds:.0f} s",
            flush=True,
        )
