"""Other machines and other builds of PETSc. The machines are mocked."""

from types import SimpleNamespace

import pytest
from helpers import MEDIA, assert_same_measures, inflation, python, solve

from biomech_fenicsx.runtime import memory
from biomech_fenicsx.solver import preconditioner


def test_dolfinx_imports_after_the_toolkit_and_children_see_the_users_environment(monkeypatch):
    monkeypatch.delenv("UCX_TLS", raising=False)
    script = """
import os, biomech_fenicsx, dolfinx
from biomech_fenicsx.runtime import startup
from mpi4py import MPI
assert isinstance(MPI.__loader__, startup._TunedLoader)
os.system("echo UCX_TLS=$UCX_TLS")
"""
    assert python("-c", script).stdout == "UCX_TLS=\n"


@pytest.mark.parametrize("here", [64, 16, 1])
@pytest.mark.parametrize("limit", ["control group", "Slurm"])
def test_memory_is_counted_node_by_node(here, limit, monkeypatch):
    """64 tasks of 2 GiB, of which some are on this node."""
    node = SimpleNamespace(size=here, Free=lambda: None)
    comm = SimpleNamespace(size=64, Split_type=lambda _: node, allreduce=lambda x, op: x)
    monkeypatch.setattr(memory, "MPI", SimpleNamespace(COMM_WORLD=comm, COMM_TYPE_SHARED=0, MIN=0))
    monkeypatch.setattr(memory, "_physical", lambda: 512e9)
    monkeypatch.setattr(
        memory, "_control_groups", lambda: [2**31 * here if limit == "control group" else 1e15]
    )
    if limit == "Slurm":
        monkeypatch.setenv("SLURM_MEM_PER_CPU", "2048")
        monkeypatch.setenv("SLURM_CPUS_ON_NODE", str(here))
    assert memory.available(comm) == 64 * 2**31


def test_a_petsc_without_single_precision():
    """PETSc refuses this precision at the same point as one that it was not built with."""
    script = """
from helpers import inflation, solve
from biomech_fenicsx.solver import preconditioner
preconditioner.SINGLE.options["pc_precision"] = "__float128"
print(solve(inflation(pressure=1, cells=(3, 8, 3))).summary["solver"]["preconditioner"])
"""
    assert python("-c", script).stdout == "LDLT\n"


@pytest.mark.parametrize(("packages", "used"), [(["superlu_dist"], "LU"), ([], "multigrid")])
def test_a_petsc_without_mumps(packages, used, monkeypatch):
    if not all(map(preconditioner.has_package, packages)):
        pytest.skip("this PETSc lacks it too")
    expected = solve(inflation(MEDIA, 2)).summary
    monkeypatch.setattr(preconditioner, "has_package", lambda name: name in packages)
    summary = solve(inflation(MEDIA, 2)).summary
    assert summary["solver"]["preconditioner"] == used
    assert_same_measures(summary, expected)


def test_a_case_does_not_import_the_fits():
    """They bring SciPy's optimisers, which take as long as a small run."""
    python("-c", "import sys, biomech_fenicsx.case.case; assert 'scipy.optimize' not in sys.modules")
