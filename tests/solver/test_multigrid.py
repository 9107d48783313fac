"""The preconditioner of large models, which must give the answers of a factorisation."""

import json

import meshio
import numpy as np
import pytest
from helpers import MEDIA, RUBBER, assert_same_measures, biomech, cube, inflation, solve
from scipy.spatial.transform import Rotation

import biomech_fenicsx as bf
from biomech_fenicsx.solver import stability
from biomech_fenicsx.solver.tuning import TUNING

MULTIGRID = {"pc_type": "mg"}
CASE = """
geometry = { kind = "artery", inner_radius = 1, length = 1, sector = 70, cells = [2, 11, 11], layers = [{ name = "wall", thickness = 0.1 }] }
materials = [{ preset = "rabbit-carotid-media" }]
boundaries = [{ on = "inner", pressure = 2 }, { on = ["bottom", "top"], displacement = { z = 0 } }]
output = { levels = 1 }
"""


@pytest.fixture(autouse=True)
def _with_as_many_levels_as_a_large_model(monkeypatch, request):
    if "thin_wall" not in request.node.name:
        monkeypatch.setattr(TUNING, "smallest_level", 100)


def closed(load):
    body = bf.artery(1, {"media": 0.2, "adventitia": 0.1}, 1, sector=90, cells=(1, 4, 2))
    return bf.Model(body, {"media": MEDIA, "adventitia": RUBBER}, [bf.Sliding("bottom"), *load])


MODELS = {
    "tetrahedra": lambda: inflation(cell_type="tetrahedron", pressure=4),
    "three-field": lambda: inflation(pressure=4, options={"formulation": "three-field"}),
    "stabilised": lambda: inflation(
        cell_type="tetrahedron", order=1, pressure=4, options={"formulation": "stabilised"}
    ),
    "penalty": lambda: inflation(pressure=4, options={"formulation": "penalty", "integration": "reduced"}),
    "f-bar": lambda: inflation(MEDIA.replace(bulk_modulus=500), pressure=4, options={"formulation": "f-bar"}),
    "oblique": lambda: inflation(pressure=4, sector=50),
    "section": lambda: inflation(pressure=4, reduction="axisymmetric"),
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
    exact, summary = (solve(model, petsc_options=x).summary for x in ({"pc_type": "lu"}, MULTIGRID))
    assert summary["solver"]["preconditioner"] == "multigrid" and summary["stable"] == exact["stable"]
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
    result = solve(bf.Model(body, RUBBER, loads), petsc_options=MULTIGRID)
    moved = result.probe([turn @ [1, 1, 1] + 50])["displacement"][0]
    assert turn.T @ moved + 1 == pytest.approx([2, 2**-0.5, 2**-0.5], rel=1e-5)  # 2 c10 (λ - 1/λ²) = 35


@pytest.mark.parametrize("thickness", [0.2, 0.01])
def test_its_iterations_do_not_grow_in_a_thin_wall(thickness):
    body = bf.artery(1, {"wall": thickness}, 1, sector=90, cells=(3, 8, 5))
    loads = [bf.Pressure("inner", 20 * thickness), bf.Displacement(["bottom", "top"], z=0)]
    solver = solve(bf.Model(body, MEDIA, loads), petsc_options=MULTIGRID).summary["solver"]
    assert solver["linear_iterations"] < 20 * solver["iterations"]


def carotid(cells):
    """That of `biomech init`: stiff fibres, two materials, and graded cells that become very thin."""
    body = bf.artery(0.71, {"media": 0.26, "adventitia": 0.13}, 2, sector=90, cells=cells, grading=8)
    walls = {
        "media": bf.Material("hgo", {"c10": 1.5, "k1": 2.3632, "k2": 0.8393}, fibre_angles=[29, -29]),
        "adventitia": bf.Material("hgo", {"c10": 0.15, "k1": 0.562, "k2": 0.7112}, fibre_angles=[62, -62]),
    }
    ends = [bf.Displacement("bottom", z=0), bf.Displacement("top", z=1.4)]
    return bf.Model(body, walls, [bf.Pressure("inner", "100 mmHg", stage=2), *ends])


@pytest.mark.parametrize(("cells", "name"), [((4, 8, 2), "mg"), ((2, 6, 2), "fieldsplit")])
def test_the_carotid_of_the_template_needs_few_iterations(cells, name):
    model = carotid(cells)
    exact, summary = (solve(model, petsc_options={"pc_type": x}).summary for x in ("lu", name))
    solver = summary["solver"]
    assert (
        solver["linear_iterations"] < 40 * solver["iterations"]
        and not solver["cutbacks"]
        and summary["stable"]
    )
    assert summary["surfaces"]["top"]["reaction"][2] == pytest.approx(
        exact["surfaces"]["top"]["reaction"][2], rel=1e-8
    )


def test_its_iterations_hardly_grow_with_the_mesh():
    def per_newton_step(cells):
        body = bf.strip([1, 1, 1], cells=[cells] * 3, cell_type="tetrahedron")
        loads = [bf.Displacement("zmin", 0, 0, 0), bf.Displacement("zmax", 0.15, 0, 0.1)]
        model = bf.Model(body, RUBBER, loads, formulation="stabilised")
        solver = solve(model, petsc_options=MULTIGRID).summary["solver"]
        return solver["linear_iterations"] / solver["iterations"]

    assert per_newton_step(16) < 2 * per_newton_step(5)


def test_its_verdict_on_stability_needs_no_factors(monkeypatch):
    monkeypatch.delattr(stability, "SymmetricFactors")
    euler = np.pi**2 * 60 / 12 / 40**2
    for share in (0.9, 1.3, 12):  # the last has four unstable modes
        loads = [bf.Displacement("xmin", 0, 0, 0), bf.Traction("xmax", [-share * euler, 0, 0])]
        summary = solve(
            bf.Model(bf.strip((20, 1, 1), cells=(10, 1, 1)), RUBBER, loads), petsc_options=MULTIGRID
        ).summary
        assert summary["stable"] is (share < 1)
        assert share < 1 or share * summary["critical_load"] == pytest.approx(1, rel=0.02)


def test_when_it_fails_the_run_goes_on_with_factors_and_says_so(monkeypatch):
    exact = solve(inflation(pressure=4)).summary
    monkeypatch.setattr(TUNING, "large_factors", 0)
    monkeypatch.setattr(TUNING, "multigrid_most_iterations", 0.01)
    summary = solve(inflation(pressure=4)).summary
    assert summary["solver"]["preconditioner"] == "LU" and "direct_solver" in summary["warning_codes"]
    assert_same_measures(exact, summary)


def test_a_pressure_that_fails_the_inf_sup_condition_is_left_to_factors(monkeypatch):
    monkeypatch.setattr(TUNING, "large_factors", 0)
    linear = {"formulation": "three-field", "degree": 1}
    for material, method in ((RUBBER, "LU"), (RUBBER.replace(bulk_modulus=2000), "multigrid")):
        summary = solve(inflation(material, pressure=1, order=1, options=linear)).summary
        assert summary["solver"]["preconditioner"] == method
        assert "direct_solver" not in summary["warning_codes"]


def test_a_run_that_it_stops_does_not_blame_the_body(monkeypatch):
    monkeypatch.setattr(TUNING, "multigrid_most_iterations", 0.01)
    with pytest.raises(bf.ConvergenceError, match=r'(?s)multigrid, does not converge.*pc_type = "lu"'):
        solve(inflation(pressure=4), petsc_options=MULTIGRID)


def test_on_1_2_and_3_ranks(tmp_path):
    """The model is large enough for factors that the ranks share."""
    (tmp_path / "case.toml").write_text(CASE)
    levels = ["--set", "solver.petsc_options.pc_type=mg"]
    first, *others = (
        json.loads(biomech("run", "case.toml", "--out", i, "--json", *flags, ranks=n, cwd=tmp_path).stdout)
        for i, (n, flags) in enumerate([(2, []), (1, levels), (2, levels), (3, levels)])
    )
    assert first["unknowns"] > 8000
    for other in others:
        assert other["solver"]["preconditioner"] == "multigrid" and other["stable"] and not other["warnings"]
        assert_same_measures(first, other)
