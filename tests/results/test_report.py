import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
from helpers import MEDIA, RUBBER, cube, inflation, python, solve

import biomech_fenicsx as bf
from biomech_fenicsx.results.curves import RoundOff
from biomech_fenicsx.results.section import start_of_section, through_the_wall
from biomech_fenicsx.results.tools import triangles_of

NAME = "</script><script>alert($\\a$)</script>"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    body = bf.artery(0.71, {NAME: 0.13, "=1+1": 0.13}, 0.5, sector=90, cells=(1, 4, 1))
    model = bf.Model(body, MEDIA, [bf.Pressure("inner", 10), bf.Sliding(["bottom", "top"])])
    return solve(model, 2, out=tmp_path_factory.mktemp("report"))


def test_the_report_stands_alone_and_names_stay_text(result):
    page = Page((result.folder / "report.html").read_text())
    assert page.tags.count("script") == 2 and NAME in page.text and "The whole load was reached" in page.text
    assert page.links and all(link.startswith("data:") for link in page.links)
    assert "What to cite" in page.text and "Journal of Elasticity, 61, 1–48" in page.text
    assert ",'=1+1.volume " in (result.folder / "history.csv").read_text()
    assert Page(result._repr_html_()).tags == ["iframe"]


HANDLING = """<script>
window.requestAnimationFrame = (draw) => void draw();
const canvas = document.getElementById("body"), field = document.getElementById("field");
const pictures = new Set([canvas.toDataURL()]);
for (const [target, event] of [
  [canvas, new PointerEvent("pointermove", { buttons: 1, movementX: 60 })],
  [canvas, new KeyboardEvent("keydown", { key: "ArrowUp" })],
  [canvas, new PointerEvent("pointermove", { buttons: 0, movementX: 60 })],  // changes nothing
]) target.dispatchEvent(event), pictures.add(canvas.toDataURL());
field.selectedIndex = 5, field.dispatchEvent(new Event("change")), pictures.add(canvas.toDataURL());
document.title = `${pictures.size} different pictures`;
</script>"""


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_browser_finds_no_error_and_turns_the_body(result, tmp_path):
    (page := tmp_path / "report.html").write_text((result.folder / "report.html").read_text() + HANDLING)
    flags = [
        "--headless",
        "--no-sandbox",
        f"--user-data-dir={tmp_path}",
        "--enable-logging=stderr",
        "--dump-dom",
    ]
    url = page.as_uri()
    job = subprocess.run(["chromium", *flags, url], capture_output=True, text=True, timeout=120, check=True)
    assert "CONSOLE" not in job.stderr  # the page's policy logs any request
    assert "<title>4 different pictures</title>" in job.stdout


def test_results_load_back_without_dolfinx(result):
    loaded = bf.read_results(result.folder)
    assert loaded.summary["surfaces"] == result.summary["surfaces"] and "iframe" in loaded._repr_html_()
    assert {n: list(x) for n, x in loaded.history.items()} == {n: list(x) for n, x in result.history.items()}
    fields = loaded.fields()
    node = np.linalg.norm(fields["points"] - [0.71, 0, 0], axis=1).argmin()
    assert fields["cauchy"][node] == pytest.approx(result.probe([(0.71, 0, 0)])["cauchy"][0])
    script = "import sys, biomech_fenicsx as bf; bf.read_results(sys.argv[1]).fields(1); assert 'mpi4py' not in sys.modules"
    python("-c", script, result.folder)


def test_the_section_crosses_the_wall():
    model = inflation(RUBBER, 2, cells=(4, 4, 1))
    simulation = bf.Simulation(model)
    simulation.solve(levels=1, progress=False)
    section = through_the_wall(simulation._run.record.last.fields.snapshot, *start_of_section(model))
    assert section.depths[-1] == pytest.approx(0.26, rel=0.05)
    assert section.stresses[[0, -1], 2] == pytest.approx([-2, 0], abs=0.1)


@pytest.mark.slow
def test_a_failed_run_shows_where_it_was_most_distorted(tmp_path):
    with pytest.raises(bf.ConvergenceError):
        solve(inflation(RUBBER, 25, cells=(3, 8, 1)), out=tmp_path)
    worst = bf.read_results(tmp_path).summary["failure"]["most_distorted"]
    assert np.hypot(*worst["position"][:2]) < 0.73  # the inside of a tube stretches most
    text = Page((tmp_path / "report.html").read_text()).text
    assert text.index("no equilibrium") < text.index("most distorted at") < text.index("What to try")


def test_the_energy_of_a_stretched_cube():
    assert solve(cube(RUBBER, bf.Displacement("xmax", x=1))).history["strip.energy"] == pytest.approx([20])


def test_the_report_shows_tools_and_probes_and_no_round_off(tmp_path):
    platen = bf.Contact("zmax", "plane", centre=(0, 0, 1), travel=(0, 0, -0.2), name=NAME)
    result = solve(cube(RUBBER, platen), 2, probes={"middle": (0.5, 0.5, 0.5)}, out=tmp_path)
    html = (tmp_path / "report.html").read_text()
    text = Page(html).text
    assert NAME in text and "middle" in text and Page(html).tags.count("script") == 2
    assert not re.search(r"\de-\d\d", text[text.index("The last output step") : text.index("solver.steps")])
    (outline,) = result._skin().tools
    corners = triangles_of(outline).reshape(-1, 3)
    assert corners[:, 2].min() == pytest.approx(0.8) and corners[:, 0].max() == pytest.approx(0.8**-0.5)

    round_off = RoundOff(result.history, bf.Units(), 20, 1)
    assert sorted(round_off.real("reaction")) == ["zmax.reaction_z", "zmin.reaction_z"]
