"""What is installed, and the remedy for what is not."""

import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from ..core.errors import BiomechError, InputError
from ..core.files import aligned, as_json
from ..core.version import __version__
from ..runtime import launch, signals
from ..runtime.cache import c_compiler, cache_folder
from .output import stdout_reserved

_GMSH_LIBRARIES = "libglu1-mesa libgl1 libxrender1 libxcursor1 libxfixes3 libxft2 libxinerama1 libgomp1"
_ELSEWHERE = (
    "Install micromamba or conda, and run `make setup` in the project's folder. Or use Docker: `make image`."
)


def _solver_remedy() -> str:
    if (platform.system(), platform.machine()) == ("Linux", "x86_64"):
        return "In the project's folder, run `make setup` or pip install '.[solver]'."
    return f"There is no DOLFINx wheel for {platform.system()} on {platform.machine()}. {_ELSEWHERE}"


def require_solver() -> None:
    try:
        with signals.deferred():
            network = import_module("biomech_fenicsx.runtime.network")
            import_module("dolfinx")
            import_module("petsc4py.PETSc")
    except (ImportError, RuntimeError) as error:
        raise BiomechError(f"finite element runs need DOLFINx and MPI: {error}. {_solver_remedy()}") from None
    if problem := network.unjoined_tasks():
        if launch.number("SLURM_PROCID") and not launch.number(
            "MPI_LOCALNRANKS"
        ):  # the first says it for all
            sys.exit(InputError.status)
        raise InputError(problem)


def _dolfinx() -> str:
    import_module("mpi4py.MPI")
    if not (version := import_module("dolfinx").__version__).startswith("0.11."):
        raise RuntimeError(f"version {version}, not 0.11")
    return version


def _petsc() -> str:
    import_module("mpi4py.MPI")
    PETSc = import_module("petsc4py.PETSc")
    if PETSc.ScalarType.__name__ != "float64":
        raise RuntimeError("it must be built with real numbers in double precision")
    mumps = "with MUMPS" if PETSc.Sys.hasExternalPackage("mumps") else "without MUMPS, so solves are slower"
    return f"{'.'.join(map(str, PETSc.Sys.getVersion()))} {mumps}"


def _mpirun() -> str:
    """The launcher of another MPI would start separate jobs of one rank each."""
    vendor, version = import_module("mpi4py.MPI").get_vendor()
    launcher = shutil.which(
        "mpirun", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ.get('PATH', '')}"
    )
    if not launcher:
        raise RuntimeError("no mpirun is on the PATH")
    says = subprocess.run([launcher, "--version"], capture_output=True, text=True, timeout=20).stdout
    if ("Open MPI" in says or "OpenRTE" in says) != (vendor == "Open MPI"):
        raise RuntimeError(f"{launcher} does not belong to {vendor}")
    return f"{vendor} {'.'.join(map(str, version))}"


def _compiler() -> str:
    command = c_compiler()
    source = "#include <Python.h>\n#include <math.h>\n"
    check = [*command, "-I", sysconfig.get_path("include"), "-fsyntax-only", "-xc", "-"]
    if (trial := subprocess.run(check, input=source, capture_output=True, text=True, timeout=60)).returncode:
        raise RuntimeError(trial.stderr.strip().partition("\n")[0])
    return subprocess.run([*command, "--version"], capture_output=True, text=True).stdout.partition("\n")[0]


def _cache() -> str:
    cache_folder().mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=cache_folder()).close()
    if hasattr(os, "ST_NOEXEC") and os.statvfs(cache_folder()).f_flag & os.ST_NOEXEC:
        raise RuntimeError(f"{cache_folder()} is on a file system that is mounted with noexec")
    return str(cache_folder())


def doctor(*, json: bool = False) -> int:
    """Show the versions in use, and the remedy for anything that is missing.

    Args:
        json: Print JSON, and nothing else.
    """
    solver = _solver_remedy()
    checks: dict[str, tuple[Callable[[], str], str]] = {
        "biomech-fenicsx": (lambda: __version__, ""),
        "python": (platform.python_version, ""),
        "ufl": (lambda: import_module("ufl").__version__, "pip install fenics-ufl"),
        "dolfinx": (_dolfinx, solver),
        "petsc": (_petsc, solver),
        "mpi": (_mpirun, f"Activate the environment, so that its mpirun comes first. {solver}"),
        "gmsh": (
            lambda: import_module("gmsh").__version__,
            f"pip install gmsh; apt-get install {_GMSH_LIBRARIES}",
        ),
        "compiler": (_compiler, "apt-get install gcc libc6-dev python3-dev"),
        "cache": (_cache, "Set BIOMECH_CACHE to a folder where programs can be written and run."),
    }
    found, problems = {}, {}
    with stdout_reserved(True):
        for name, (check, remedy) in checks.items():
            try:
                found[name] = check()
            except Exception as error:  # a broken library may raise anything
                problems[name] = {"problem": str(error).partition("\n")[0], "remedy": remedy}
    if json:
        print(as_json({"ok": not problems, "versions": found, "missing": problems}))
    else:
        print(aligned((name, found.get(name, "MISSING")) for name in checks))
        for name, entry in problems.items():
            print(f"\n{name}: {entry['problem']}\n  {entry['remedy']}")
    return 1 if problems else 0
