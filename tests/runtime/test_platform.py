"""Clusters, other builds of PETSc, and a cache that has come to harm. The machines are mocked."""

import os
import shutil
from types import SimpleNamespace

from mpi4py import MPI

import dolfinx
import pytest
import ufl
from helpers import MEDIA, RUBBER, assert_same_measures, biomech, cube, inflation, python, solve

import biomech_fenicsx as bf
from biomech_fenicsx.runtime import memory
from biomech_fenicsx.runtime.kernels import Kernel, compile_all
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


def test_tasks_that_mpi_has_not_joined_are_refused_once(tmp_path, monkeypatch):
    slurm = {"SLURM_STEP_NUM_TASKS": 3, "UCX_TLS": "self,sm"}
    errors = [
        biomech("run", "c.toml", env=slurm | {"SLURM_PROCID": i}, cwd=tmp_path, status=2).stderr
        for i in (0, 1)
    ]
    assert "Slurm started 3 tasks, but MPI sees 1 rank" in errors[0] and not errors[1]
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "3")  # a script may give each task work of its own
    assert "Slurm started 3 tasks" in solve(cube(RUBBER)).summary["warnings"][0]


def small_kernel():
    mesh = bf.strip([1, 1, 1], cells=(1, 1, 1)).mesh
    return Kernel(ufl.SpatialCoordinate(mesh)[0] * ufl.dx(degree=1)), mesh.comm


@pytest.mark.parametrize(("name", "value"), [("CFLAGS", "-march=native"), ("CC", "gcc -march=native")])
def test_the_users_compiler_flags_give_other_cache_keys(name, value, monkeypatch):
    plain = small_kernel()[0].key
    monkeypatch.setenv(name, value)
    assert small_kernel()[0].key != plain


def test_a_damaged_cache_mends_itself(tmp_path, monkeypatch):
    monkeypatch.setenv("BIOMECH_CACHE", str(tmp_path))
    kernel, comm = small_kernel()
    kernel.build()
    for pattern, harm in [
        ("*.cached", os.unlink),
        ("*.so", lambda file: os.truncate(file, 100)),
        ("*.txt", os.unlink),
    ]:
        harm(next(kernel.folder.glob(pattern)))
        assert not kernel.is_cached
        kernel.build()
    compile_all(comm, [kernel])
    assert dolfinx.fem.assemble_scalar(kernel.compiled) == pytest.approx(0.5)
    assert [folder.name for folder in tmp_path.iterdir()] == [kernel.key]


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


def test_a_remembered_kernel_takes_the_right_functions_after_a_purge(tmp_path, monkeypatch):
    """Two forms of one structure, whose functions were made in opposite orders."""
    monkeypatch.setenv("BIOMECH_CACHE", str(tmp_path))
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 1, 1)
    f, g = (dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("DG", 0))) for _ in range(2))
    f.x.array[:], g.x.array[:] = 6, 3

    def evaluated(expression):
        compile_all(mesh.comm, [kernel := Kernel(expression * ufl.dx)])
        return kernel, round(dolfinx.fem.assemble_scalar(kernel.compiled), 12)

    kernel, first = evaluated(f / g)
    assert (first, evaluated(g / f)[1]) == (2, 0.5)
    shutil.rmtree(kernel.folder)
    assert (evaluated(g / f)[1], evaluated(f / g)[1]) == (0.5, 2)
    for file in tmp_path.glob("*.json"):
        file.write_text(file.read_text().replace("[1, 0]", "[0, 0]").replace("[0, 1]", "[0, 0]"))
    assert evaluated(f / g)[1] == 2
