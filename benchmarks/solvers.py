"""The toolkit beside its peers: the same mesh, cores and answer, each run in a process of its own.

python benchmarks/solvers.py PYTHON_WITH_PEERS [GROUP ...]
"""

import sys

from timing import ROOT, run

PEERS = sys.argv[1]
S, M = "3 16 12", "5 32 24"
# Each run is a command and its ranks. The first of a group is the one that the others are compared with.
GROUPS = {
    "sliding": [
        ("toolkit.py artery S sliding", 1),
        ("toolkit.py artery S sliding --levels 20", 1),
        (f"peers/artery_plain.py {S} sliding", 1),
        (f"peers/artery_ngsolve.py {S} sliding", 1),
        (f"peers/artery_felupe.py {S}", 1),
    ],
    "clamped": [
        ("toolkit.py artery S clamped", 1),
        (f"peers/artery_plain.py {S} clamped", 1),
        (f"peers/artery_ngsolve.py {S} clamped", 1),
    ],
    "strip": [("toolkit.py strip", 1), ("peers/tissue_plain.py strip", 1)],
    "ventricle": [("toolkit.py ventricle", 1), ("peers/tissue_plain.py ventricle", 1)],
    "medium": [("toolkit.py artery M", 1), (f"peers/artery_ngsolve.py {M} sliding", 1)],
    # Five of each in turn, since a machine's speed drifts.
    "ranks": [("toolkit.py artery M", 2), ("toolkit.py artery M", 1)] * 5,
    "large": [("toolkit.py artery L", 2), ("toolkit.py artery XL", 2)],
}

floor = min(run("-c", "from mpi4py import MPI; import dolfinx.fem.petsc").seconds for _ in range(5))
print(f"The floor of a whole process, which only imports DOLFINx and PETSc: {floor:.2f} s")

for group in sys.argv[2:] or [name for name in GROUPS if name != "large"]:
    run(
        ROOT / "benchmarks/toolkit.py", *GROUPS[group][0][0].replace(" L", " S").split()[1:]
    )  # fills the cache
    first = None
    print(f"\n{group}")
    for command, ranks in GROUPS[group]:
        script, *arguments = command.split()
        python = PEERS if "ngsolve" in script or "felupe" in script else sys.executable
        job = run(ROOT / "benchmarks" / script, *arguments, ranks=ranks, python=python)
        seconds, answer = job.number("solve"), job.number("answer")
        first = first or (seconds, answer)
        print(
            f"  {command} on {ranks}: {seconds:.2f} s, ratio {seconds / first[0]:.1f}, whole process "
            f"{job.seconds:.1f} s, {job.memory:.2f} GB, off by {abs(answer / first[1] - 1):.0e}\n    "
            + ", ".join(f"{name} {value}" for name, value in job.facts.items()),
            flush=True,
        )
