"""Every `sh` and `python` block of the manual runs, in the order of its page. One under a line `NAME`: is a file.

`console` blocks need what is not here: Docker, conda or a cluster.
"""

import os
import re
import subprocess
import sys

import pytest
from helpers import BIN, ROOT, python

FENCE = re.compile(r"^(?:`([\w.]+)`:\n\n)?```(\w+)\n((?s:.*?))^```", re.MULTILINE)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
QUICK = ("README", "tutorial", "export", "own-term", "time", "dolfinx")  # these run in CI
RUNNING = [page for page in PAGES if re.search(r"^```(sh|python)", page.read_text(), re.MULTILINE)]
RUNNING = [page for page in RUNNING if page.parent.name != "course"]  # test_course.py runs their notebooks


@pytest.mark.parametrize(
    "page",
    [pytest.param(p, id=p.stem, marks=() if p.stem in QUICK else pytest.mark.slow) for p in RUNNING],
)
def test_snippets(page, tmp_path):
    if re.search(r"(?m)^result\.plot\(", page.read_text()):
        pytest.importorskip("pyvista")
    for name in ("demos", "geometries", "docs"):
        (tmp_path / name).symlink_to(ROOT / name)
    (tmp_path / "biomech").write_text(f'#!/bin/sh\nexec "{sys.executable}" -m biomech_fenicsx "$@"\n')
    (tmp_path / "biomech").chmod(0o755)
    env, script = os.environ | {"PATH": f"{tmp_path}:{BIN}:{os.environ['PATH']}"}, ""
    for title, language, text in FENCE.findall(page.read_text()):
        if title:
            (tmp_path / title).write_text(text)
        elif language == "python":
            script += text
        elif language == "sh":  # `make` is what runs this test, in the environment that `source` would enter
            text = re.sub(r"(?m)^(make|source) .*", "", text)
            job = subprocess.run(
                ["timeout", "600", "bash", "-ec", text], cwd=tmp_path, env=env, capture_output=True, text=True
            )
            assert job.returncode == 0, text + job.stdout + job.stderr
    python("-c", script, cwd=tmp_path, seconds=600)
