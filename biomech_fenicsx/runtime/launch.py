"""What can be learnt about an MPI job from its environment, before MPI starts."""

import os
import re

_RANKS = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")
# Slurm's variables come last. Under mpirun they describe the helpers of mpirun, and not the ranks.
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_LOCAL_SIZES = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS")
_PRETENDED_NODES = {"MPIR_CVAR_NUM_CLIQUES": "1", "MPIR_CVAR_ODD_EVEN_CLIQUES": "0", "MPIR_CVAR_NOLOCAL": "0"}


def number(*names: str) -> int | None:
    """The value of the first of these variables that holds a whole number."""
    return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdigit()), None)


def rank() -> int:
    """This process's rank, as the launcher reports it."""
    return number(*_RANKS) or 0


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def ranks_on_this_node() -> int | None:
    """Those of the whole job, if the launcher tells."""
    if ranks := number(*_LOCAL_SIZES):
        return ranks
    # Slurm writes 4, 4, 4, 2 as "4(x3),2".
    groups = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    by_node = [int(tasks) for tasks, nodes in groups for _ in range(int(nodes or 1))]
    node = number("SLURM_NODEID")
    return by_node[node] if node is not None and node < len(by_node) else max(by_node, default=None)


def unjoined_tasks(ranks: int, vendor: str) -> str | None:
    """What has gone wrong, if a launcher started several tasks and MPI has left each one alone."""
    tasks = number(*_SIZES) or 1
    if ranks > 1 or tasks == 1:
        return None
    by_srun = number("SLURM_STEP_NUM_TASKS") and not number(*_LOCAL_SIZES)
    variables = " and ".join(name for name in _SIZES if (number(name) or 1) > 1)
    return (
        f"{'Slurm' if by_srun else 'The launcher'} started {tasks} tasks, but MPI sees 1 rank, so each would solve "
        f"the whole problem alone. {_right_launcher(vendor)} If the tasks are meant to be separate runs, unset "
        f"{variables} in each."
    )


def unknown_protocol(library: str) -> str | None:
    """What will go wrong, if the launcher speaks only PMIx to an MPICH that would abort on it.

    `library` is the text of MPI_Get_library_version. The MPICH of pip and of conda-forge is built without PMIx.
    """
    only_pmix = number("PMIX_RANK") is not None and not os.environ.keys() & {"PMI_FD", "PMI_PORT"}
    if not (only_pmix and "--with-pm=hydra:gforker" in library and "pmix" not in library):
        return None
    return f"the launcher uses PMIx, and this MPICH does not support it. {_right_launcher('MPICH')}"


def _right_launcher(vendor: str) -> str:
    return (
        "Give srun the flag of your MPI, which is `--mpi=pmi2` for MPICH and `--mpi=pmix` for Open MPI "
        f"(this is {vendor}). Or use the mpirun of the active environment."
    )


def mpi_settings(library: str) -> dict[str, str]:
    """Variables that MPI reads at start-up. The user's own win. `library` is as for `unknown_protocol`."""
    settings = {}
    launched = any(name.startswith(("PMI", "OMPI_COMM", "SLURM_STEP")) for name in os.environ)
    one_machine = not launched or (ranks_on_this_node() or 0) >= (number(*_SIZES) or float("inf"))
    pretended = any(os.environ.get(name, off) != off for name, off in _PRETENDED_NODES.items())
    if one_machine:
        # One machine needs no network, and probing for one fails on some virtual machines.
        settings["UCX_TLS"] = "self,sm"
    if (pretended or not one_machine) and re.search(r"(?s)Version:\s+5\.0\..*ch4:ucx ofi", library):
        # With UCX, MPICH 5.0 never completes a receive from any source if the message of another node came first.
        settings["MPIR_CVAR_CH4_NETMOD"] = "ofi"
        if one_machine:
            settings |= {"FI_PROVIDER": "tcp", "FI_TCP_IFACE": "lo"}
    if (number("MPI_LOCALNRANKS") or 0) > cores():
        # A waiting rank would otherwise spin on the core that the rank it waits for needs.
        settings["MPIR_CVAR_CH4_PROGRESS_THROTTLE"] = "1"
        settings["MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT"] = "16"
    return {name: value for name, value in settings.items() if name not in os.environ}


def usable_cores() -> int:
    """Those that this process may run on, up to a number that threads of Python can keep busy."""
    return min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, 8)
