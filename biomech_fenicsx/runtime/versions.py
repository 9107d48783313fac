"""The versions of the libraries that a result depends on."""

import functools
import platform
from importlib import import_module, metadata

from ..core.version import __version__


@functools.cache
def versions() -> dict[str, str]:
    """Those of the solver's stack. Conda and Spack name the packages otherwise, so the modules are asked."""
    from mpi4py import MPI

    from petsc4py import PETSc

    found = {"biomech-fenicsx": __version__, "python": platform.python_version()}
    for name in ("dolfinx", "ufl", "basix", "ffcx", "numpy", "scipy", "mpi4py"):
        found[name] = import_module(name).__version__
    found["petsc"] = ".".join(map(str, PETSc.Sys.getVersion()))
    found["mpi"] = " ".join(MPI.Get_library_version().strip("\0").splitlines()[0].split())
    return found | {package.name: package.version for package in metadata.distributions(name="gmsh")}
