"""Meshes of which no rank holds the whole. They must be those that one rank makes of the same input."""

import itertools
import json

import meshio
import numpy as np
import pytest
from helpers import python

import biomech_fenicsx as bf

DESCRIBE = """
import json, sys
import numpy as np
import biomech_fenicsx as bf

def described(path):
    try:
        body = bf.read_mesh(path)
    except bf.InputError as error:
        return {"error": str(error)}, False
    numbers, every = body.cell_numbers, body.comm.allreduce
    return {
        "cells": sorted(every(list(zip(numbers.tolist(), body.cell_points(body.cells()).tolist())))),
        "regions": {name: sorted(every(numbers[x].tolist())) for name, x in body.regions.items()},
        "surfaces": {
            name: sorted(every(np.c_[numbers[x[:, 0]], x[:, 1]].tolist())) for name, x in body.surfaces.items()
        },
        "tags": [body.region_tags, body.surface_tags],
        "warnings": body.warnings,
    }, "has read a part" in " ".join(body.file.notes)

found = {path: described(path) for path in sys.argv[1:]}
from mpi4py import MPI
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(found))
"""


def by_dolfinx(path, cell_type, order):
    import dolfinx

    body = bf.artery(1, {"a": 0.2, "b": 0.3}, 1, sector=90, cells=(1, 4, 3), cell_type=cell_type, order=order)
    mesh = body.mesh
    mesh.topology.create_connectivity(2, 3)
    layer = np.where(np.isin(body.cells(), body.regions["a"]), 3, 7).astype(np.int32)
    facets = np.arange(mesh.topology.index_map(2).size_local, dtype=np.int32)[::5]  # inner ones too
    with dolfinx.io.XDMFFile(mesh.comm, path, "w") as file:
        file.write_mesh(mesh)
        for name, dim, entities, values in [
            ("layers", 3, body.cells(), layer),
            ("faces", 2, facets, facets % 3),
        ]:
            tags = dolfinx.mesh.meshtags(mesh, dim, entities, values)
            tags.name = name
            file.write_meshtags(tags, mesh.geometry)


def by_meshio(path, change):
    body = bf.strip([3, 1, 1], cells=(3, 2, 2), cell_type="tetrahedron")
    x, cells = change(body.mesh.geometry.x.copy(), body.mesh.geometry.dofmaps[0].copy())
    data = {"material": [1 + (x[cells].mean(axis=1)[:, 0] > 1)], "quality": [np.linspace(0, 1, len(cells))]}
    meshio.write(path, meshio.Mesh(x, [("tetra", cells)], cell_data=data))


def folded(x, cells):
    x[np.linalg.norm(x - [1, 0.5, 0.5], axis=1).argmin()] += [1.5, 0, 0]
    return x, cells


CHANGES = {
    "plain": lambda x, cells: (x, cells),
    "unused": lambda x, cells: (np.vstack([x, [9, 9, 9]]), cells),
    "apart": lambda x, cells: (np.vstack([x, x + 5]), np.vstack([cells, cells + len(x)])),
    "touching": lambda x, cells: (
        np.vstack([x, x + np.array([3, 0, 0])]),
        np.vstack([cells, cells + len(x)]),
    ),
    "repeated": lambda x, cells: (x, np.vstack([cells, cells[:1]])),
    "folded": folded,
}


def test_an_xdmf_file_is_read_by_all_ranks_if_it_is_plain(tmp_path):
    kinds = list(itertools.product(["tetrahedron", "hexahedron"], [1, 2]))
    for cell_type, order in kinds:
        by_dolfinx(tmp_path / f"{cell_type}{order}.xdmf", cell_type, order)
    for name, change in CHANGES.items():
        by_meshio(tmp_path / f"{name}.xdmf", change)
    files = sorted(file.name for file in tmp_path.glob("*.xdmf"))
    whole, *shared = (
        json.loads(python("-c", DESCRIBE, *files, ranks=n, cwd=tmp_path).stdout) for n in (1, 2, 3)
    )
    assert list(whole["tetrahedron2.xdmf"][0]["regions"]) == ["3", "7"] and "error" in whole["folded.xdmf"][0]
    for found in shared:
        for file in files:
            assert found[file][0] == whole[file][0], file
        by_one_rank = {file.removesuffix(".xdmf") for file in files if not found[file][1]}
        assert by_one_rank == {"touching", "repeated", "folded"}


@pytest.mark.parametrize("cell_type", ["tetrahedron", "hexahedron"])
def test_the_cells_of_a_strip_have_the_numbers_that_gmsh_gives_them(cell_type):
    """Released checkpoints have their values by those numbers."""
    counts = (3, 2, 4)

    def build(model):
        swept = [(0, model.geo.addPoint(0, 0, 0))]
        for axis, count in enumerate(counts):
            made = model.geo.extrude(swept, *np.eye(3)[axis], [count], recombine=cell_type == "hexahedron")
            swept = [entity for entity in made if entity[0] > axis]
        model.geo.synchronize()
        model.mesh.generate(3)

    ours, theirs = (
        body.cell_points(body.cells())[np.argsort(body.cell_numbers)]
        for body in (bf.strip([1, 1, 1], cells=counts, cell_type=cell_type), bf.from_gmsh(build))
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-9)


def test_the_ranks_share_a_wall_evenly_and_do_not_split_its_thickness():
    script = """
import numpy as np
import biomech_fenicsx as bf
body = bf.artery(1, {"wall": 0.02}, 3, sector=90, cells=(12, 4, 6))
assert abs(len(body.cells()) - 288 / body.comm.size) <= 1
assert len(np.unique(body.cell_numbers % 24)) <= 24 / body.comm.size + 2  # columns across the wall
"""
    python("-c", script, ranks=3)
