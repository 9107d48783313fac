"""The pages that are generated, the links between pages, and the site."""

import html
import re
import runpy
import shutil
import subprocess

import pytest
from helpers import ROOT, python
from typeset import equations

import biomech_fenicsx as bf

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]


@pytest.fixture(scope="module")
def generator():
    return runpy.run_path(str(ROOT / "scripts/generate_docs.py"))


def test_generated_pages_are_up_to_date(generator):
    for path, text in generator["pages"]().items():
        assert path.read_text("utf-8") == text, "run python scripts/generate_docs.py"


def test_the_reference_has_every_public_name_once(generator):
    public = bf.__all__ + [
        f"{part}.{name}" for part in ("frames", "specimens") for name in getattr(bf, part).__all__
    ]
    assert sorted(name for _, names in generator["API"].values() for name in names.split()) == sorted(public)


def test_the_citation_has_the_packages_version():
    assert f"\nversion: {bf.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    named = re.findall(r'<a (?:id|name)="([^"]+)"', prose(page))
    return named + [re.sub(r"[ -]+", "-", re.sub(r"[^\w -]", "", heading.lower())) for heading in headings]


def test_links_lead_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", prose(page)):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name} links to {file}"
            assert not anchor or anchor in anchors(target), f"{page.name} links to {file}#{anchor}"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    pytest.importorskip("material")
    folder = tmp_path_factory.mktemp("site")
    python("-m", "mkdocs", "build", "--strict", "--site-dir", folder, cwd=ROOT)
    return folder


@pytest.mark.slow
def test_the_site_has_formulas_types_and_scripts(site):
    assert "<mfrac>" in (site / "history.html").read_text()
    assert "&lt;strain" in (site / "invariants.html").read_text()
    assert re.search(r'href="model.html#[\w.]+\.Model"', (site / "api/solving.html").read_text())
    assert "require_elastic" not in (site / "api/materials.html").read_text()  # a method that is not public
    assert "setSizeCallback" in (site / "gallery/stenosis.html").read_text()
    for page in site.glob("**/*.html"):
        text = re.sub(r"(?s)<(script|code)\b.*?</\1>", "", page.read_text())
        assert not re.search(r"```|\$|arithmatex|:::", text), f"{page.name} has markup that was not rendered"


@pytest.mark.slow
def test_the_site_loads_nothing_from_the_network(site):
    for page in site.glob("**/*.html"):
        assert not re.search(r'<(script|link|img)\b[^>]*"(https?:)?//', page.read_text()), page.name


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_search_works_from_a_folder(site, tmp_path):
    flags = ["--headless", "--no-sandbox", f"--user-data-dir={tmp_path}", "--disable-background-networking"]
    url = (site / "index.html").as_uri() + "?q=Nitsche"
    command = ["chromium", *flags, "--virtual-time-budget=10000", "--dump-dom", url]
    page = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert re.search(r'own-term.html[^"]*" class="md-search-result__link', html.unescape(page))


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("c1/c2 x", [r"\frac{c_{1}}{c_{2}} x"]),
        ("I5/I4² - 1", [r"\frac{I_{5}}{I_{4}^2} - 1"]),
        ("(a - b)/(2 √I4)", [r"\frac{a - b}{2 \sqrt{I_{4}}}"]),
        ("e^n/c[3], I4 < 1", [r"\frac{e^{n}}{c_{3}}", r"I_{4} \lt 1"]),
        ("<kappa>^(a_fs + 1)", [r"\left\langle \kappa \right\rangle^{a_{fs} + 1}"]),
    ],
)
def test_formulas_are_typeset(text, latex):
    assert equations(text) == latex
