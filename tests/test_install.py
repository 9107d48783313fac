"""Set-up and installation, as on a user's machine."""

import json
import os
import subprocess
import sys
import tomllib

import pytest
from helpers import ROOT


def shell(*command, **options):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=900, **options)


def test_other_platforms_are_sent_to_conda_and_docker(tmp_path):
    (tmp_path / "uname").write_text('#!/bin/sh\n[ "$1" = -s ] && echo Darwin || echo arm64\n')
    (tmp_path / "uname").chmod(0o755)
    result = shell(
        "bash", ROOT / "scripts/setup.sh", env=os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    )
    assert result.returncode == 1
    assert all(word in result.stderr for word in ("Darwin on arm64", "conda", "Docker"))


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
