"""A load, a motion or a map acts where and as it was given, or the run says what it has done instead."""

import meshio
import numpy as np
import pytest
from helpers import CUBE, RUBBER, cube, python, solve

import biomech_fenicsx as bf

STIFF = bf.Material("neo-hookean", {"c10": 1e5})


def on_a_block(load, cells=2, **shape):
    body = bf.strip((1, 1, 1), cells=(cells, cells, 1), **shape)
    return solve(bf.Model(body, STIFF, [bf.Displacement("zmin", 0, 0, 0), load])).summary


def radius(x):
    return np.hypot(x[:, 0] - 0.5, x[:, 1] - 0.5)


@pytest.mark.parametrize("cell_type", ["hexahedron", "tetrahedron"])
@pytest.mark.parametrize(
    ("field", "force"),
    [
        (lambda x: 100 * np.exp(-((radius(x) / 0.05) ** 2)), np.pi / 4),
        (lambda x: 100.0 * (radius(x) < 0.1), np.pi),
        (lambda x: 1.0 * (x[:, 0] < 0.3), 0.3),
    ],
)
def test_a_load_that_is_finer_than_the_facets_keeps_its_force(field, force, cell_type):
    summary = on_a_block(bf.Pressure("zmax", field), 3, cell_type=cell_type)
    assert summary["surfaces"]["zmin"]["reaction"][2] == pytest.approx(force, rel=0.005)
    assert "load_resolution" not in summary["warning_codes"]


def test_a_load_that_no_samples_resolve_gets_a_warning():
    summary = on_a_block(bf.Pressure("zmax", lambda x: 1e4 * (radius(x - 0.1) < 0.004)))
    assert "load_resolution" in summary["warning_codes"]


def strip_of(width):
    def left(x):
        return (x[:, 2] > 0.999) & (x[:, 0] < width)

    return left


@pytest.mark.parametrize(("width", "used"), [(0.25, 0.25), (0.3, 0.25), (0.45, 0.25), (0.5, 0.5)])
@pytest.mark.parametrize("patch", [lambda width: {"z": 1, "x": [0, width]}, strip_of])
def test_a_patch_that_cuts_facets_says_its_area(patch, width, used):
    summary = on_a_block(bf.Pressure(patch(width), 1), 4)
    assert summary["surfaces"]["zmin"]["reaction"][2] == pytest.approx(used, rel=1e-4)
    assert summary["checks"]["loaded_area"] == pytest.approx(1 - used / width, abs=0.005)
    assert any(f"its area is {used}" in text for text in summary["warnings"]) == (used != width)


@pytest.mark.parametrize("below", [np.less, np.less_equal])
def test_a_function_may_jump_at_the_faces_of_tetrahedra(below):
    def step(x):
        return np.where(below(x[:, 2].round(12), 0.5), 1.0, 100.0)

    shear = bf.Displacement(["xmin", "xmax", "ymin", "ymax"], field=lambda x: 1e-3 * x[:, [1]] * [1, 0, 0])
    body = bf.strip((1, 1, 1), cells=(1, 1, 2), cell_type="tetrahedron")
    summary = solve(
        bf.Model(body, RUBBER.replace(bulk_modulus=100, variation={"c10": step}), [shear])
    ).summary
    assert summary["regions"]["strip"]["energy"] == pytest.approx(505e-6, rel=1e-4)


@pytest.mark.parametrize("refine", [0, 1])
@pytest.mark.parametrize("source", ["cell.vtu", "rows.csv"])
def test_the_values_at_midside_nodes_are_used(source, refine, tmp_path):
    corners = np.vstack([np.zeros(3), np.eye(3)])
    x = np.vstack([corners, corners[[[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]]].mean(axis=1)])
    u = 0.01 * x[:, [0]] ** 2 * [0, 0, 1]
    meshio.write(tmp_path / "cell.vtu", meshio.Mesh(x, [("tetra10", [range(10)])], point_data={"u": u}))
    np.savetxt(tmp_path / "rows.csv", u[:, ::-1], delimiter=",", header="uz,uy,ux", comments="")
    body = bf.read_mesh(tmp_path / "cell.vtu").refined(refine)
    result = solve(bf.Model(body, RUBBER, [bf.Displacement({"z": 0}, field=tmp_path / source)]))
    found = result.probe([[0.5, 0, 0], [0.25, 0, 0]])["displacement"]
    assert found == pytest.approx(np.outer([0.0025, 0.000625], [0, 0, 1]), abs=1e-12)


@pytest.mark.parametrize(
    ("load", "header", "order"),
    [
        (bf.Pressure, "y,x,z,load", "yxzp"),
        (bf.Pressure, "p_kPa,y_mm,x_mm,z_mm", "pyxz"),
        (bf.Pressure, "Points:1,Points:0,Points:2,wall", "yxzp"),
        (bf.Pressure, "a,b,c,d", "xyzp"),
        (bf.Traction, "x,y,z,traction_z,traction_y,traction_x", "xyzt00"),
        (bf.Traction, "T3,T2,T1,x,y,z", "t00xyz"),
    ],
)
def test_the_headers_of_a_table_decide_its_columns(load, header, order, tmp_path):
    x, y = (each.ravel() for each in np.meshgrid(*[np.linspace(0, 1, 5)] * 2))
    columns = {"x": x, "y": y, "z": 1 + 0 * x, "p": 1 + 2 * x, "t": -1 - 2 * x, "0": 0 * x}
    table = np.column_stack([columns[name] for name in order])
    np.savetxt(tmp_path / "t.csv", table, delimiter=",", header=header, comments="")
    found = on_a_block(load("zmax", tmp_path / "t.csv"))["surfaces"]["zmin"]
    assert [*found["reaction"], *found["moment"]] == pytest.approx([0, 0, 2, 1, -7 / 6, 0], abs=1e-3)


def test_a_header_that_contradicts_the_order_is_refused(tmp_path):
    (tmp_path / "t.csv").write_text("y,b,c,d\n0,0,1,1\n1,0,1,1\n0,1,1,1\n")
    with pytest.raises(bf.InputError, match="not clear which"):
        on_a_block(bf.Pressure("zmax", tmp_path / "t.csv"))


def test_a_map_meets_the_conditions_that_numbers_do():
    def held(**maps):
        variation = {f"prestretch.stretch[{i[1]}]": lambda x, a=a: a + 0 * x[:, 0] for i, a in maps.items()}
        material = RUBBER.replace(prestretch={"stretch": [1, 1, 1]}, variation=variation)
        return cube(material, bf.Displacement("xmax", x=0))

    with pytest.raises(bf.InputError, match=r"with its variation, in the cell at .* product is 1"):
        held(s0=1.2)
    assert solve(held(s0=1.2, s1=1 / 1.2)).history["xmax.reaction_x"] == pytest.approx(
        [20 * (1.44 - 1 / 1.2)]
    )


def hollow(folder):
    """A cube of 3 x 3 x 3 voxels without the middle one."""
    nodes = np.arange(64).reshape(4, 4, 4)
    steps = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
    cells = [[nodes[tuple(np.add(i, s))] for s in steps] for i in np.ndindex(3, 3, 3) if i != (1, 1, 1)]
    meshio.write(
        folder / "hollow.vtu",
        meshio.Mesh(np.indices((4, 4, 4)).reshape(3, -1).T * 1.0, [("hexahedron", cells)]),
    )
    return folder / "hollow.vtu"


def assert_a_cavity_is_found(file):
    body = bf.read_mesh(file)
    assert {name: body.area(body.facets(name)) for name in body.surfaces} == pytest.approx(
        {"outer": 54, "cavity1": 6}
    )
    for on in ({"piece": [1.5, 1.5, 1.5]}, lambda x: np.abs(x - 1.5).max(axis=1) < 1):
        assert body.surface(on).is_same(body.surface("cavity1"))
    loads = [bf.Pressure("outer", 2), bf.Pressure({"piece": [1, 1, 1]}, 2)]
    summary = solve(bf.Model(body, RUBBER, loads, free_body=True), probes={"p": [0.5, 0.5, 0.5]}).summary
    assert summary["probes"]["p"]["pressure"] == pytest.approx(2) and not summary["warnings"]


def test_the_pieces_of_a_boundary(tmp_path):
    assert_a_cavity_is_found(file := hollow(tmp_path))
    python(
        "-c",
        f"from mechanics.test_where_loads_act import *; assert_a_cavity_is_found({str(file)!r})",
        ranks=3,
    )


def test_a_case_gives_several_surfaces_one_name(tmp_path):
    (tmp_path / "parts.py").write_text("def upper(x): return (x[:, 0] > 0.999) & (x[:, 1] >= 0.5)")
    halves = '[{ x = 1, y = [0, 0.5] }, "parts.py:upper"], name = "pad"'
    (case := tmp_path / "case.toml").write_text(CUBE.replace('"xmax"', halves))
    history = bf.run(case, out=tmp_path / "run", progress=False).history
    assert [history[f"{name}.reaction_x"][-1] for name in ("pad", "upper")] == pytest.approx([35, 17.5])
    again = bf.run(tmp_path / "run/summary.json", progress=False).history
    assert again["pad.reaction_x"] == pytest.approx(history["pad.reaction_x"])
    with pytest.raises(bf.InputError, match="already has something called 'xmin'"):
        bf.run(case, settings={"boundaries.1.name": "xmin"})


def test_two_functions_of_one_name_are_refused():
    with pytest.raises(bf.InputError, match="two surfaces are called left"):
        solve(cube(RUBBER, bf.Pressure(strip_of(0.5), 1), bf.Pressure(strip_of(1), 1), cells=(2, 1, 1)))
