"""The fast assembler gives what DOLFINx gives for `model.residual`, and for its derivative."""

import pytest
from against_dolfinx import MODELS, compare
from helpers import ROOT, python

LONG = (
    "reduced",
    "axisymmetric",
    "tetrahedra",
    "constraint",
    "differences",
    "normal-gradient-hexahedra",
    "two-materials",
)
NAMES = [pytest.param(name, marks=[pytest.mark.slow] * (name in LONG)) for name in MODELS]


@pytest.mark.parametrize("name", NAMES)
def test_on_1_and_2_ranks(name):
    compare(MODELS[name]())
    job = python(ROOT / "tests/assembly/against_dolfinx.py", name, ranks=2)
    assert f"{name} agrees" in job.stdout
