"""The course: its order, its notebooks, and its results beside outside truth.

test_manual.py runs each lesson, and compares its output with the page. So the page's output is what is checked here.
"""

import json
import re
import runpy

import pytest
from helpers import ROOT
from snippets import BLOCK

GENERATOR = runpy.run_path(str(ROOT / "scripts/generate_notebooks.py"))
COURSE, LESSONS = ROOT / "docs/course", GENERATOR["LESSONS"]


def output(lesson):
    return "".join(block[4] or "" for block in BLOCK.finditer((COURSE / f"{lesson}.md").read_text("utf-8")))


def numbers(lesson, start):
    (line,) = (line for line in output(lesson).splitlines() if line.startswith(start))
    return [float(x) for x in re.findall(r"-?\d+\.\d+", line)]


def test_notebooks_are_up_to_date():
    for path, text in GENERATOR["files"]().items():
        assert path.read_text("utf-8") == text, "run python scripts/generate_notebooks.py"


def test_the_menu_the_index_and_the_titles_have_one_order():
    menu = re.findall(r"course/([\w-]+)\.md", (ROOT / "mkdocs.yml").read_text())[1:]
    assert re.findall(r"\d\. \[.*?\]\(([\w-]+)\.md\)", (COURSE / "index.md").read_text()) == menu
    assert sorted(menu) == sorted(page.stem for page in LESSONS)
    for number, name in enumerate(menu, 1):
        assert (COURSE / f"{name}.md").read_text().startswith(f"# {number}. ")


@pytest.mark.parametrize("page", LESSONS, ids=lambda page: page.stem)
def test_a_lesson_has_goals_and_its_answers_stand_apart(page):
    text, answers = page.read_text(), (COURSE / "answers" / page.name).read_text()
    assert "**Goals.**" in text and "answers/" not in text
    exercises = re.findall(r"(?m)^(\d)\. ", text.partition("## Exercises")[2])
    assert exercises and exercises == re.findall(r"(?m)^\*\*(\d)\.\*\*", answers)
    cells = json.loads(page.with_suffix(".ipynb").read_text("utf-8"))["cells"]
    pictures = [each for cell in cells for each in cell.get("outputs", []) if "data" in each]
    assert len(pictures) == text.count("plt.show()") > 0


def test_the_inf_sup_verdicts_are_those_of_the_literature():
    rows = {row[0]: row for row in map(str.split, output("inf-sup").splitlines()[1:])}
    assert [name for name, row in rows.items() if row[-1] == "passes"] == ["MINI", "Q2/Q1", "Q2/P1"]
    modes = {name: list(map(int, rows[name][1:5])) for name in ("P1/P0", "Q1/Q1", "Q1/P0")}
    assert modes == {"P1/P0": [4 * n - 3 for n in (4, 8, 16, 32)], "Q1/Q1": [7] * 4, "Q1/P0": [1] * 4}


def test_reduced_integration_reaches_lames_solution():
    full, reduced = (line.split()[-6:] for line in output("locking").splitlines()[1:4:2])
    assert float(full[-1]) < 0.01 and list(map(float, reduced)) == pytest.approx([1] * 6, abs=0.005)


def test_the_toolkits_f_bar_is_that_of_plain_ufl():
    assert float(output("f-bar").split()[-1]) == numbers("f-bar", "F-bar")[2]


def test_the_split_fibres_match_one_dimensional_solutions():
    radii = [numbers("fibre-split", name)[0] for name in ("isochoric", "full", "incompressible")]
    assert radii == pytest.approx([0.70577, 0.67945, 0.67801], rel=1e-3)


@pytest.mark.parametrize(("lesson", "other"), [("fibres", "by the toolkit"), ("tube", "bf.Tube")])
def test_the_toolkit_agrees_with_the_derivation(lesson, other):
    assert numbers(lesson, other) == pytest.approx(numbers(lesson, "by hand"), rel=1e-3)
