"""Written cells are right-handed, whatever the mesh's are, so that ParaView integrates them with the right sign."""

import json
import sys
from pathlib import Path

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from helpers import RUBBER, inflation, python, read_vtu, solve
from terms import Form

import biomech_fenicsx as bf
from biomech_fenicsx.geometry.cells import Cell

# VTK's corners along each direction from the first.
NEIGHBOURS = {"tetra": [1, 2, 3], "hexahedron": [1, 3, 4], "triangle": [1, 2], "quad": [1, 3]}
SHAPES = [
    (name, reduction)
    for name in ("tetrahedron", "hexahedron")
    for reduction in (None, "plane-strain", "axisymmetric")
]


def handedness(path, normal=None):
    """The sign of each written cell's volume, or of its area as seen against a normal."""
    mesh = read_vtu(path)
    (block,) = mesh.cells
    x = mesh.points[block.data]
    first, second, *third = (x[:, i] - x[:, 0] for i in NEIGHBOURS[block.type.rstrip("0123456789")])
    return np.sign(np.sum(np.cross(first, second) * (third[0] if third else normal), axis=1))


def of_both_hands(cell_type, reduction, order, cells=2, bend=0.0):
    """A box of 1 × 2 × 3 in two regions, half of whose cells are mirrored. `bend` curves it and keeps its volume."""
    box = bf.strip([1, 2, 3], cells=[cells] * 3, cell_type=cell_type, reduction=reduction, comm=MPI.COMM_SELF)
    cell, in_plane = Cell(box.cell.name, order), box.flat == 0
    x = (box.cell.basis(cell.nodes)[0] @ box.cell_points(box.cells()))[..., in_plane]
    mirrored = np.random.default_rng(0).permutation(len(x)) % 2 == 0
    x[mirrored] = x[mirrored][:, cell.positions(cell.nodes[:, ::-1])]
    points, nodes = np.unique(x.reshape(-1, cell.dim).round(12), axis=0, return_inverse=True)
    points[:, 1] += bend * points[:, 0] ** 2
    points[:, 0] += bend * points[:, -1] ** 2 / 3 + 5

    comm, element = MPI.COMM_WORLD, basix.ufl.element("Lagrange", cell.name, order, shape=(cell.dim,))
    mine = slice(None if comm.rank == 0 else 0)
    mesh = dolfinx.mesh.create_mesh(comm, nodes.reshape(len(x), -1)[mine], ufl.Mesh(element), points[mine])
    own = np.arange(mesh.topology.index_map(cell.dim).size_local, dtype=np.int32)
    regions = 1 + (mesh.topology.original_cell_index[own] < len(x) // 3).astype(np.int32)
    return bf.from_dolfinx(mesh, dolfinx.mesh.meshtags(mesh, cell.dim, own, regions), reduction=reduction)


def test_the_fields_of_an_artery(tmp_path):
    solve(inflation(), out=tmp_path)
    assert handedness(tmp_path / "fields/level_0001.vtu").tolist() == [1] * 8


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(("cell_type", "reduction"), SHAPES)
def test_a_mesh_of_both_hands(cell_type, reduction, order, tmp_path):
    body, path = of_both_hands(cell_type, reduction, order), tmp_path / "mesh.vtu"
    bf.write_mesh(path, body, RUBBER)
    assert handedness(path, body.flat).tolist() == [1] * body.cell_count
    if not reduction:  # the other nodes have been mirrored with the corners
        again = bf.read_mesh(path)
        x = again.cell_points(again.cells())
        corners = Cell(cell_type, 1).basis(again.cell.nodes)[0]
        np.testing.assert_allclose(x, corners @ x[:, : corners.shape[1]], atol=1e-9)


def write_all(folder):
    """A run and a mesh for each kind of cell, straight and curved. Gives the regions' volumes, by run and file."""
    soft = bf.Material("neo-hookean", {"c10": 1}, bulk_modulus=10)
    materials, volumes = {1: soft, 2: soft}, {}
    swelling = Form(lambda c: -c.load("stress", 1) * ufl.inner(ufl.cofac(c.F), c.grad(c.v)) * c.dx())
    for cell_type, reduction in SHAPES:
        for order, degree in [(1, 1), (1, 2), (2, 2)]:
            body = of_both_hands(cell_type, reduction, order, cells=4, bend=0.1 * (order - 1))
            name = f"{body.cell.name}-{reduction}-{order}-{degree}"
            model = bf.Model(
                body, materials, [swelling], formulation="penalty", degree=degree, free_body=True
            )
            regions = solve(model, out=folder / name).summary["regions"]
            bf.write_mesh(folder / name / "mesh.vtu", body, materials)
            regions = [regions[body.region_tags[tag]] for tag in (1, 2)]
            volumes[name] = {
                "fields/level_0001.vtu": [each["volume"] / body.depth for each in regions],
                "mesh.vtu": [each["volume"] / each["volume_ratio"] / body.depth for each in regions],
            }
    return volumes


def integrated_by_vtk(path, region):
    """What Integrate Variables gives for a deformed region: its volume or its area, and the integral of x over it."""
    from vtkmodules.vtkFiltersCore import vtkThreshold
    from vtkmodules.vtkFiltersGeneral import vtkWarpVector
    from vtkmodules.vtkFiltersParallel import vtkIntegrateAttributes
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    reader = vtkXMLUnstructuredGridReader(file_name=str(path))
    part = vtkThreshold(lower_threshold=region, upper_threshold=region)
    part.SetInputArrayToProcess(0, 0, 0, "vtkDataObject::FIELD_ASSOCIATION_CELLS", "region")
    warp = vtkWarpVector()
    warp.SetInputArrayToProcess(0, 0, 0, "vtkDataObject::FIELD_ASSOCIATION_POINTS", "displacement")
    output = (reader >> part >> warp >> vtkIntegrateAttributes())()
    totals = output.GetCellData()
    size = (totals.GetArray("Volume") or totals.GetArray("Area")).GetValue(0)
    return size, size * output.GetPoint(0)[0]


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2])
def test_vtk_finds_the_volume_of_the_summary(ranks, tmp_path):
    pytest.importorskip("vtkmodules", reason="it needs VTK, which `make verify` installs")
    volumes = json.loads(python(__file__, tmp_path, ranks=ranks, seconds=900).stdout)
    assert len(volumes) == 18
    for name, files in volumes.items():
        for file, expected in files.items():
            sizes, moments = np.transpose([integrated_by_vtk(tmp_path / name / file, tag) for tag in (1, 2)])
            found = moments if "axisymmetric" in name else sizes  # for each radian, by Pappus's theorem
            # VTK splits a curved cell into straight ones, and gives the centroid in single precision.
            tolerance = 1e-3 if name.endswith("2-2") else 1e-6
            assert found == pytest.approx(expected, rel=tolerance), (name, file)


if __name__ == "__main__":
    found = write_all(Path(sys.argv[1]))
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(found))
