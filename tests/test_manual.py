"""Every snippet of the manual runs, and prints what its page shows. `--rewrite` writes that output, and the pictures.

`console` blocks need what is not here: Docker, conda or a cluster.
"""

import re

import pytest
import snippets
from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("docs/course/*.md"))]
QUICK = ("README", "tutorial", "export", "own-term", "time", "dolfinx")  # these run in CI
RUNNING = [page for page in PAGES if re.search(r"^```(sh|python)", page.read_text(), re.MULTILINE)]


@pytest.mark.parametrize(
    "page",
    [pytest.param(p, id=p.stem, marks=() if p.stem in QUICK else pytest.mark.slow) for p in RUNNING],
)
def test_snippets(page, tmp_path, request):
    if re.search(r"(?m)^result\.plot\(", page.read_text()):
        pytest.importorskip("pyvista")
    rewrites = request.config.getoption("--rewrite")
    found = snippets.run([page, *page.parent.glob(f"answers/{page.name}")], tmp_path, draw=rewrites)
    if rewrites:
        snippets.rewrite(found)
    else:
        for each in found:
            assert snippets.agrees(each), f"{each.code}\nprints\n{each.printed}\nand not\n{each.shown}"
