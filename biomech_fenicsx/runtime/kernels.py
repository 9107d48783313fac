"""Compiling UFL and C, through a cache that jobs can share and that survives a kill.

FFCx marks a kernel in progress with a file, on which others wait, and which a killed job leaves behind.
Here each kernel is built in a private folder that is renamed when complete, so nobody ever waits.
"""

import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sysconfig
import tempfile
import time
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
import ffcx
import ffcx.naming
import numpy as np
import ufl

from ..core.errors import BiomechError
from . import signals
from .cache import c_compiler, cache_folder, cache_folders
from .parallel import Comm, collective_errors

# -march=native would crash on the older nodes of a cluster. No user can act on a warning about this code.
_FLAGS = ["-g0", "-fno-math-errno", "-w"]
_FORM_FLAGS = ["-O1", *_FLAGS]  # long runs of scalar arithmetic, which gain little from more
_LIBRARY_FLAGS = ["-O3", "-fno-trapping-math", "-fPIC", "-shared", *_FLAGS]
_CONTENTS = "contents.txt"


class Cached:
    """Code with a folder in the cache, which is named by its `key`. It is `compiled` by `compile_all`."""

    key: str
    compiled: Any
    _found: Path | None = None

    def compile_into(self, folder: Path) -> None:
        raise NotImplementedError

    def load(self) -> None:
        raise NotImplementedError

    def symbols(self, library: Path) -> list[str]:
        """The names that its library must export."""
        raise NotImplementedError

    def _try_loading(self, folder: Path) -> None:
        """The library is closed again, or the system would mistake a later one of the same path for it."""
        for file in folder.absolute().glob("*.so"):
            library = ctypes.CDLL(str(file))
            try:
                for name in self.symbols(file):
                    getattr(library, name)
            finally:
                ctypes.CDLL(None).dlclose(ctypes.c_void_p(library._handle))

    @property
    def folder(self) -> Path:
        """Where it was last found, or else where it is to be built."""
        return self._found or cache_folder() / self.key

    @property
    def is_cached(self) -> bool:
        places = (folder / self.key for folder in cache_folders())
        self._found = next(filter(self._is_sound, places), None)
        return self._found is not None

    def _is_sound(self, folder: Path) -> bool:
        """Clusters purge old files one by one, and a library from another system may not load on this one."""
        try:
            if (folder / _CONTENTS).read_text() != _contents(folder):
                return False
            self._try_loading(folder)
        except (OSError, ValueError, AttributeError):
            return False
        return True

    def build(self) -> None:
        """Put it in the cache, unless it is there."""
        if self.is_cached:
            return
        try:
            cache_folder().mkdir(parents=True, exist_ok=True)
            _remove_abandoned()
            private = Path(tempfile.mkdtemp(prefix="building-", dir=cache_folder()))
        except OSError as error:
            raise BiomechError(
                f"the kernel cache {cache_folder()} cannot be written: {error.strerror}. "
                "Set BIOMECH_CACHE to a folder that can."
            ) from None
        try:
            with signals.deferred():
                self.compile_into(private)
            self._try_loading(private)
            self._publish(private)
        except Exception as error:
            if not self.is_cached:  # or else another job got there first
                raise BiomechError(
                    f"a kernel could not be compiled into {cache_folder()}: {error}\n"
                    "If that is about the UFL of your own law or term, mend it there. Otherwise run "
                    "`biomech doctor` to check the C compiler and the cache, and see that the disk has room."
                ) from error
        finally:
            shutil.rmtree(private, ignore_errors=True)

    def _publish(self, private: Path) -> None:
        private.chmod(cache_folder().stat().st_mode & 0o7777)
        (private / _CONTENTS).write_text(_contents(private))
        if (folder := cache_folder() / self.key).exists() and not self._is_sound(folder):
            with suppress(FileNotFoundError):  # another job is mending it too
                folder.rename(damaged := private.with_name(f"{private.name}-damaged"))
                shutil.rmtree(damaged, ignore_errors=True)
        private.rename(folder)


class Kernel(Cached):
    """A UFL form, compiled by FFCx."""

    def __init__(self, form: Any, entity_maps: Sequence[Any] = ()) -> None:
        self._form, self._entity_maps = form, list(entity_maps)
        python = sysconfig.get_config_vars("SOABI", "CFLAGS")
        options = [_FORM_FLAGS, sorted(ffcx.get_options().items()), python, _users_flags()]
        self.key = ffcx.naming.compute_signature([form], str(options))

    def compile_into(self, folder: Path) -> None:
        options = {"cache_dir": folder, "cffi_extra_compile_args": _FORM_FLAGS}
        dolfinx.jit.ffcx_jit(MPI.COMM_SELF, self._form, {"scalar_type": np.float64}, options)

    def symbols(self, library: Path) -> list[str]:
        return [f"PyInit_{library.name.partition('.')[0]}"]

    def load(self) -> None:
        options = {"cache_dir": self.folder, "cffi_extra_compile_args": _FORM_FLAGS}
        maps = self._entity_maps or None
        self.compiled = dolfinx.fem.form(
            self._form, jit_comm=MPI.COMM_SELF, entity_maps=maps, jit_options=options
        )


class ExpressionKernel(Kernel):
    """A UFL expression at some points of the reference cell, compiled by FFCx."""

    def __init__(self, expression: Any, mesh: Any, points: np.ndarray, entity_maps: Sequence[Any]) -> None:
        # FFCx takes the geometry from the mesh that it meets, and the functions may all live on parts of it.
        self._mesh, self._shape = mesh, expression.ufl_shape
        components = [expression[i] if i else expression for i in np.ndindex(self._shape)]
        super().__init__((ufl.as_vector([ufl.SpatialCoordinate(mesh)[0], *components]), points), entity_maps)

    def load(self) -> None:
        options = {"cache_dir": self.folder, "cffi_extra_compile_args": _FORM_FLAGS}
        self.compiled = dolfinx.fem.Expression(
            *self._form, MPI.COMM_SELF, jit_options=options, dtype=np.float64, entity_maps=self._entity_maps
        )

    def evaluate(self, cells: np.ndarray) -> np.ndarray:
        """By cell and point."""
        values = self.compiled.eval(self._mesh, cells)[..., 1:]
        return values.reshape(*values.shape[:2], *self._shape)


class Library(Cached):
    """A C file of the package, with the types of each function's arguments. Its functions return nothing."""

    def __init__(self, source: Path, preamble: str = "", **functions: Sequence[Any]) -> None:
        self._name, self._functions = source.name, functions
        self._code = f"{preamble}\n".encode() + source.read_bytes()
        options = [_LIBRARY_FLAGS, _users_flags(), platform.system(), platform.machine()]
        self.key = hashlib.sha256(self._code + str(options).encode()).hexdigest()[:40]

    def compile_into(self, folder: Path) -> None:
        source = folder / self._name
        source.write_bytes(self._code)
        command = [
            *c_compiler(),
            *_users_flags(),
            *_LIBRARY_FLAGS,
            str(source),
            "-o",
            str(folder / "library.so"),
            "-lm",
        ]
        if (job := subprocess.run(command, capture_output=True, text=True)).returncode:
            raise RuntimeError(job.stderr.strip() or f"{command[0]} failed")
        (folder / f"{source.name}.cached").write_text(shlex.join(command))

    def symbols(self, library: Path) -> list[str]:
        return list(self._functions)

    def load(self) -> None:
        if not hasattr(self, "compiled"):
            library = ctypes.CDLL(str(self.folder / "library.so"))
            for name, arguments in self._functions.items():
                function = getattr(library, name)
                function.argtypes, function.restype = arguments, None
            self.compiled = library


def compile_all(comm: Comm, kernels: Sequence[Cached]) -> None:
    """Load kernels on every rank. The ranks share out those that are not in the cache."""
    distinct = list({kernel.key: kernel for kernel in kernels}.values())
    missing = comm.bcast([i for i, kernel in enumerate(distinct) if not kernel.is_cached])
    with collective_errors(comm):
        for i in missing[comm.rank :: comm.size]:
            distinct[i].build()
    with collective_errors(comm):
        for kernel in kernels:
            kernel.build()  # nodes may each have a cache of their own
    for kernel in kernels:
        kernel.load()


def _users_flags() -> list[str]:
    """Those that the compiler takes from the environment. Which compiler it is does not matter to the code's use."""
    in_the_command = os.environ.get("CC", "").split()[1:]
    flags = [word for name in ("CFLAGS", "CPPFLAGS", "LDFLAGS") for word in os.environ.get(name, "").split()]
    return [word for word in in_the_command if word.startswith("-")] + flags


def _contents(folder: Path) -> str:
    """The files that are needed to load a kernel, with a checksum of the library."""
    markers = sorted(file.name for pattern in ("*.c", "*.c.cached") for file in folder.glob(pattern))
    libraries = [f"{file.name} {zlib.crc32(file.read_bytes())}" for file in sorted(folder.glob("*.so"))]
    return "\n".join(markers + libraries)


def _remove_abandoned() -> None:
    for folder in cache_folder().glob("building-*"):
        try:
            if time.time() - folder.stat().st_mtime > 24 * 3600:
                shutil.rmtree(folder)
        except OSError:  # another job is finishing it, or removing it too
            continue
