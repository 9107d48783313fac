import os

# Tests run side by side, so ranks outnumber the cores even where a single job's do not.
os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from mpi4py import MPI  # noqa: F401  (must come before DOLFINx)

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture
def nothing_compiles(monkeypatch):
    import ffcx.compiler

    from biomech_fenicsx.runtime.cellwise.tracing import Tracer

    monkeypatch.setattr(
        ffcx.compiler, "compile_ufl_objects", lambda *a, **k: pytest.fail("a kernel was compiled")
    )
    monkeypatch.setattr(Tracer, "add", lambda *a, **k: pytest.fail("an expression was traced"))
