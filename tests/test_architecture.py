"""Imports point one way, and the material laboratory stays free of DOLFINx and MPI."""

import ast

from helpers import ROOT

LAYERS = [
    "__version__ errors files launch cache units progress page usercode",
    "laws",
    "point",
    "fitting",
    "export",
    "parallel memory signals kernels versions",
    "geometry",
    "mechanics",
    "solver",
    "results",
    "record simulation unloading specimens",
    "case",
    "cli __main__ __init__",
]
LEVEL = {name: i for i, layer in enumerate(LAYERS) for name in layer.split()}
PACKAGE = ROOT / "biomech_fenicsx"


def test_imports_point_up_the_list():
    for file in PACKAGE.rglob("*.py"):
        parts = file.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                for name in [node.module] if node.module else [alias.name for alias in node.names]:
                    assert LEVEL[name.partition(".")[0]] <= LEVEL[parts[0]], f"{file} imports {name}"
            elif isinstance(node, ast.Import | ast.ImportFrom) and LEVEL[parts[0]] < LEVEL["parallel"]:
                assert not any(name in ast.unparse(node) for name in ("dolfinx", "mpi4py", "petsc4py")), file
