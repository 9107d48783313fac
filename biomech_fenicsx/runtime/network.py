"""Refusing an MPI job that would hang, or whose tasks would each work alone."""

import time

from mpi4py import MPI

from ..core.errors import InputError
from . import launch
from .parallel import Comm, lasting, on_any_rank

_PATIENCE = 2.0  # seconds for the receive of a message that has already arrived
_tested: list[Comm] = []


def unjoined_tasks() -> str | None:
    return launch.unjoined_tasks(MPI.COMM_WORLD.size, MPI.get_vendor()[0])


def require_working_network(comm: Comm) -> None:
    """Test once for the fault that `launch.mpi_settings` avoids, since a user or a script may have overruled that."""
    if comm.size == 1 or lasting(comm) in _tested:
        return
    private = comm.Dup()
    lost = on_any_rank(comm, not _receives_from_any_source(private))
    private.Free()
    if lost:
        raise InputError(
            "this MPI loses messages between nodes, so the job would hang. MPICH 5.0 does that with its network "
            "module UCX. Set MPIR_CVAR_CH4_NETMOD=ofi in the job's environment, or use Open MPI."
        )
    _tested.append(lasting(comm))


def _receives_from_any_source(comm: Comm) -> bool:
    """Each rank sends to the next. The receive is posted only when the message is there, as PETSc's often are."""
    previous = (comm.rank - 1) % comm.size
    sent = comm.Isend(b"1", (comm.rank + 1) % comm.size)
    comm.Probe(previous)
    received = comm.Irecv(bytearray(1), MPI.ANY_SOURCE)
    deadline = time.monotonic() + _PATIENCE
    while not (done := received.Test()) and time.monotonic() < deadline:
        time.sleep(0.001)
    if not done:
        received.Cancel()
    sent.Wait()
    return done
