"""The package keeps its plan: imports point one way, and the material laboratory needs no DOLFINx or MPI."""

import ast
import graphlib
import re

from helpers import ROOT

PACKAGE = ROOT / "biomech_fenicsx"
LAYERS = [
    *("core", "autodiff", "laws", "point", "labdata", "fitting", "export"),
    *(
        "runtime",
        "geometry",
        "mechanics",
        "assembly",
        "solver",
        "results",
        "simulation",
        "specimens",
        "inverse",
        "case",
        "cli",
    ),
    *("__init__", "__main__"),
]
FILES = {file.relative_to(PACKAGE).with_suffix("").parts: file for file in PACKAGE.rglob("*.py")}


def imports_in(file):
    """Those inside functions and under TYPE_CHECKING count too."""
    return [
        node
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.Import | ast.ImportFrom)
    ]


def imported_by(module):
    for node in imports_in(FILES[module]):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = (*module[: -node.level], *filter(None, (node.module or "").split(".")))
            for alias in node.names:
                candidates = [(*base, alias.name), (*base, alias.name, "__init__"), base, (*base, "__init__")]
                yield next(candidate for candidate in candidates if candidate in FILES)


def test_imports_point_up_the_list():
    for module in FILES:
        for other in imported_by(module):
            assert LAYERS.index(other[0]) <= LAYERS.index(module[0]), f"{module} imports {other}"


def test_no_files_import_each_other_in_a_circle():
    graph = {module: set(imported_by(module)) for module in FILES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(FILES)


def test_the_laboratory_needs_no_solver_and_nothing_needs_the_inside_of_ffcx():
    for module, file in FILES.items():
        early = LAYERS.index(module[0]) < LAYERS.index("runtime")
        forbidden = ["ffcx.ir", *(["dolfinx", "mpi4py", "petsc4py"] if early else [])]
        assert not [name for name in forbidden for node in imports_in(file) if name in ast.unparse(node)], (
            file
        )


def test_the_tests_mirror_the_package():
    parts = {module[0] for module in FILES if len(module) > 1}
    assert parts == {file.parent.name for file in ROOT.glob("tests/*/test_*.py")} - {"release", "net"}


def test_the_solver_names_no_feature():
    feature = re.compile(r"contact|friction|history|cavit|kink|viscoel|damage|\b(grips?|tools?)\b", re.I)
    for module, file in FILES.items():
        if module[0] == "solver":
            assert not feature.search(file.read_text()), file
            assert not [other for other in imported_by(module) if other[0] in ("laws", "mechanics")], file


def test_our_own_terms_use_only_what_the_manual_gives_to_users():
    """A context is called `c`, and that of another term `own`."""
    documented = set(re.findall(r"`c\.(\w+)", (ROOT / "docs/own-term.md").read_text()))
    used = set()
    for module, file in FILES.items():
        if module[0] in ("mechanics", "specimens") and "context" not in module:
            contexts = ["c", "_c", *(["own"] if "all_terms" in file.read_text() else [])]
            for node in ast.walk(ast.parse(file.read_text())):
                if (
                    isinstance(node, ast.arg)
                    and node.annotation
                    and "Context" in ast.unparse(node.annotation)
                ):
                    assert node.arg == "c", file
                if isinstance(node, ast.Attribute) and ast.unparse(node.value).split(".")[-1] in contexts:
                    used.add(node.attr)
    assert {"constrain", "state", "coupled"} <= used <= documented


def test_the_manual_lists_every_warning_code():
    text = "".join(file.read_text() for file in FILES.values())
    codes = set(re.findall(r'(?:Caution|c\.check|Check|_fixed)\(\s*"(\w+)"', text))
    codes |= set(re.findall(r'Limit\("(\w+)", .*"(?:result|warning)"\)', text))
    table = (ROOT / "docs/results.md").read_text().partition("### Warning codes")[2].partition("\n## ")[0]
    listed = re.findall(r"`(\w+)`", "".join(re.findall(r"(?m)^\| (`.*?) \|", table)))
    assert sorted(listed) == sorted(codes)
