"""Set-up and installation, as on a user's machine."""

import json
import os
import shutil
import subprocess
import sys
import tomllib

import pytest
from helpers import ROOT


def shell(*command, **options):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=900, **options)


@pytest.fixture
def mac(tmp_path):
    """Sets up a copy of the project on a mocked machine, which has only the usual commands and the given ones."""
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    for name in ("constraints.txt", "conda-packages.txt", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    (commands := tmp_path / "bin").mkdir()
    for name in ("awk", "bash", "cat", "cksum", "cut", "dirname", "getconf", "rm", "sed"):
        (commands / name).symlink_to(shutil.which(name))

    def set_up(**scripts):
        for name, text in {"uname": '[ "$1" = -s ] && echo Darwin || echo arm64', **scripts}.items():
            (commands / name).write_text(f"#!/bin/sh\n{text}\n")
            (commands / name).chmod(0o755)
        return shell(
            "bash", tmp_path / "scripts/setup.sh", env={"PATH": str(commands), "HOME": str(tmp_path)}
        )

    return set_up


def test_without_the_wheel_or_conda_the_ways_out_are_named(mac):
    result = mac()
    assert result.returncode == 1
    assert all(word in result.stderr for word in ("Darwin on arm64", "micromamba", "Docker"))


@pytest.mark.parametrize("conda", ["conda", "micromamba"])
def test_without_the_wheel_the_stack_comes_from_conda(conda, mac, tmp_path):
    asked = mac(**{conda: 'echo "$@" >&2; exit 1'}).stderr.split()
    assert {"create", str(tmp_path / ".venv"), "conda-forge", "fenics-dolfinx=0.11", "mpich=5.0"} <= set(
        asked
    )
    assert not [word for word in asked if "openmpi" in word]


def test_the_cluster_says_what_it_needs_without_root(tmp_path):
    (tmp_path / "id").write_text("#!/bin/sh\necho 1000\n")
    (tmp_path / "id").chmod(0o755)
    env = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    result = shell("bash", ROOT / "verification/cluster/two_nodes.sh", "true", env=env)
    assert result.returncode == 1 and all(word in result.stderr for word in ("root", "slurmd", "namespaces"))


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_inflates_an_artery(source, tmp_path):
    options = {
        "check": True,
        "cwd": tmp_path,
        "env": {k: v for k, v in os.environ.items() if k != "PYTHONPATH"},
    }
    requirement = f"biomech-fenicsx[solver] @ git+file://localhost{ROOT}"
    if source == "wheel":
        shell("git", "clone", ROOT, "clone", **options)
        shell(sys.executable, "-m", "build", "--outdir", "dist", "clone", **options)
        requirement = f"{next(tmp_path.glob('dist/*.whl'))}[solver]"
    shell(sys.executable, "-m", "venv", "env", **options)
    shell("env/bin/pip", "install", requirement, **options)
    shell("env/bin/biomech", "init", "artery", **options)
    summary = json.loads(
        shell(
            "env/bin/mpirun", "-n", "2", "env/bin/biomech", "run", "artery.toml", "--json", **options
        ).stdout
    )
    assert summary["surfaces"]["inner"]["mean_radius"] == pytest.approx(1.1893, rel=3e-3)


@pytest.mark.slow
def test_the_lowest_versions_that_are_allowed_work(tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    needed = project["dependencies"] + project["optional-dependencies"]["solver"]
    lowest = [requirement.replace(">=", "==") for requirement in needed]
    shell(sys.executable, "-m", "venv", tmp_path, check=True)
    tools = ["pytest", "hypothesis", "openpyxl", "xlwt"]
    job = shell(tmp_path / "bin/pip", "install", "--only-binary=:all:", *lowest, *tools)
    assert job.returncode == 0, job.stderr
    tests = [
        "core",
        "labdata",
        "fitting/test_fitting.py",
        "case/test_case.py",
        "geometry/test_import.py",
        "results",
    ]
    arguments = ["-m", "pytest", "-q", "-p", "no:cacheprovider", *(ROOT / "tests" / name for name in tests)]
    job = shell(tmp_path / "bin/python", *arguments, env=os.environ | {"PYTHONPATH": str(ROOT)})
    assert job.returncode == 0, job.stdout
