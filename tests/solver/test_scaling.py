"""The preconditioners and refinement, which large problems need and which must not change an answer."""

import json

import numpy as np
import pytest
from helpers import MEDIA, RUBBER, assert_same_measures, biomech, cube, inflation, solve
from terms import Form

import biomech_fenicsx as bf
from biomech_fenicsx.solver.preconditioner import Preconditioner

CASE = """
geometry = { kind = "artery", inner_radius = 1, length = 1, sector = 90, cells = [1, 2, 2], refine = 1, layers = [{ name = "a", thickness = 0.2 }, { name = "b", thickness = 0.2 }] }
materials = [{ preset = "rabbit-carotid-media" }]
boundaries = [{ on = "inner", pressure = 2 }, { on = ["bottom", "top"], displacement = { z = 0 } }]
output = { levels = 1 }
"""


def radius(summary):
    return summary["surfaces"]["inner"]["mean_radius"]


def test_the_preconditioner_follows_the_memory(monkeypatch):
    def run(**options):
        return solve(inflation(MEDIA, cells=(3, 8, 5)), **options).summary

    exact, default = run(petsc_options={"pc_type": "lu"}), run()
    monkeypatch.setenv("BIOMECH_MEMORY", "0.045")
    tight = run()
    names = [summary["solver"]["preconditioner"] for summary in (exact, default, tight)]
    assert names == ["LU", "single-precision LDLT", "multigrid"]
    assert [radius(default), radius(tight)] == pytest.approx([radius(exact)] * 2, rel=1e-8)
    monkeypatch.setenv("BIOMECH_MEMORY", "0.01")
    with pytest.raises(bf.BiomechError, match=r"do not fit in memory.*of the job's 0.01 GB"):
        run()


def test_linear_cells_get_multigrid_when_memory_is_tight(monkeypatch):
    def run():
        return solve(inflation(MEDIA, cells=(6, 16, 10), options={"formulation": "stabilised"})).summary

    default = run()
    monkeypatch.setenv("BIOMECH_MEMORY", "0.022")
    tight = run()
    assert tight["solver"]["preconditioner"] == "multigrid"
    assert radius(tight) == pytest.approx(radius(default), rel=1e-8)


def test_an_unsymmetric_jacobian_gets_an_lu():
    """A pressure on a surface with free edges has no potential."""
    beam = bf.strip([6, 1, 0.3], cells=(12, 3, 2))
    model = bf.Model(
        beam,
        bf.Material("neo-hookean", {"c10": 10}),
        [bf.Displacement("xmin", 0, 0, 0), bf.Pressure("zmin", 0.01)],
    )
    solver, chosen = (solve(model, petsc_options=x).summary["solver"] for x in ({}, {"pc_type": "lu"}))
    assert solver["preconditioner"] == "LU" and solver["cutbacks"] <= chosen["cutbacks"]


def test_multigrid_on_a_refined_mesh_on_1_2_and_3_ranks(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    split = ["--set", "solver.petsc_options.pc_type=fieldsplit"]
    direct, *others = (
        json.loads(biomech("run", "case.toml", "--out", n, "--json", *flags, ranks=n, cwd=tmp_path).stdout)
        for n, flags in enumerate([[], split, split], 1)
    )
    for other in others:
        assert other["solver"]["preconditioner"] == "multigrid" and not other["warnings"]
        assert_same_measures(direct, other)


@pytest.mark.parametrize("cell_type", ["hexahedron", "tetrahedron"])
@pytest.mark.parametrize("reduction", [None, "plane-strain"])
def test_refinement_keeps_regions_and_surfaces(cell_type, reduction):
    coarse = bf.artery(
        1, {"a": 0.5, "b": 0.5}, 2, sector=90, cells=(1, 4, 1), cell_type=cell_type, reduction=reduction
    )
    fine = coarse.refined(2)
    assert fine.cell_count == coarse.cell_count * 4**coarse.cell.dim
    assert len(fine.boundary) == len(coarse.boundary) * 4 ** (coarse.cell.dim - 1)
    for name, area in {"inner": np.pi, "outer": 2 * np.pi, "start": 2}.items():
        assert fine.area(fine.facets(name)) == pytest.approx(area, rel=1e-4)
    r = np.hypot(*fine.cell_points(fine.cells("b")).T[:2])
    assert (r.min(), r.max()) == pytest.approx((1.5, 2), rel=1e-3)


def test_refinement_interpolates_a_field_from_a_file(tmp_path):
    bf.write_mesh(
        tmp_path / "box.vtu", bf.strip([1, 1, 1], cells=(2, 1, 1)), bf.Material("neo-hookean", {"c10": 1})
    )
    body = bf.read_mesh(tmp_path / "box.vtu")
    x = np.zeros((body.file.sizes[0], 3))
    x[body.file.nodes] = body.cell_points(body.cells())
    np.save(tmp_path / "f.npy", (1 + x) * np.random.default_rng(0).choice([-1, 1], (len(x), 1)))
    fine = body.refined()
    values = bf.frames.FileField(tmp_path / "f.npy").values(fine, (3,))
    assert np.allclose(np.abs(values), 1 + fine.cell_points(fine.cells())[:, :8])


def test_too_much_refinement_is_refused_at_once():
    with pytest.raises(bf.InputError, match="cells need at least"):
        bf.strip([1, 1, 1]).refined(8)


@pytest.mark.parametrize("name", ["grip", "sector"])
def test_supports_that_mix_unknowns_get_double_precision(name):
    """In single precision the motion that such a support allows is lost, and its error goes unseen."""
    if name == "grip":
        material = bf.Material.preset("iliac-adventitia", {"kappa": 0})
        model = bf.specimens.tension(material, (10, 3, 0.5), force="2 N", grips="sliding", cells=(12, 4, 2))
    else:
        model = inflation(cells=(3, 8, 3), sector=50)
    result = solve(model)
    assert result.summary["solver"]["preconditioner"] == "LDLT"
    assert_same_measures(result.summary, solve(model, petsc_options={"pc_type": "lu"}).summary, 1e-8)


def test_multigrid_on_a_body_that_its_supports_would_let_swell():
    """The displacement's block alone is then singular."""
    model = cube(RUBBER, bf.Traction("xmax", [35, 0, 0]), cells=(2, 2, 2))
    result = solve(model, petsc_options={"pc_type": "fieldsplit"})
    assert result.history["xmax.mean_displacement_x"] == pytest.approx([1])
    assert result.summary["solver"]["cutbacks"] == 0


def test_factors_that_pass_their_test_and_then_fail_gmres_give_way_to_lu(monkeypatch):
    """A skew term makes the Jacobian unsymmetric, so that factors of its upper triangle are useless."""
    monkeypatch.setattr(Preconditioner, "_inverts", lambda self: True)
    skew = Form(lambda c: 3e3 * (c.u[1] * c.v[2] - c.u[2] * c.v[1]) * c.dx())
    model = cube(RUBBER, skew, bf.Displacement("xmax", x=1e-3), cells=(4, 4, 4))
    summary = solve(model).summary
    assert summary["solver"]["preconditioner"] == "LU" and summary["solver"]["cutbacks"] == 0
    assert_same_measures(summary, solve(model, petsc_options={"pc_type": "lu"}).summary)
