"""The preconditioner of large models, which must give the answers of a factorisation."""

import json

import meshio
import numpy as np
import pytest
from helpers import MEDIA, RUBBER, assert_same_measures, biomech, cube, inflation, solve
from scipy.spatial.transform import Rotation

import biomech_fenicsx as bf

TWO_LEVEL = {"pc_type": "mg"}
CASE = """
geometry = { kind = "artery", inner_radius = 1, length = 1, sector = 70, cells = [2, 11, 11], layers = [{ name = "wall", thickness = 0.1 }] }
materials = [{ preset = "rabbit-carotid-media" }]
boundaries = [{ on = "inner", pressure = 2 }, { on = ["bottom", "top"], displacement = { z = 0 } }]
output = { levels = 1 }
"""


def closed(load):
    body = bf.artery(1, {"media": 0.2, "adventitia": 0.1}, 1, sector=90, cells=(1, 4, 2))
    return bf.Model(body, {"media": MEDIA, "adventitia": RUBBER}, [bf.Sliding("bottom"), *load])


MODELS = {
    "tetrahedra": lambda: inflation(cell_type="tetrahedron", pressure=4),
    "three-field": lambda: inflation(pressure=4, options={"formulation": "three-field"}),
    "compressible": lambda: inflation(MEDIA.replace(bulk_modulus=50), pressure=4),
    "grip": lambda: bf.specimens.tension(RUBBER, (10, 3, 0.5), force=10, cells=(6, 2, 1)),
    "cavity": lambda: closed([bf.Sliding("top"), bf.Cavity("inner", volume_ratio=1.5)]),
    "closed end": lambda: closed([bf.Pressure("inner", 2), bf.ClosedEnd("top", "inner")]),
    "contact": lambda: cube(
        RUBBER, bf.Contact("zmax", "sphere", radius=2, centre=(0, 0, 3), travel=(0, 0, -0.1)), cells=(3, 3, 2)
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_it_gives_the_answer_of_a_factorisation(name):
    model = MODELS[name]()
    exact, summary = (solve(model, petsc_options=x).summary for x in ({"pc_type": "lu"}, TWO_LEVEL))
    assert summary["solver"]["preconditioner"] == "two-level" and summary["stable"] == exact["stable"]
    assert_same_measures(exact, summary)


def test_a_turned_block_from_a_file_has_the_closed_form(tmp_path):
    turn = Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix()
    cells = bf.strip([1, 1, 1], cells=(3, 2, 4), cell_type="tetrahedron", order=1)
    x, nodes = cells.mesh.geometry.x, cells.mesh.geometry.dofmaps[0]
    faces = np.vstack([np.delete(nodes, corner, axis=1) for corner in range(4)])
    planes = {"xmin": (0, 0), "ymin": (1, 0), "zmin": (2, 0), "xmax": (0, 1)}
    on = [faces[np.isclose(x[faces, axis], at).all(axis=1)] for axis, at in planes.values()]
    blocks = [("tetra", nodes), *(("triangle", each) for each in on)]
    tags = [np.full(len(block), tag) for tag, (_, block) in enumerate(blocks, 1)]
    names = {name: np.array([tag, 2]) for tag, name in enumerate(planes, 2)}
    data = {"gmsh:physical": tags, "gmsh:geometrical": tags}
    meshio.Mesh(x @ turn.T + 50, blocks, cell_data=data, field_data=names).write(tmp_path / "a.msh", "gmsh22")
    body = bf.read_mesh(tmp_path / "a.msh")
    loads = [bf.Sliding(["xmin", "ymin", "zmin"]), bf.Traction("xmax", 35 * turn[:, 0])]
    result = solve(bf.Model(body, RUBBER, loads), petsc_options=TWO_LEVEL)
    moved = result.probe([turn @ [1, 1, 1] + 50])["displacement"][0]
    assert turn.T @ moved + 1 == pytest.approx([2, 2**-0.5, 2**-0.5], rel=1e-5)  # 2 c10 (λ - 1/λ²) = 35


@pytest.mark.parametrize("thickness", [0.2, 0.01])
def test_its_iterations_do_not_grow_in_a_thin_wall(thickness):
    body = bf.artery(1, {"wall": thickness}, 1, sector=90, cells=(3, 8, 5))
    loads = [bf.Pressure("inner", 20 * thickness), bf.Displacement(["bottom", "top"], z=0)]
    solver = solve(bf.Model(body, MEDIA, loads), petsc_options=TWO_LEVEL).summary["solver"]
    assert solver["linear_iterations"] < 20 * solver["iterations"]


def test_it_finds_eulers_load():
    euler = np.pi**2 * 60 / 12 / 40**2
    loads = [bf.Displacement("xmin", 0, 0, 0), bf.Traction("xmax", [-1.3 * euler, 0, 0])]
    column = bf.Model(bf.strip((20, 1, 1), cells=(10, 1, 1)), RUBBER, loads)
    summary = solve(column, petsc_options=TWO_LEVEL).summary
    assert summary["stable"] is False and 1.3 * summary["critical_load"] == pytest.approx(1, rel=0.02)


def test_linear_cells_are_refused():
    with pytest.raises(bf.InputError, match="needs a degree above 1"):
        solve(inflation(options={"formulation": "stabilised"}), petsc_options=TWO_LEVEL)


def test_on_1_2_and_3_ranks(tmp_path):
    """The model is large enough for a coarse guess, and for factors that the ranks share."""
    (tmp_path / "case.toml").write_text(CASE)
    levels = ["--set", "solver.petsc_options.pc_type=mg"]
    first, *others = (
        json.loads(biomech("run", "case.toml", "--out", i, "--json", *flags, ranks=n, cwd=tmp_path).stdout)
        for i, (n, flags) in enumerate([(2, []), (1, levels), (2, levels), (3, levels)])
    )
    assert first["unknowns"] > 8000 and first["solver"]["steps"] == 1
    for other in others:
        assert other["solver"]["preconditioner"] == "two-level" and other["stable"] and not other["warnings"]
        assert_same_measures(first, other)
