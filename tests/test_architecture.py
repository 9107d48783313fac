"""The package keeps its plan: imports point one way, and the material laboratory needs no DOLFINx or MPI."""

import ast
import graphlib

from helpers import ROOT

PACKAGE = ROOT / "biomech_fenicsx"
LAYERS = [
    *("core", "laws", "autodiff", "point", "labdata", "fitting", "export"),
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
