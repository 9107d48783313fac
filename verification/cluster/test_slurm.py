"""Jobs on two Slurm nodes. `make verify-cluster` starts them, and runs this on the first."""

import csv
import os
import re
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

import biomech_fenicsx as bf

ROOT = Path(__file__).parents[2]
MPICH, OPEN_MPI = ROOT / ".venv/bin", ROOT / ".venv-conda-openmpi/bin"
STACKS = pytest.mark.parametrize("stack", [MPICH, OPEN_MPI], ids=["MPICH", "Open MPI"])
TWO_NODES = ["--nodes=2", "--ntasks=2", "--mem-per-cpu=2G"]

CUBE = """
geometry = { kind = "strip", size = [1, 1, 1], cells = [8, 2, 2] }
materials = [{ law = "neo-hookean", parameters = { c10 = 10 } }]
boundaries = [{ on = ["xmin", "ymin", "zmin"], sliding = true }, { on = "xmax", displacement = { x = 1 } }]
output = { levels = 2 }
"""
# The thickness of a wall, which makes the meshing last until the time limit's warning has come.
THICKNESS = """
from time import sleep
def thickness(x):
    sleep({seconds})
    return 1.9 + 0 * x[:, 0]
"""


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("cube.toml").write_text(CUBE)
    yield
    command(MPICH, "scancel", "--user=root")


def command(stack, *words, status=0, seconds=600):
    """Run it with an environment active."""
    env = os.environ | {"PATH": f"{stack}:{os.environ['PATH']}", "OMPI_MCA_mpi_yield_when_idle": "1"}
    limited = ["timeout", "--kill-after=10", str(seconds), *map(str, words)]
    job = subprocess.run(limited, env=env, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    assert job.returncode == status, job.stdout + job.stderr
    return job.stdout + job.stderr


def submit(stack, *words):
    return command(stack, "sbatch", "--parsable", "--output=log", "--open-mode=append", *words).strip()


def log():
    return Path("log").read_text() if Path("log").exists() else ""


def wait_until(condition, seconds=600):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, log()
        time.sleep(0.1)


def states(job):
    return set(command(MPICH, "squeue", "--noheader", "--states=all", "--format=%T", f"--jobs={job}").split())


def wait_for_the_end(job):
    wait_until(lambda: not states(job) & {"PENDING", "RUNNING", "COMPLETING", "REQUEUED"})
    return states(job)


def force(folder):
    return bf.read_results(folder).history["xmax.reaction_x"][-1]


@pytest.mark.parametrize(("stack", "kind"), [(MPICH, "pmi2"), (OPEN_MPI, "pmix")], ids=["MPICH", "Open MPI"])
def test_the_demo_gives_its_radii(stack, kind):
    printed = command(stack, "srun", *TWO_NODES, f"--mpi={kind}", "python", ROOT / "demos/inflation.py")
    assert printed.count("25.00           0.6780          0.6780         0.7058") == 1
    assert bf.read_results("results/inflation").summary["ranks"] == 2


@pytest.mark.parametrize(
    ("stack", "kind"),
    [(MPICH, "none"), (MPICH, "pmix"), (OPEN_MPI, "none"), (OPEN_MPI, "pmi2")],
    ids=["MPICH none", "MPICH pmix", "Open MPI none", "Open MPI pmi2"],
)
def test_a_wrong_flag_stops_with_the_right_one(stack, kind):
    said = command(stack, "srun", *TWO_NODES, f"--mpi={kind}", "biomech", "run", "cube.toml", status=2)
    assert said.count("`--mpi=pmi2` for MPICH and `--mpi=pmix` for Open MPI") == 1
    assert not Path("results").exists()


def test_a_network_that_would_hang_is_refused():
    launch = ["srun", *TWO_NODES, "--mpi=pmi2", "env", "MPIR_CVAR_CH4_NETMOD=ucx"]
    said = command(MPICH, *launch, "biomech", "run", "cube.toml", status=2, seconds=120)
    assert said.count("Set MPIR_CVAR_CH4_NETMOD=ofi") == 1


def test_mpirun_spans_the_nodes_of_a_job():
    job = submit(
        MPICH, *TWO_NODES, "--wrap=mpirun -n 2 sh -c 'hostname; exec biomech run cube.toml --out out'"
    )
    assert wait_for_the_end(job) == {"COMPLETED"}, log()
    assert force("out") == pytest.approx(35) and {"node1", "node2"} <= set(log().split())


def test_each_task_has_its_own_memory():
    script = (
        "from biomech_fenicsx.runtime.memory import MPI, available; print(available(MPI.COMM_SELF) / 2**30)"
    )
    launch = ["salloc", "--quiet", "--nodes=2", "--ntasks=3", "--mem-per-cpu=1G", "srun", "--mpi=pmi2"]
    assert command(MPICH, *launch, "python", "-c", script).split() == ["1.0"] * 3


@STACKS
def test_a_run_that_is_requeued_again_and_again_matches_an_unbroken_one(stack):
    command(stack, "biomech", "init", "scan", "--template", "wall")
    Path("wall.py").write_text(THICKNESS.format(seconds=0))
    case = Path("scan.toml").read_text().replace("thickness = 1.9", 'thickness = "wall.py:thickness"')
    Path("scan.toml").write_text(case)
    command(stack, "biomech", "run", "scan.toml", "--out", "unbroken")
    Path("wall.py").write_text(THICKNESS.format(seconds=38))  # it is called twice

    # The script's warning comes ten minutes before the limit, and Slurm may send it up to a minute early.
    job = submit(stack, *TWO_NODES, "--time=11", ROOT / "docker/run.slurm", "scan.toml", "out")
    wait_until(lambda: "stopped the run during its set-up" in log())
    assert "unload" not in log()
    wait_until(lambda: "PENDING" in states(job))
    command(stack, "scontrol", "update", f"JobId={job}", "TimeLimit=60")
    for stops, moment in enumerate([r"unload +\d", r"\nload +\d.*step"], 2):
        wait_until(lambda moment=moment: re.search(moment, log()))
        command(stack, "scancel", "--signal=USR1", job)
        wait_until(lambda stops=stops: log().count("SIGUSR1 stopped the run") == stops)
    assert wait_for_the_end(job) == {"COMPLETED"}, log()

    assert "Restarts=3" in command(stack, "scontrol", "show", "job", job)
    assert log().count("using the mesh") == 3 and log().count("unload 100.0%") == 1
    result, expected = bf.read_results("out"), bf.read_results("unbroken")
    assert result.summary["ranks"] == 2 and list(result.history) == list(expected.history)
    print("largest difference:", difference := largest_difference(result.history, expected.history))
    assert difference < 1e-9


def largest_difference(history, expected):
    """Each column is measured against the largest of its kind, since some are zero but for round-off."""

    def kind(name):
        return name.rpartition(".")[2].rstrip("xyz123")

    sizes = {
        name: max(np.abs(x).max() for other, x in expected.items() if kind(other) == kind(name))
        for name in expected
    }
    return max(np.abs(history[name] - expected[name]).max() / sizes[name] for name in expected if sizes[name])


def test_a_job_on_the_other_node_is_refused_until_the_first_is_dead():
    Path("law.py").write_text(
        "import pathlib, socket, time\n"
        "if socket.gethostname() == 'node2': pathlib.Path('started').touch(); time.sleep(600)\n"
        "def rubber(C, c10): return c10 * (C.I1 - 3)"
    )
    Path("cube.toml").write_text(CUBE.replace("neo-hookean", "law.py:rubber"))
    script = [ROOT / "docker/run.slurm", "cube.toml", "out"]
    first = submit(MPICH, "--ntasks=1", "--nodelist=node2", *script)
    wait_until(Path("started").exists)
    assert wait_for_the_end(submit(MPICH, "--ntasks=1", "--nodelist=node1", *script)) == {"FAILED"}
    assert f"of Slurm job {first} on node2" in log()
    command(MPICH, "scancel", "--signal=KILL", "--full", first)
    wait_for_the_end(first)
    assert wait_for_the_end(submit(MPICH, "--ntasks=1", "--nodelist=node1", *script)) == {"COMPLETED"}, log()
    assert force("out") == pytest.approx(35)


@STACKS
def test_a_sweep_finishes_as_an_array_across_both_nodes(stack):
    moduli = list(range(1, 13))
    flags = ["cube.toml", "--vary", f"materials.0.parameters.c10={moduli}", "--out", "out"]
    job = submit(stack, *TWO_NODES, ROOT / "docker/sweep.slurm", *flags)
    assert wait_for_the_end(job) == {"COMPLETED"}, log()
    with Path("out/sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["xmax.reaction_x [mN]"]) for row in rows] == pytest.approx([3.5 * x for x in moduli])
    assert {bf.read_results(Path("out", row["folder"])).summary["ranks"] for row in rows} == {2}


def test_twenty_runs_in_a_row_finish_on_three_pretended_nodes():
    launch = ["env", "MPIR_CVAR_NUM_CLIQUES=3", "mpirun", "-n", "3"]
    for n in range(20):
        command(MPICH, *launch, "biomech", "run", "cube.toml", "--out", n, seconds=120)
        assert force(str(n)) == pytest.approx(35)
