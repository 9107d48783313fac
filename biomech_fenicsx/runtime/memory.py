"""How much memory a job may use, and giving back what it no longer needs."""

import ctypes
import os
import resource
from pathlib import Path

from mpi4py import MPI

from ..core.errors import InputError
from .launch import number, ranks_on_this_node
from .parallel import Comm


def available(comm: Comm) -> float:
    """The bytes that all the ranks have, if each gets what the worst placed one has.

    BIOMECH_MEMORY, in GB for each rank, overrides the system.
    """
    if given := os.environ.get("BIOMECH_MEMORY"):
        try:
            return 1e9 * float(given) * comm.size
        except ValueError:
            raise InputError(f"BIOMECH_MEMORY is {given!r}. Give the GB of each rank as a number.") from None
    share = min(_physical(), *_control_groups(), *_slurm_limits()) / _ranks_sharing_the_node(comm)
    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    return float(comm.size * comm.allreduce(share if cap < 0 else min(share, cap), MPI.MIN))


def give_back() -> None:
    """Return freed memory to the system. The C library of Linux would keep much of it, in pieces too small to use."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def require_room(comm: Comm, cells: int) -> None:
    """Refuse a mesh that no model could be solved on, before making it uses up the memory."""
    _require(cells, available(comm))


def require_room_on_this_node(cells: int) -> None:
    """The same for a mesh that one rank makes. The others wait meanwhile, so it may use their memory."""
    _require(cells, available(MPI.COMM_SELF) * _ranks_sharing_the_node(MPI.COMM_SELF))


def _require(cells: int, room: float) -> None:
    if (need := 3000 * cells) > room:
        raise InputError(
            f"{cells:,} cells need at least {need / 1e9:.3g} GB, and the job has {room / 1e9:.3g} GB. "
            "Use fewer cells, or run with more memory."
        )


def _ranks_sharing_the_node(comm: Comm) -> int:
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    ours = node.size
    node.Free()
    if comm.size == MPI.COMM_WORLD.size:
        return ours
    # The other groups of a sweep cannot be asked, so without the launcher's word they are taken to fill the node.
    return max(ours, ranks_on_this_node() or min(MPI.COMM_WORLD.size, os.cpu_count() or 1))


def _slurm_limits() -> list[float]:
    """The job's memory on this node, which not every cluster enforces through control groups. 0 means all of it."""
    per_cpu, cpus = number("SLURM_MEM_PER_CPU") or 0, number("SLURM_CPUS_ON_NODE") or 0
    mebibytes = [number("SLURM_MEM_PER_NODE"), per_cpu * cpus]
    return [2.0**20 * size for size in mebibytes if size]


def _physical() -> float:
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def _control_groups() -> list[float]:
    """The limits that a container or a batch system has set on this process."""
    limits, groups = [float("inf")], Path("/proc/self/cgroup")
    for line in groups.read_text().splitlines() if groups.exists() else []:
        _, controllers, name = line.split(":", 2)
        root, file = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
        for group in (Path(name), *Path(name).parents):
            path = Path(f"/sys/fs/cgroup/{root}{group}/{file}")
            if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
                limits.append(int(text))
    return limits
