"""Every demo checks its own result."""

import shutil

import pytest
from helpers import ROOT, python

QUICK = ("plain_dolfinx", "two_layers")
SCRIPTS = [path for path in ROOT.glob("demos/*.py") if path.stem != "inflation"]  # see test_parallel.py


@pytest.mark.parametrize(
    "script",
    [pytest.param(s, id=s.stem, marks=() if s.stem in QUICK else pytest.mark.slow) for s in sorted(SCRIPTS)],
)
def test_script(script, tmp_path):
    """In a folder of its own, and without PyVista, as after `make demo`."""
    (tmp_path / "pyvista.py").write_text("raise ImportError('it is not installed')")
    python(shutil.copy(script, tmp_path), cwd=tmp_path, ranks=2, seconds=900)
    assert list(tmp_path.glob("results/**/*.png"))


def test_the_plain_script_is_short():
    assert len((ROOT / "demos/plain_dolfinx.py").read_text().splitlines()) < 40


def test_the_gallery_shows_every_demo():
    index = (ROOT / "docs/gallery/index.md").read_text()
    pages = "".join(page.read_text() for page in ROOT.glob("docs/gallery/*.md") if f"({page.name})" in index)
    for script in ROOT.glob("demos/*.py"):
        assert f"(../../{script.relative_to(ROOT)})" in pages
