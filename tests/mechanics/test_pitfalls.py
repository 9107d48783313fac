"""Faults that users of other codes have met. Most have their test beside the feature; these have no other home."""

import dolfinx
import meshio
import numpy as np
import pytest
import ufl
from helpers import MEDIA, RUBBER, biomech, cube, python, solve

import biomech_fenicsx as bf

CORNERS = np.array(
    [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]], float
)


@pytest.mark.parametrize("face", [[1, 2, 6, 5], [5, 6, 2, 1]])
def test_a_pressure_pushes_whichever_way_its_facets_are_wound(face, tmp_path):
    tags = {"gmsh:physical": [[2], [1]], "gmsh:geometrical": [[1], [1]]}
    mesh = meshio.Mesh(CORNERS, [("quad", [face]), ("hexahedron", [range(8)])], cell_data=tags)
    mesh.write(tmp_path / "m.msh", "gmsh22", binary=False)
    boundaries = [bf.Sliding([{"x": 0}, {"y": 0}, {"z": 0}]), bf.Pressure(2, 20 * (1 / 0.8 - 0.8**2))]
    result = solve(bf.Model(bf.read_mesh(tmp_path / "m.msh"), RUBBER, boundaries))
    assert result.probe([(1, 0, 0)])["position"][0, 0] == pytest.approx(0.8)


def test_a_law_that_fails_on_one_rank_ends_the_job(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from mpi4py import MPI\ndef rubber(C, mu):\n    return 1 / (MPI.COMM_WORLD.rank - 1) ** 2 * mu * (C.I1 - 3)\n"
    )
    (tmp_path / "case.toml").write_text("""
        geometry = { kind = "strip", size = [1, 1, 1] }
        materials = [{ law = "mine.py:rubber", parameters = { mu = 1 } }]
        boundaries = [{ on = "xmin", grip = "rigid" }]
    """)
    error = biomech("run", "case.toml", ranks=2, cwd=tmp_path, status=2, seconds=30).stderr
    assert error.count("error: ") == 1 and "ZeroDivisionError" in error


def test_no_form_leaves_its_quadrature_to_ufl(monkeypatch):
    forms, form = [], dolfinx.fem.form
    monkeypatch.setattr(dolfinx.fem, "form", lambda source, **kw: forms.append(source) or form(source, **kw))
    body = bf.artery(0.71, {"wall": 0.26}, 0.5, sector=90, cells=(1, 3, 1))
    body.orient(bf.frames.Laplace(inner="inner", outer="outer", end="top", angle=[0, 0]))
    loads = [bf.Pressure("inner", 1), bf.Traction("top", [0, 0, 0.1]), bf.Spring("outer", 1)]
    solve(bf.Model(body, MEDIA, [*loads, bf.BodyForce([0, 0, 0.1]), bf.Displacement("bottom", z=0)]))
    degrees = [integral.metadata().get("quadrature_degree") for f in forms for integral in f.integrals()]
    assert len(degrees) > 2 and all(degree and degree <= 6 for degree in degrees)


def test_numpy_numbers_reach_the_forms_as_numbers():
    def stretch(real, whole, vector):
        material = bf.Material(
            "hgo", {"c10": whole(1), "k1": real(2), "k2": real(3)}, fibre_angles=vector([0])
        )
        loads = [bf.Pressure("ymax", real(0.5)), bf.Traction("xmax", vector([whole(2), 0, 0]))]
        return solve(cube(material, *loads), whole(1)).probe(vector([[1, 1, 1]]))["position"]

    assert stretch(np.float32, np.int64, np.array) == pytest.approx(stretch(float, int, list))


@pytest.mark.parametrize("length", [1e-6, 7, 0])
def test_a_fibre_field_is_made_unit_or_refused(length):
    material = bf.Material("hgo", MEDIA.parameters, fibre_angles=[0])
    body = bf.strip([1, 1, 1], cells=(2, 1, 1))
    body.orient(bf.frames.Sampled(lambda x: length * (1 + x[:, :1]) * [1, 0, 0]))
    boundaries = [bf.Sliding(["xmin", "ymin", "zmin"]), bf.Displacement("xmax", x=0.2)]
    if not length:
        with pytest.raises(bf.InputError, match=r"in the cell at \(.*zero"):
            bf.Model(body, material, boundaries)
        return
    probe = solve(bf.Model(body, material, boundaries)).probe([(0.3, 0.5, 0.5)])
    c10, k1, k2 = (MEDIA.parameters[name] for name in ("c10", "k1", "k2"))
    fibre = 2 * k1 * 1.44 * 0.44 * np.exp(k2 * 0.44**2)
    assert probe["cauchy"][0, 0, 0] == pytest.approx(2 * c10 * (1.44 - 1 / 1.2) + fibre)


def test_a_group_that_is_missing_or_empty_is_refused_with_those_that_exist(tmp_path):
    names = {"cube": [1, 3], "end": [2, 2], "hollow": [3, 2]}
    tags = {"gmsh:physical": [[2], [1]], "gmsh:geometrical": [[1], [1]]}
    cells = [("quad", [[1, 2, 6, 5]]), ("hexahedron", [range(8)])]
    meshio.Mesh(CORNERS, cells, cell_data=tags, field_data=names).write(
        tmp_path / "m.msh", "gmsh22", binary=False
    )
    meshio.Mesh(CORNERS, cells[1:]).write(tmp_path / "bare.vtu")
    for file, materials, surface, message in [
        ("m.msh", RUBBER, "edn", "'edn'.*end"),
        ("m.msh", RUBBER, "hollow", "'hollow'.*end"),
        ("m.msh", {"cub": RUBBER}, "end", "'cub'.*cube"),
        ("bare.vtu", RUBBER, "end", "'end'.*plane"),
    ]:
        with pytest.raises(bf.InputError, match=f"(?s){message}"):
            bf.Model(bf.read_mesh(tmp_path / file), materials, [bf.Displacement(surface, 0, 0, 0)])


def test_fibres_on_a_mesh_without_a_frame_get_a_warning(tmp_path):
    meshio.Mesh(CORNERS, [("hexahedron", [range(8)])]).write(tmp_path / "m.vtu")
    body, held = bf.read_mesh(tmp_path / "m.vtu"), [bf.Grip({"x": 0})]
    assert "[fibres]" in bf.Model(body, MEDIA, held).warnings[0] and not bf.Model(body, RUBBER, held).warnings
    recovered = bf.unloaded(bf.Model(body, MEDIA, held), progress=False)
    assert "[fibres]" in bf.Model(recovered, MEDIA, held).warnings[0]
    assert not bf.Model(body.orient(bf.frames.Uniform()), MEDIA, held).warnings


@pytest.mark.parametrize(
    ("law", "remedy"),
    [
        (lambda C: (C.I4 - 1) ** 2, r"C.I4\[0\]"),
        (lambda C: C.J, "C offers: .*I1"),
        (lambda C: ufl.tr(C), "C.tensor"),
        (lambda C: (C.I1 - 3) ^ 2, r"written \*\*"),
        (lambda C: np.exp(C.I1), "ufl.exp"),
    ],
)
def test_a_slip_in_a_law_gets_its_own_remedy(law, remedy):
    with pytest.raises(bf.InputError, match=remedy):
        bf.Material(law, fibre_angles=[0])


def test_a_law_from_a_script_is_never_taken_for_the_catalogues(tmp_path):
    script = """
import biomech_fenicsx as bf
def demiray(C, c1):
    return c1 * (C.I1 - 3)
bf.fit(demiray, bf.Experiment("uniaxial", [1, 2, 4], [0, 3.5, 7.875], measure="nominal")).save(".")
"""
    assert "cannot be loaded yet" in python("-c", script, cwd=tmp_path).stderr
    with pytest.raises(bf.InputError, match=r"my_laws\.py:demiray"):
        bf.read_material(file := tmp_path / "material.toml")
    (tmp_path / "mine.py").write_text(script.partition("bf.fit")[0])
    file.write_text(file.read_text().replace("__main__", "mine.py") + "bulk_modulus = 50\n")
    material = bf.read_material(file)
    assert (material.parameters["c1"], material.bulk_modulus) == pytest.approx((1, 50))


def test_a_refused_folder_is_all_that_two_ranks_report(tmp_path):
    (tmp_path / "summary.json").touch()
    biomech("init", "case", cwd=tmp_path)
    job = biomech("run", "case.toml", "--out", ".", ranks=2, cwd=tmp_path, status=2)
    assert "already holds results" in job.stderr and "WARNING" not in job.stdout + job.stderr
