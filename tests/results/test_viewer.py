"""The controls of the report, in a real browser."""

import json
import re
import shutil
import subprocess

import numpy as np
import pytest
from helpers import RUBBER, solve

import biomech_fenicsx as bf
from biomech_fenicsx.results.viewer import _scaled

# It sets each control in turn, and reads the canvas: the width of the body, and the colour in its middle.
PROBE = """<script>
window.requestAnimationFrame = (draw) => (setTimeout(draw), 1);
(async () => {
  const canvas = document.getElementById("body"), found = [];
  for (const [step, cut] of [[3, 0], [0, 0], [3, 0.5]]) {
    for (const [id, value] of Object.entries({ step, cut }))
      Object.assign(document.getElementById(id), { value }).dispatchEvent(new Event("input"));
    await new Promise((done) => setTimeout(done, 50));
    const row = canvas.getContext("2d").getImageData(0, 270, 780, 1).data, drawn = [];
    for (let x = 0; x < 780; x++) if (row[4 * x + 3]) drawn.push([...row.slice(4 * x, 4 * x + 3)]);
    found.push({ width: drawn.length, middle: drawn[drawn.length >> 1], cut: drawn.filter((c) => c[0] == 226).length });
  }
  document.title = "FOUND" + JSON.stringify(found);
})();
</script>"""


def test_a_singular_corner_does_not_set_the_colours():
    values = np.append(np.linspace(0, 100, 1000), [900, 3000])
    assert _scaled([values], 0)["ticks"] == ["0", "20", "40", "60", "80", "100 or more"]
    assert _scaled([values[:-2]], 0)["ticks"][-1] == "100"


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_slider_and_the_cut(tmp_path):
    tube = bf.artery(1, {"wall": 0.5}, 8, cells=(2, 16, 2))
    solve(bf.Model(tube, RUBBER, [bf.Pressure("inner", 5), bf.Sliding(["bottom", "top"])]), 4, out=tmp_path)
    (page := tmp_path / "probe.html").write_text((tmp_path / "report.html").read_text() + PROBE)
    flags = [
        "--headless",
        "--no-sandbox",
        f"--user-data-dir={tmp_path / 'user'}",
        "--disable-background-networking",
    ]
    command = ["chromium", *flags, "--virtual-time-budget=5000", "--dump-dom", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    last, first, opened = json.loads(re.search(r"<title>FOUND(.*?)</title>", dom)[1])
    before, after = (bf.Tube(1, [(0.5, RUBBER)]).inflate(p) for p in (1.25, 5))
    assert last["width"] / first["width"] == pytest.approx(
        after.outer_radius / before.outer_radius, rel=0.025
    )
    assert first["middle"] != last["middle"] and not last["cut"]
    assert opened["cut"] / opened["width"] == pytest.approx(
        1 - after.inner_radius / after.outer_radius, abs=0.03
    )
