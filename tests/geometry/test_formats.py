"""Whatever a mesh file holds is used, or is named in a message. The files in meshes/ are synthetic."""

import json
from pathlib import Path

from mpi4py import MPI

import dolfinx
import h5py
import meshio
import numpy as np
import pytest
from helpers import RUBBER, solve
from scipy.io import netcdf_file

import biomech_fenicsx as bf
from biomech_fenicsx.cli import main
from biomech_fenicsx.results.mesh_report import describe_mesh

FILES = Path(__file__).with_name("meshes")
POINTS = np.array([(i, j, k) for i in range(6) for j in (0, 1) for k in (0, 1)], dtype=float)
CUBES = np.array([0, 4, 6, 2, 1, 5, 7, 3]) + 4 * np.arange(5)[:, None]  # a bar of five
NODES = "*NODE\n" + "".join(f"{n}, {x}, {y}, {z}\n" for n, (x, y, z) in enumerate(POINTS, 1))


def elements(kind, which, name):
    rows = "".join(f"{i + 1}, {', '.join(map(str, CUBES[i] + 1))}\n" for i in which)
    return f"*ELEMENT, TYPE={kind}, ELSET={name}\n{rows}"


BAR = NODES + elements("C3D8H", range(5), "ALL")


def check(path, volumes, areas=None, warning=None, **options):
    body = bf.read_mesh(path, **options)
    facts = describe_mesh(body)
    assert {name: x["volume"] for name, x in facts["regions"].items()} == pytest.approx(volumes)
    assert {name: x["area"] for name, x in facts["surfaces"].items()} == pytest.approx(areas or {})
    assert warning in " ".join(body.warnings) if warning else not body.warnings
    return body


TWO = {"1": 2, "2": 1}
SOUND = {
    "union.inp": ({"wall": 3}, {"a": 1, "b": 1, "both": 2}),
    "material_include.inp": ({"wall": 3}, {}, "constants.inc does not exist"),
    "gmsh_faces.inp": ({"wall": 3}, {"Surface1": 1, "inlet": 1}),
    "sc8r.inp": ({"media": 2, "adventitia": 1}, {}, "1 element(s) of the type SC8R"),
    "membrane.inp": ({"wall": 3}, {"capsule": 1}, "1 element(s) of the type M3D4 in capsule are left out"),
    "wedge.inp": ({"core": 1, "tip": 0.5},),
    "tied.inp": ({"A-1": 1, "A-2": 1}, {"m": 1, "s": 1}),
    "nested.feb": ({"tissue": 2}, {"a": 0, "b": 0, "ab": 1}),
    "tet1.msh": ({"1": 1 / 6},),
    "dolfinx.vtu": ({"body": 1},),
    **dict.fromkeys(["from.feb", "part.feb"], ({"tissue": 2},)),
    **dict.fromkeys(["tet.node", "tet.ele", "tet.xml"], ({"body": 1 / 6},)),
    **dict.fromkeys(["hex_voxel.vtu", "lagrange.vtu"], ({"body": 3},)),
    **dict.fromkeys(["string_field.vtu", "string_field.vtk", "int64.vtk", "lz4.vtu", "voxel.vtu"], (TWO,)),
    **dict.fromkeys(["layer.vtu", "two_arrays.vtu", "material_axis.vtu"], (TWO,)),
}


@pytest.mark.parametrize("name", SOUND)
def test_sound_files(name):
    check(FILES / name, *SOUND[name])


@pytest.mark.parametrize("name", ["tet.stl", "surface.vtk"])
def test_a_surface_is_told_how_to_go_on(name):
    with pytest.raises(bf.InputError, match=r'kind = "wall".*Gmsh'):
        bf.read_mesh(FILES / name)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_collapsed_hexahedron_has_finite_normals():
    body = check(FILES / "collapsed.inp", {"body": 1.5})
    assert np.isfinite(body.corner_normals(body.boundary)).all()
    assert np.allclose(body.facet_normals(body.facets({"z": 0})), [0, 0, -1])


SURFACES = "*SURFACE, NAME=A\n1, S1\n2, S1\n*SURFACE, NAME=B\n2, S1\n"
DECKS = {
    "abbreviated": (BAR + "*ELSET, ELSET=P, GEN\n2, 5, 1\n", {"ALL": 5, "P": 4}),
    "nodes of elements": (BAR + "*ELSET, ELSET=E\n1\n*NSET, NSET=G, ELSET=E\n", {"ALL": 5, "E": 1}, {"G": 5}),
    "cohesive": (
        NODES + elements("C3D8", (0, 1, 3, 4), "W") + elements("COH3D8", [2], "G"),
        {"W": 4, "G": 1},
        {},
        "COH3D8",
    ),
    "difference": (
        BAR + SURFACES + "*SURFACE, NAME=C, COMBINE=DIFFERENCE\nA, B\n",
        {"ALL": 5},
        {"A": 2, "B": 1, "C": 1},
    ),
    "omitted zeros": (
        BAR.replace("\n1, 0.0, 0.0, 0.0", "\n1").replace("\n2, 0.0, 0.0,", "\n2, , ,"),
        {"ALL": 5},
    ),
    "nested include": ("*INCLUDE, INPUT=mesh/all.inp\n", {"ALL": 5}),
    "springs": (
        BAR + "*ELEMENT, TYPE=SPRINGA\n8, 1, 2\n9, 2, 3\n",
        {"ALL": 5},
        {},
        "2 element(s) of the type SPRINGA",
    ),
    "stray facet": (
        BAR + "*ELEMENT, TYPE=CPS4, ELSET=S\n9, 1, 2, 8, 7\n",
        {"ALL": 5},
        {"S": 0},
        "1 facet(s) of the surface 'S'",
    ),
    "halved face": (BAR + "*ELEMENT, TYPE=CPS3, ELSET=S\n8, 1, 2, 4\n9, 1, 4, 3\n", {"ALL": 5}, {"S": 1}),
}


@pytest.mark.parametrize("name", DECKS)
def test_abaqus_syntax(name, tmp_path):
    (tmp_path / "mesh").mkdir()
    (tmp_path / "mesh/all.inp").write_text("*INCLUDE, INPUT=mesh/bar.inp\n")
    (tmp_path / "mesh/bar.inp").write_text(BAR)
    (tmp_path / "m.inp").write_text(DECKS[name][0])
    check(tmp_path / "m.inp", *DECKS[name][1:])


def test_abaqus_coordinate_systems(tmp_path):
    assert bf.read_mesh(FILES / "system.inp").bounds.tolist() == [[5, 0, 0], [8, 1, 1]]
    (tmp_path / "m.inp").write_text("*SYSTEM\n1, 2, 3, 1, 3, 3\n1, 2, 4\n" + BAR)  # x along y, and y along z
    assert np.allclose(bf.read_mesh(tmp_path / "m.inp").bounds, [[1, 2, 3], [2, 7, 4]])


def test_the_array_of_regions_is_chosen(tmp_path):
    arrays = {"part": [[1, 1, 1, 1, 2]], "layer": [[3, 4, 4, 4, 4]], "stiffness": [np.linspace(1, 2, 5)]}
    meshio.Mesh(POINTS, [("hexahedron", CUBES)], cell_data=arrays).write(path := tmp_path / "m.vtu")
    check(path, {"1": 4, "2": 1}, warning="could also be from 'layer'")
    assert check(path, {"3": 1, "4": 4}, region_array="layer").describe()["region_array"] == "layer"
    with pytest.raises(bf.InputError, match=r"not one whole number.*part, layer"):
        bf.read_mesh(path, region_array="stiffness")


def test_body_is_all_cells_unless_a_region_has_that_name(tmp_path):
    body = bf.read_mesh(FILES / "layer.vtu")
    assert list(body.regions) == ["1", "2"] and body.cells("body").tolist() == [0, 1, 2]
    (solid,) = bf.Model(body, {"body": RUBBER}, [], free_body=True).solids
    assert len(solid.cells) == 3
    (path := tmp_path / "m.inp").write_text(
        NODES + elements("C3D8", [0, 1], "body") + elements("C3D8", [2], "cap")
    )
    assert len(bf.read_mesh(path).cells("body")) == 2


def test_cell_arrays_are_matched_by_position():
    body = bf.read_mesh(FILES / "mesh.vtu")
    fibres = bf.frames.FileField(FILES / "fibres.vtu", "FIB_DIR").values(body, (3,))[:, 0]
    assert fibres[np.argsort(body.cell_points(body.cells())[:, :, 0].sum(axis=1))].tolist() == [
        [1, 0, 0],
        [0, 1, 0],
    ]
    with pytest.raises(bf.InputError, match="its cells are not those of the mesh"):
        bf.frames.FileField(FILES / "fibres.vtu", "FIB_DIR").values(bf.read_mesh(FILES / "wedge.inp"), (3,))


def test_cells_that_a_file_repeats_count_once():
    body = bf.read_mesh(FILES / "dx.xdmf")
    fibres = bf.frames.FileField(FILES / "fibres.txt").values(body, (3,))[:, 0]
    assert np.array_equal(fibres, np.loadtxt(FILES / "fibres.txt")[body.cell_numbers])


@pytest.mark.parametrize("kind", ["tetrahedron", "hexahedron"])
def test_curved_cells_from_dolfinx(kind, tmp_path):
    mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, 2, 1, 1, dolfinx.mesh.CellType[kind])
    mesh = dolfinx.fem.interpolate_geometry(mesh, dolfinx.fem.coordinate_element(mesh.topology.cell_type, 2))
    mesh.geometry.x[:, 2] *= 1 + mesh.geometry.x[:, 0]
    with dolfinx.io.VTKFile(MPI.COMM_SELF, tmp_path / "m.pvd", "w") as file:
        file.write_mesh(mesh)
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, tmp_path / "m.xdmf", "w") as file:
        file.write_mesh(mesh)
    for name in ("m.xdmf", "m_p0_000000.vtu", "m000000.pvtu"):
        check(tmp_path / name, {"body": 1.5})


def test_quadratic_lines_and_faces_in_mixed_xdmf(tmp_path):
    cube = [(i, j, k) for k in (0, 1) for i, j in [(0, 0), (1, 0), (1, 1), (0, 1)]]
    x = np.array([*cube, (0.5, 0, 0), (1, 0.5, 0), (0.5, 1, 0), (0, 0.5, 0), (0.5, 0.5, 0)])
    cells = [("line3", [[0, 1, 8]]), ("quad9", [[0, 1, 2, 3, 8, 9, 10, 11, 12]]), ("hexahedron", [range(8)])]
    meshio.Mesh(x, cells, cell_data={"gmsh:physical": [[3], [2], [1]]}).write(tmp_path / "m.xdmf")
    assert "1 line3" in " ".join(check(tmp_path / "m.xdmf", {"1": 1}, {"2": 1}).file.notes)


def test_medit_and_tetgen_keep_their_markers(tmp_path):
    cells = [("quad", [[0, 1, 3, 2]]), ("hexahedron", CUBES)]
    meshio.Mesh(POINTS, cells, cell_data={"medit:ref": [[7], [1, 1, 1, 2, 2]]}).write(tmp_path / "m.mesh")
    check(tmp_path / "m.mesh", {"1": 3, "2": 2}, {"7": 1})
    (tmp_path / "m.node").write_text("4 3 0 0\n0 0 0 0\n1 1 0 0 # a comment\n2 0 1 0\n3 0 0 1\n")
    (tmp_path / "m.ele").write_text("1 4 1\n0 0 1 2 3 5\n")
    (tmp_path / "m.face").write_text("2 1\n0 0 1 2 8\n1 1 2 3 9\n")
    check(tmp_path / "m.node", {"5": 1 / 6}, {"8": 0.5, "9": 3**0.5 / 2})


@pytest.mark.parametrize("hdf5", [False, True])
def test_exodus(hdf5, tmp_path):
    arrays = {"coord": POINTS.T, "connect1": CUBES[:3] + 1, "connect2": CUBES[3:] + 1, "eb_prop1": [10, 20]}
    arrays |= {"ss_prop1": [4], "elem_ss1": [4, 5], "side_ss1": [6, 2]}
    arrays["eb_names"] = np.array([list("media"), ["\0"] * 5], dtype="S1")
    with (h5py.File if hdf5 else netcdf_file)(tmp_path / "m.e", "w") as file:
        for name, values in arrays.items():
            values = np.array(values, dtype="i4" if np.asarray(values).dtype == int else None)
            if hdf5:
                file.create_dataset(name, data=values).attrs["elem_type"] = np.bytes_("HEX8")
                continue
            for i, size in enumerate(values.shape):
                file.createDimension(f"{name}{i}", size)
            variable = file.createVariable(name, values.dtype, [f"{name}{i}" for i in range(values.ndim)])
            variable[:], variable.elem_type = values, "HEX8"
    body = check(tmp_path / "m.e", {"media": 3, "20": 2}, {"4": 2})
    assert body.centroid(body.facets(4)) == pytest.approx([4.25, 0.5, 0.75])


def test_a_seam_is_found_and_merged_on_request():
    volume, area = {"wall": 3 * (1.2**2 - 1)}, {"inner": 24 * np.sin(np.pi / 12)}
    check(FILES / "seam.inp", volume, area, "8 nodes coincide with others, as at (1, 0, 0)")
    merged = check(FILES / "seam.inp", volume, area, merge=True)
    assert len(merged.boundary) == len(bf.read_mesh(FILES / "merged.inp").boundary) == 48
    with pytest.raises(bf.InputError, match="would collapse"):
        bf.read_mesh(FILES / "seam.inp", merge_distance=0.25)


def test_a_tie_carries_load():
    loads = [bf.Sliding([{"x": 0}, {"y": 0}, {"z": 0}]), bf.Pressure({"x": 2}, -70)]
    result = solve(bf.Model(bf.read_mesh(FILES / "tied.inp"), RUBBER, loads))
    assert result.probe([(2, 1, 1)])["position"][0] == pytest.approx([4, 0.5**0.5, 0.5**0.5])
    assert "8 nodes coincide" in bf.read_mesh(FILES / "tied.inp", merge=False).warnings[0]


def test_parts_that_touch_with_other_nodes(tmp_path):
    text = (FILES / "tied.inp").read_text().replace("\n1., 0., 0.\n", "\n1., 0.3, 0.2\n")
    (path := tmp_path / "m.inp").write_text(text)
    body = bf.read_mesh(path)
    assert body.ties == {"t": ("t.first", "t.second")} and not body.warnings
    ends = [bf.Displacement({"x": 0}, 0, 0, 0), bf.Traction({"x": 2}, (0.3, 0.1, 0))]
    tie = solve(bf.Model(body, RUBBER, ends), stability="off").summary["contacts"]["t"]
    assert np.abs(tie["force"]) == pytest.approx([0.3, 0.1, 0], abs=1e-8)
    assert tie["contact_area"] == pytest.approx(0.7 * 0.8, rel=0.02)
    assert "touch others whose nodes do not match, as at (1, " in bf.read_mesh(path, merge=False).warnings[0]
    path.write_text(text.replace("\n1., 0.3, 0.2\n", "\n1.02, 0., 0.\n"))
    assert not bf.read_mesh(path, merge_distance="30 um").warnings


def test_the_command_takes_the_options_of_a_case_or_a_case(tmp_path, capsys):
    def volume(*arguments):
        assert main(["mesh", *map(str, arguments), "--out", str(tmp_path), "--json"]) == 0
        return json.loads(capsys.readouterr().out)["volume"]

    (tmp_path / "case.toml").write_text('geometry = { kind = "strip", size = [1, 2, 3], cells = [1, 1, 1] }')
    assert volume(FILES / "wedge.inp", "--exclude", "tip") == pytest.approx(1)
    assert volume(FILES / "square.inp", "--reduction", "axisymmetric") == pytest.approx(np.pi)
    assert volume(tmp_path / "case.toml") == pytest.approx(6)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("suffix", ["vtu", "vtk", "mesh", "bdf"])
def test_text_as_windows_saves_it(encoding, suffix, tmp_path):
    path = tmp_path / f"m.{suffix}"
    meshio.Mesh(POINTS, [("hexahedron", CUBES)]).write(path, **({"binary": False} if "vt" in suffix else {}))
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    assert describe_mesh(bf.read_mesh(path))["volume"] == pytest.approx(5)


def test_a_missing_file_of_elements_is_refused(tmp_path):
    (tmp_path / "m.inp").write_text(BAR + "*ELEMENT, TYPE=C3D8\n*INCLUDE, INPUT=rest.inp\n")
    with pytest.raises(bf.InputError, match=r"rest\.inp does not exist"):
        bf.read_mesh(tmp_path / "m.inp")


def test_febio_ties_and_element_data(tmp_path):
    x = np.vstack([POINTS[:8], POINTS[4:12]])
    nodes = "".join(f'<node id="{n}">{a},{b},{c}</node>' for n, (a, b, c) in enumerate(x, 1))
    (tmp_path / "m.feb").write_text(f"""<febio_spec version="4.0"><Mesh><Nodes>{nodes}</Nodes>
        <Elements type="hex8" name="a"><elem id="1">1,5,7,3,2,6,8,4</elem></Elements>
        <Elements type="penta6" name="b"><elem id="2">9,13,11,10,14,12</elem></Elements>
        <Surface name="p"><quad4 id="1">5,7,8,6</quad4></Surface><Surface name="s"><quad4 id="1">9,10,12,11</quad4></Surface>
        <SurfacePair name="pair"><primary>p</primary><secondary>s</secondary></SurfacePair></Mesh>
        <MeshData><ElementData type="fiber" elem_set="b"><elem lid="1">0,1,0</elem></ElementData>
        <ElementData type="fiber" elem_set="a"><elem lid="1">1,0,0</elem></ElementData></MeshData>
        <Contact><contact type="tied-elastic" surface_pair="pair"/></Contact></febio_spec>""")
    body = check(tmp_path / "m.feb", {"a": 1, "b": 0.5}, {"p": 1, "s": 1})
    assert body.area(body.boundary) == pytest.approx(7 + 2**0.5)
    assert (bf.frames.FileField(tmp_path / "m.feb").values(body, (3,))[body.cells("b")] == [0, 1, 0]).all()
