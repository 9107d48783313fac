"""Compiling UFL, through a cache that jobs can share and that survives a kill.

FFCx marks a kernel in progress with a file, on which others wait, and which a killed job leaves behind.
Here each kernel is built in a private folder that is renamed when complete, so nobody ever waits.
"""

import os
import shutil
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
from ufl.corealg.map_dag import map_expr_dag

from ..core.errors import BiomechError
from ..laws.functions import Expr
from .cache import cache_folder
from .parallel import Comm, collective_errors

# The kernels are long runs of scalar arithmetic, and the dense products go to BLAS, which picks its code at
# run time. -march=native would gain little, and would crash on the older nodes of a cluster.
_FLAGS = ["-O1", "-g0", "-fno-math-errno", "-w"]  # no user can act on a warning about generated code
_CONTENTS = "contents.txt"


class Kernel:
    """A form, or an expression at points of the reference cell. It is `compiled` by `compile_all`."""

    compiled: Any

    def __init__(
        self, source: Expr, points: np.ndarray | None = None, entity_maps: Sequence[Any] = ()
    ) -> None:
        self._source = source if points is None else (_relabel(source), points)
        self._entity_maps = list(entity_maps) or None
        build = [
            _FLAGS,
            sorted(ffcx.get_options().items()),
            sysconfig.get_config_vars("SOABI", "CFLAGS"),
            _users_flags(),
        ]
        self.key = ffcx.naming.compute_signature([self._source], str(build))

    @property
    def folder(self) -> Path:
        return cache_folder() / self.key

    @property
    def is_cached(self) -> bool:
        """Whole, that is. Clusters purge old files one by one."""
        try:
            return (self.folder / _CONTENTS).read_text() == _contents(self.folder)
        except (OSError, ValueError):
            return False

    def _load(self, folder: Path) -> None:
        options = {"jit_options": {"cache_dir": folder, "cffi_extra_compile_args": _FLAGS}}
        if isinstance(self._source, tuple):
            self.compiled = dolfinx.fem.Expression(
                *self._source, comm=MPI.COMM_SELF, entity_maps=self._entity_maps, **options
            )
        else:
            self.compiled = dolfinx.fem.form(
                self._source, jit_comm=MPI.COMM_SELF, entity_maps=self._entity_maps, **options
            )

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
            options = {"cache_dir": private, "cffi_extra_compile_args": _FLAGS}
            dolfinx.jit.ffcx_jit(MPI.COMM_SELF, self._source, {"scalar_type": np.float64}, options)
            private.chmod(cache_folder().stat().st_mode & 0o7777)
            (private / _CONTENTS).write_text(_contents(private))
            if self.folder.exists() and not self.is_cached:
                with suppress(FileNotFoundError):  # another job is mending it too
                    self.folder.rename(damaged := private.with_name(f"{private.name}-damaged"))
                    shutil.rmtree(damaged, ignore_errors=True)
            private.rename(self.folder)
        except Exception as error:
            if not self.is_cached:  # or else another job got there first
                raise BiomechError(
                    f"a kernel could not be compiled into {cache_folder()}: {error}\n"
                    "If that is about the UFL of your own law or term, mend it there. Otherwise run "
                    "`biomech doctor` to check the C compiler, and see that the disk has room."
                ) from error
        finally:
            shutil.rmtree(private, ignore_errors=True)


def compile_all(comm: Comm, kernels: Sequence[Kernel]) -> None:
    """Load kernels on every rank. The ranks share out those that are not in the cache."""
    distinct = list({kernel.key: kernel for kernel in kernels}.values())
    missing = comm.bcast([i for i, kernel in enumerate(distinct) if not kernel.is_cached])
    with collective_errors(comm):
        for i in missing[comm.rank :: comm.size]:
            distinct[i].build()
    with collective_errors(comm):
        for kernel in distinct:
            kernel.build()  # nodes may each have a cache of their own
    for kernel in kernels:
        kernel._load(kernel.folder)


def _users_flags() -> list[str]:
    """Those that the compiler takes from the environment. Which compiler it is does not matter to the code's use."""
    in_the_command = os.environ.get("CC", "").split()[1:]
    flags = [word for name in ("CFLAGS", "CPPFLAGS", "LDFLAGS") for word in os.environ.get(name, "").split()]
    return [word for word in in_the_command if word.startswith("-")] + flags


def _contents(folder: Path) -> str:
    """The files that FFCx needs to load a kernel, with a checksum of the library."""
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


def _relabel(expression: Expr) -> Expr:
    """Number the labels of UFL's variables from zero. Their running count would enter the cache key."""
    labels: dict[Expr, Expr] = {}

    def copy(node: Expr, *operands: Expr) -> Expr:
        if isinstance(node, ufl.classes.Label):
            return labels.setdefault(node, ufl.classes.Label(len(labels)))
        return node._ufl_expr_reconstruct_(*operands) if operands else node

    return map_expr_dag(copy, expression)
