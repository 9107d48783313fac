import os

# Tests run side by side, so ranks outnumber the cores even where a single job's do not.
os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
os.environ.setdefault("OMPI_MCA_mpi_yield_when_idle", "1")
os.environ.setdefault("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Open MPI in a container: as root, and with messages through shared memory alone.
os.environ.update(OMPI_ALLOW_RUN_AS_ROOT="1", OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1")
os.environ.update(OMPI_MCA_pml="ob1", OMPI_MCA_btl="self,sm")

from mpi4py import MPI  # noqa: F401  (must come before DOLFINx)

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture
def nothing_compiles(monkeypatch):
    import ffcx.compiler

    from biomech_fenicsx.assembly.cellwise.tracing import Tracer

    monkeypatch.setattr(
        ffcx.compiler, "compile_ufl_objects", lambda *a, **k: pytest.fail("a kernel was compiled")
    )
    monkeypatch.setattr(Tracer, "add", lambda *a, **k: pytest.fail("an expression was traced"))


def pytest_addoption(parser):
    parser.addoption(
        "--rewrite", action="store_true", help="write the output of the manual's snippets into it"
    )
