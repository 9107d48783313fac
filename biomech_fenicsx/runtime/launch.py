"""What can be learnt about an MPI job from its environment, before MPI starts."""

import os

_RANKS = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")


def rank() -> int:
    """This process's rank, as the launcher reports it."""
    return next((int(os.environ[name]) for name in _RANKS if os.environ.get(name, "").isdigit()), 0)


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def tune_mpi() -> None:
    """Choose settings that MPICH reads at start-up. The user's own settings win."""
    here = os.environ.get("MPI_LOCALNRANKS", "")
    launched = any(name.startswith(("PMI", "OMPI_", "SLURM_")) for name in os.environ)
    if not launched or here == os.environ.get("PMI_SIZE"):
        # One machine needs no network, and probing for one fails on some virtual machines.
        os.environ.setdefault("UCX_TLS", "self,sm")
    if here.isdigit() and int(here) > cores():
        # A waiting rank would otherwise spin on the core that the rank it waits for needs.
        os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
        os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT", "16")
