"""Mixed meshes become one kind of cell, and flat ones a section or a sheet. Gmsh measures the originals."""

import json
from pathlib import Path

import meshio
import numpy as np
import pytest
from helpers import RUBBER, assert_same_measures, biomech, solve
from scipy.spatial.transform import Rotation

import biomech_fenicsx as bf
from biomech_fenicsx.geometry.gmsh_session import gmsh_session
from biomech_fenicsx.results.mesh_report import describe_mesh

FILES = Path(__file__).with_name("meshes")
TURN = Rotation.from_rotvec([0.3, -0.7, 0.5]).as_matrix()
INWARD = [[0, 1, 2, 3], [4, 7, 6, 5], [0, 4, 5, 1], [1, 5, 6, 2], [2, 6, 7, 3], [3, 7, 4, 0]]


def write_mixed(path, warp, order=1, serendipity=False, seed=0):
    """A synthetic block of 3 x 2 x 2 cubes, as four kinds of cell. Returns Gmsh's volumes and the area of its skin."""
    rng = np.random.default_rng(seed)
    x = np.array(list(np.ndindex(4, 3, 3)), dtype=float) + warp * rng.uniform(-1, 1, (36, 3))
    cells, skin = {kind: [] for kind in (2, 3, 4, 5, 6, 7)}, {}
    for i, j, k in np.ndindex(3, 2, 2):
        cube = 9 * i + 3 * j + k + np.array([0, 9, 12, 3, 1, 10, 13, 4])
        faces = list(cube[INWARD])
        if i == 0:
            cells[5].append(cube)
        elif i == 1:
            cells[6] += [cube[[0, 1, 2, 4, 5, 6]], cube[[0, 2, 3, 4, 6, 7]]]
            faces[:2] = cube[[[0, 1, 2], [0, 2, 3], [4, 5, 6], [4, 6, 7]]]
        else:
            x, halves = np.vstack([x, x[cube].mean(axis=0)]), faces.pop(3)[[[0, 1, 2], [0, 2, 3]]]
            cells[7] += [[*face, len(x) - 1] for face in faces]
            cells[4] += [[*face, len(x) - 1] for face in halves]
            faces += list(halves)
        for face in faces:
            if skin.pop(frozenset(face), None) is None:
                skin[frozenset(face)] = face
    for face in skin.values():
        cells[len(face) - 1].append(face)

    with gmsh_session() as gmsh:
        mesh, labels = gmsh.model.mesh, 1 + rng.permutation(len(x))
        for kind, rows in reversed(cells.items()):
            gmsh.model.addDiscreteEntity(2 + (kind > 3), kind)
            if kind == 7:
                mesh.addNodes(3, kind, labels, (x @ TURN.T + [40, -7, 3]).ravel())
            mesh.addElementsByType(kind, kind, [], labels[np.array(rows)].ravel())
        for kind in (4, 5, 6, 7):
            gmsh.model.addPhysicalGroup(3, [kind], kind)
        gmsh.model.addPhysicalGroup(2, [2, 3], name="skin")
        gmsh.option.setNumber("Mesh.SecondOrderIncomplete", serendipity)
        mesh.setOrder(order)
        gmsh.write(str(path))

        def size(dim, entity):
            (kind,) = mesh.getElementTypes(dim, entity)
            points, weights = mesh.getIntegrationPoints(kind, "Gauss10")
            return np.sum(mesh.getJacobians(kind, points, entity)[1].reshape(-1, len(weights)) @ weights)

        return {str(kind): size(3, kind) for kind in (4, 5, 6, 7)}, size(2, 2) + size(2, 3)


@pytest.mark.parametrize(
    ("warp", "order", "serendipity"), [(0, 1, False), (0.2, 1, False), (0.2, 2, False), (0.2, 2, True)]
)
def test_a_mixed_mesh_keeps_its_volumes_and_areas(warp, order, serendipity, tmp_path):
    volumes, area = write_mixed(tmp_path / "m.msh", warp, order, serendipity)
    body = bf.read_mesh(tmp_path / "m.msh")
    assert (body.cell.name, body.cell.order, body.warnings) == ("tetrahedron", 1 + bool(warp), [])
    assert {name: x["volume"] for name, x in describe_mesh(body)["regions"].items()} == pytest.approx(
        volumes, 1e-9
    )
    assert body.area(body.facets("skin")) == pytest.approx(area, rel=1e-6)
    assert len(body.boundary) == len(body.facets("skin"))  # so all inner faces match


@pytest.mark.parametrize("order", [pytest.param(1, marks=pytest.mark.slow), 2])
def test_a_mixed_mesh_passes_the_patch_test(order, tmp_path):
    write_mixed(tmp_path / "m.msh", 0.2)
    gradient = np.array([[0.1, 0.05, 0], [0.02, -0.05, 0.03], [0, 0.04, 0.02]])
    material = bf.Material("neo-hookean", {"c10": 10}, bulk_modulus=50)
    body, motion = (
        bf.read_mesh(tmp_path / "m.msh", order=order),
        bf.Displacement("skin", field=lambda x: x @ gradient.T),
    )
    result = solve(bf.Model(body, material, [motion], degree=order))
    inside = np.random.default_rng(0).uniform(0.4, [2.6, 1.6, 1.6], (10, 3)) @ TURN.T + [40, -7, 3]
    assert result.probe(inside)["displacement"] == pytest.approx(inside @ gradient.T, abs=1e-8)


@pytest.mark.slow
def test_fields_on_a_mixed_mesh_on_1_2_and_3_ranks(tmp_path):
    write_mixed(tmp_path / "m.msh", 0.2)
    mesh = meshio.gmsh.read(tmp_path / "m.msh")
    cells = [(block.type, block.data[::-1]) for block in mesh.cells if block.dim == 3]
    fibres = [np.sin(5 * mesh.points[rows].mean(axis=1)) for _, rows in cells]
    meshio.Mesh(mesh.points, cells, cell_data={"f": fibres}).write(tmp_path / "f.vtu")
    (tmp_path / "motion.py").write_text("def pull(x):\n    return 0.05 * x * [1, -0.5, -0.5]\n")
    (tmp_path / "case.toml").write_text("""
        geometry = { kind = "file", path = "m.msh" }
        fibres = { kind = "file", first = "f.vtu" }
        materials = [{ preset = "land-beam", bulk_modulus = 100 }]
        boundaries = [{ on = "skin", displacement = "motion.py:pull" }]
        loads = [{ body_force = [0.1, 0.2, 0.3] }]    # or else the reaction is zero
        output = { levels = 1 }
    """)
    first, *others = (
        json.loads(biomech("run", "case.toml", "--out", n, "--json", ranks=n, cwd=tmp_path).stdout)
        for n in (1, 2, 3)
    )
    for other in others:
        assert_same_measures(first, other)


def test_fields_and_node_sets_follow_the_split(tmp_path):
    (tmp_path / "m.inp").write_text((FILES / "wedge.inp").read_text() + "*Nset, nset=three\n1, 2, 3\n")
    body = bf.read_mesh(tmp_path / "m.inp")
    assert not len(body.surfaces["three"])  # they span a face of a tetrahedron, but none of the file's cells
    x, source = body.cell_points(body.cells()), meshio.read(FILES / "wedge.inp")
    np.savetxt(tmp_path / "nodes.txt", source.points)
    np.savetxt(tmp_path / "cells.txt", [4, 9])
    meshio.Mesh(source.points, source.cells[::-1], cell_data={"k": [[9.0], [4.0]]}).write(tmp_path / "k.vtu")
    assert np.array_equal(bf.frames.FileField(tmp_path / "nodes.txt").values(body, (3,)), x)
    for name in ("cells.txt", "k.vtu"):
        values = bf.frames.FileField(tmp_path / name).values(body, (1,))
        assert np.array_equal(values[:, 0, 0], np.where(x[:, :, 0].mean(axis=1) < 1, 4, 9))


def write_flat(path, order, recombine, turn=None):
    """The rectangle [1, 3] x [0, 1], as triangles, quadrilaterals, or half of each."""
    with gmsh_session() as gmsh:
        model = gmsh.model
        model.occ.fragment(
            [(2, model.occ.addRectangle(1, 0, 0, 1, 1))], [(2, model.occ.addRectangle(2, 0, 0, 1, 1))]
        )
        model.occ.synchronize()
        model.addPhysicalGroup(2, [1, 2], name="tissue")
        model.addPhysicalGroup(1, [model.getEntitiesInBoundingBox(2.9, -1, -1, 4, 2, 1, 1)[0][1]], name="rim")
        model.mesh.setSize(model.getEntities(0), 0.5)
        for surface in recombine:
            model.mesh.setTransfiniteSurface(surface)
            model.mesh.setRecombine(2, surface)
        model.mesh.generate(2)
        model.mesh.reverse([(2, 2)])
        model.mesh.setOrder(order)
        if turn is not None:
            model.mesh.affineTransform(np.column_stack([turn, [4, 5, 6]]).ravel())
        gmsh.write(str(path))
    return path


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("recombine", [[], [1], [1, 2]])
def test_sections_and_sheets(order, recombine, tmp_path):
    flat = write_flat(tmp_path / "flat.msh", order, recombine)
    tilted = write_flat(tmp_path / "tilted.msh", order, recombine, TURN)
    for path, options, volume, areas in [
        (flat, {"reduction": "axisymmetric"}, 8 * np.pi, {"rim": 6 * np.pi}),
        (tilted, {"reduction": "plane-strain"}, 2, {"rim": 1}),
        (tilted, {"thickness": "20 um", "thickness_cells": 2}, 0.04, {"rim": 0.02, "back": 2, "front": 2}),
    ]:
        facts = describe_mesh(bf.read_mesh(path, **options))
        assert facts["regions"]["tissue"]["volume"] == pytest.approx(volume) and not facts["warnings"]
        assert {name: x["area"] for name, x in facts["surfaces"].items()} == pytest.approx(areas)
    with pytest.raises(bf.InputError, match=r"plane-strain.*thickness"):
        bf.read_mesh(flat)


def test_a_section_in_plane_strain_is_stretched_as_in_pure_shear():
    body = bf.read_mesh(FILES / "square.inp", reduction="plane-strain")
    loads = [bf.Sliding([{"x": 0}, {"y": 0}]), bf.Pressure({"x": 1}, -20 * (2**2 - 2**-2))]
    assert solve(bf.Model(body, RUBBER, loads)).probe([(1, 1, 0)])["position"][0] == pytest.approx(
        [2, 0.5, 0]
    )


def test_vectors_turn_with_an_axisymmetric_section(tmp_path):
    x = np.array([[1, 0, 0], [2, 0, 0], [2, 3, 0], [1, 3, 0]], dtype=float)
    meshio.Mesh(x, [("quad", [range(4)])], point_data={"x": x}).write(tmp_path / "m.vtu")
    body = bf.read_mesh(tmp_path / "m.vtu", reduction="axisymmetric")
    assert body.bounds.tolist() == [[1, 0, 0], [2, 0, 3]]
    assert np.array_equal(
        bf.frames.FileField(tmp_path / "m.vtu").values(body, (3,)), body.cell_points(body.cells())
    )


@pytest.mark.parametrize(
    "text",
    [
        "0,5;1;2,25\n3;-4,5;5",
        "x\ty\tz\n0,5\t1\t2,25\n3\t-4,5\t5",
        "0.5,1,2.25\n3,-4.5,5",
        "0.5, 1, 2.25;\n3, -4.5, 5;",
    ],
)
def test_a_fields_table_may_have_decimal_commas(text, tmp_path):
    (tmp_path / "f.csv").write_text(text)
    assert bf.frames.FileField(tmp_path / "f.csv").read((3, 6)).values.tolist() == [
        [0.5, 1, 2.25],
        [3, -4.5, 5],
    ]


def test_a_fields_table_may_begin_with_nan_but_not_be_empty(tmp_path):
    field = bf.frames.FileField(tmp_path / "f.csv")
    (tmp_path / "f.csv").write_text("nan\n2\n")
    np.testing.assert_array_equal(field.read((1,)).values, [[np.nan], [2]])
    (tmp_path / "f.csv").write_text("thickness\n")
    with pytest.raises(bf.InputError, match="no rows"):
        field.read((1,))


def test_the_command_can_leave_tied_nodes_separate(tmp_path):
    job = biomech("mesh", FILES / "tied.inp", "--no-merge", cwd=tmp_path)
    assert "8 nodes coincide" in job.stdout + job.stderr
