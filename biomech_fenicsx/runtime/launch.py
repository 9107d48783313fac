"""What can be learnt about an MPI job from its environment, before MPI starts."""

import os

_RANKS = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")
_LOCAL_SIZES = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE")


def rank() -> int:
    """This process's rank, as the launcher reports it."""
    return next((int(os.environ[name]) for name in _RANKS if os.environ.get(name, "").isdigit()), 0)


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def ranks_on_this_node() -> int | None:
    """Those of the whole job, if the launcher tells."""
    return next((int(os.environ[name]) for name in _LOCAL_SIZES if os.environ.get(name, "").isdigit()), None)


def unjoined_tasks(ranks: int) -> str | None:
    """What has gone wrong, if Slurm started several tasks and MPI has left each one alone."""
    tasks = os.environ.get("SLURM_STEP_NUM_TASKS", "")
    if ranks > 1 or not tasks.isdigit() or int(tasks) < 2 or any(name in os.environ for name in _RANKS):
        return None
    return (
        f"Slurm started {tasks} tasks, but MPI sees 1 rank, so each would solve the whole problem alone. Use "
        "`srun --mpi=pmi2`, or another of `srun --mpi=list` that suits your MPI, or use mpirun. If the tasks are "
        "meant to be separate runs, unset SLURM_STEP_NUM_TASKS in each."
    )


def mpi_settings() -> dict[str, str]:
    """Variables that MPICH reads at start-up. The user's own win."""
    settings, here = {}, os.environ.get("MPI_LOCALNRANKS", "")
    launched = any(name.startswith(("PMI", "OMPI_", "SLURM_")) for name in os.environ)
    if not launched or here == os.environ.get("PMI_SIZE"):
        # One machine needs no network, and probing for one fails on some virtual machines.
        settings["UCX_TLS"] = "self,sm"
    if here.isdigit() and int(here) > cores():
        # A waiting rank would otherwise spin on the core that the rank it waits for needs.
        settings["MPIR_CVAR_CH4_PROGRESS_THROTTLE"] = "1"
        settings["MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT"] = "16"
    return {name: value for name, value in settings.items() if name not in os.environ}
