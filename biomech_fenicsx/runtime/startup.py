"""Starting MPI well, whoever imports it first, without importing it for work that does not need it."""

import ctypes
import importlib
import importlib.machinery
import os
import sys
from contextlib import suppress
from types import ModuleType
from typing import Any

from ..core.errors import InputError
from . import signals
from .launch import mpi_settings, unknown_protocol


class _TunedLoader(importlib.machinery.ExtensionFileLoader):
    """Our settings last only while MPI starts. A job that the script submits must not inherit them."""

    def exec_module(self, module: ModuleType) -> None:
        library = _library_version(self.path)
        if problem := unknown_protocol(library):
            raise InputError(problem)
        os.environ.update(settings := mpi_settings(library))
        signals.remember_warnings()
        try:
            with signals.deferred():
                super().exec_module(module)
        finally:
            for name in settings:
                del os.environ[name]


def _library_version(extension: str) -> str:
    """How MPI was built, which may be asked before it has started. mpi4py's extension is linked to it."""
    text, length = ctypes.create_string_buffer(1 << 15), ctypes.c_int()
    with suppress(OSError, AttributeError):
        ctypes.CDLL(extension).MPI_Get_library_version(text, ctypes.byref(length))
    return text.value.decode(errors="replace")


class _Finder:
    def find_spec(
        self, name: str, path: Any = None, target: Any = None
    ) -> importlib.machinery.ModuleSpec | None:
        if name in (
            "dolfinx",
            "petsc4py",
        ):  # their wheel finds the MPI library only once mpi4py has loaded it
            with suppress(ImportError):
                importlib.import_module("mpi4py.MPI")
        if name != "mpi4py.MPI":
            return None
        others = (
            finder.find_spec(name, path, target)
            for finder in sys.meta_path
            if not isinstance(finder, _Finder)
        )
        spec = next(filter(None, others), None)
        if spec and spec.origin and isinstance(spec.loader, importlib.machinery.ExtensionFileLoader):
            spec.loader = _TunedLoader(name, spec.origin)
        return spec


def watch_imports() -> None:
    sys.meta_path.insert(0, _Finder())
    if "mpi4py.MPI" in sys.modules:
        signals.remember_warnings()
