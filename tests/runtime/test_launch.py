"""Jobs on several nodes, and launchers that do not suit the MPI. verification/cluster has the same under Slurm."""

from mpi4py import MPI

import pytest
from helpers import CUBE, RUBBER, biomech, cube, python, solve

import biomech_fenicsx as bf
from biomech_fenicsx.runtime import launch

LIBRARY = MPI.Get_library_version()
mpich = pytest.mark.skipif(
    "ch4:ucx ofi" not in LIBRARY, reason="is about the MPICH of pip and of conda-forge"
)
THREE_NODES = {"MPIR_CVAR_NUM_CLIQUES": 3}


@pytest.fixture
def case(tmp_path):
    (tmp_path / "case.toml").write_text(CUBE)
    return tmp_path / "case.toml"


@mpich
def test_three_pretended_nodes_finish(case, tmp_path):
    biomech("run", case, "--out", tmp_path, ranks=3, env=THREE_NODES, seconds=120)
    assert bf.read_results(tmp_path).history["xmax.reaction_x"][-1] == pytest.approx(35)


@mpich
@pytest.mark.parametrize(
    "body",
    ["bf.strip([1, 1, 1])", "bf.from_dolfinx(dolfinx.mesh.create_unit_cube(MPI.COMM_WORLD, 3, 3, 3))"],
)
def test_a_job_that_would_hang_is_refused_with_a_remedy_that_works(body):
    """MPI starts before the toolkit can choose its network module."""
    script = f"from mpi4py import MPI; import dolfinx, biomech_fenicsx as bf; {body}"
    env = THREE_NODES | {"UCX_TLS": "self,sm", "FI_PROVIDER": "tcp", "FI_TCP_IFACE": "lo"}
    error = python("-c", script, ranks=3, env=env, status=2, seconds=60).stderr
    assert error.count("MPIR_CVAR_CH4_NETMOD=ofi") == 1
    python("-c", script, ranks=3, env=env | {"MPIR_CVAR_CH4_NETMOD": "ofi"}, seconds=60)


BOTH = "MPICH Version:      5.0.2\nMPICH Device:       ch4:ucx ofi\n"
SRUN = {"SLURM_STEP_NUM_TASKS": "4", "PMI_SIZE": "4"}


@pytest.mark.parametrize(
    ("library", "environment", "expected"),
    [
        (BOTH, {}, {"UCX_TLS"}),
        (BOTH, SRUN | {"SLURM_STEP_TASKS_PER_NODE": "4"}, {"UCX_TLS"}),
        (BOTH, SRUN | {"SLURM_STEP_TASKS_PER_NODE": "2(x2)"}, {"MPIR_CVAR_CH4_NETMOD"}),
        (BOTH, SRUN | {"SLURM_STEP_TASKS_PER_NODE": "2(x2)", "MPIR_CVAR_CH4_NETMOD": "ucx"}, set()),
        (BOTH, {"PMI_SIZE": "2", "MPI_LOCALNRANKS": "1"}, {"MPIR_CVAR_CH4_NETMOD"}),
        (BOTH, {"PMI_PORT": "node1:1"}, {"MPIR_CVAR_CH4_NETMOD"}),
        (BOTH.replace(" ofi", ""), SRUN, set()),  # a site's own, which could not start with ofi
        ("Open MPI v5.0.10", {"OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_LOCAL_SIZE": "2"}, set()),
    ],
)
def test_the_network_is_changed_only_where_it_must_be(library, environment, expected, monkeypatch):
    monkeypatch.setattr("os.environ", environment)
    assert launch.mpi_settings(library).keys() == expected


@pytest.mark.parametrize(("node", "expected"), [("0", 4), ("2", 4), ("3", 2), ("4", 16), ("", 16)])
def test_slurm_tells_the_ranks_of_each_node(node, expected, monkeypatch):
    monkeypatch.setattr("os.environ", {"SLURM_STEP_TASKS_PER_NODE": "4(x3),2,16", "SLURM_NODEID": node})
    assert launch.ranks_on_this_node() == expected


def test_a_member_under_srun_has_the_memory_of_its_task():
    script = """
import os, biomech_fenicsx
from mpi4py import MPI
from biomech_fenicsx.runtime.memory import available
for name in ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE"):  # srun sets neither
    os.environ.pop(name, None)
assert available(MPI.COMM_SELF) == 2**30, available(MPI.COMM_SELF)
"""
    slurm = {"SLURM_MEM_PER_CPU": 1024, "SLURM_CPUS_ON_NODE": 1, "SLURM_STEP_TASKS_PER_NODE": "1(x2)"}
    python("-c", script, ranks=2, env=slurm, seconds=60)


@pytest.mark.parametrize(
    "first",
    [
        {"SLURM_STEP_NUM_TASKS": 3, "SLURM_PROCID": 0},
        {"SLURM_STEP_NUM_TASKS": 3, "SLURM_PROCID": 0, "PMI_SIZE": 3, "PMI_RANK": 0},
        {"PMI_SIZE": 3, "PMI_RANK": 0, "MPI_LOCALNRANKS": 3},  # the mpirun of another MPI
    ],
)
def test_tasks_that_mpi_has_not_joined_are_refused_once(first, case, tmp_path):
    second = first | dict.fromkeys(first.keys() & {"SLURM_PROCID", "PMI_RANK"}, 1)
    local = {"UCX_TLS": "self,sm", "FI_PROVIDER": "tcp", "FI_TCP_IFACE": "lo"}
    errors = [
        biomech("run", case, env=task | local, cwd=tmp_path, status=2).stderr for task in (first, second)
    ]
    assert "started 3 tasks, but MPI sees 1 rank" in errors[0] and "`--mpi=pmix` for Open MPI" in errors[0]
    assert "error" not in errors[1] and not (tmp_path / "results").exists()


def test_a_script_is_only_warned_since_it_may_give_each_task_its_own_work(monkeypatch):
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "3")
    assert "Slurm started 3 tasks" in solve(cube(RUBBER)).summary["warnings"][0]


def test_each_task_may_start_an_mpirun_of_one_rank(case, tmp_path):
    biomech("run", case, ranks=1, env={"SLURM_STEP_NUM_TASKS": 3}, cwd=tmp_path)
    assert not bf.read_results(tmp_path / "results/case").summary["warnings"]


@mpich
def test_pmix_is_refused_before_mpich_aborts(case):
    error = biomech("run", case, env={"PMIX_RANK": 0, "PMIX_NAMESPACE": "slurm.pmix.1.0"}, status=2).stderr
    assert "PMIx" in error and "`--mpi=pmi2` for MPICH" in error
