"""Every demo and lesson checks its own result."""

import pytest
from helpers import ROOT, python

QUICK = ("residual_stress", "split")
SCRIPTS = [
    path for path in [*ROOT.glob("demos/*.py"), *ROOT.glob("docs/course/*.py")] if path.stem != "inflation"
]


@pytest.mark.parametrize(
    "script",
    [pytest.param(s, id=s.stem, marks=() if s.stem in QUICK else pytest.mark.slow) for s in sorted(SCRIPTS)],
)
def test_script(script, tmp_path):
    python(script, cwd=tmp_path, ranks=2 if script.parent.name == "demos" else None, seconds=900)
