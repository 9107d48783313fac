import math

import numpy as np
import pytest
import ufl
from helpers import biomech

import biomech_fenicsx as bf

HGO = {"c10": 1, "k1": 2, "k2": 3}


@pytest.mark.filterwarnings("ignore:Couldn't map")
@pytest.mark.parametrize(
    ("law", "parameters", "options", "message"),
    [
        ("hog", HGO, {}, "unknown law 'hog'. Did you mean 'hgo'"),
        ("hgo", {"c1": 1, "k1": 2, "k2": 3}, {"fibre_angles": [0]}, "'c1'. Did you mean 'c10'"),
        ("hgo", {"c10": 1}, {"fibre_angles": [0]}, "needs a value for k1, k2"),
        ("hgo", HGO | {"k1": -2}, {"fibre_angles": [0]}, "k1 must be at least 0, not -2"),
        ("hgo", HGO | {"kappa": 0.4}, {"fibre_angles": [0]}, "kappa must be at least 0 and at most 0.333"),
        ("hgo", HGO | {"k2": "3 kPa"}, {"fibre_angles": [0]}, "k2, which has no unit"),
        ("hgo", HGO | {"k1": math.nan}, {"fibre_angles": [0]}, "k1 must be a finite number"),
        ("hgo", HGO | {"i4_0": 1.1, "tension_only": False}, {"fibre_angles": [0]}, "prestressed"),
        ("hgo", HGO, {}, "uses fibres, but none is given"),
        ("hgo", HGO, {"directions": [[0, 0, 0]]}, r"directions\[0\] is zero"),
        ("hgo", HGO, {"directions": [[1, 0, math.nan]]}, "finite"),
        ("hgo", HGO, {"directions": [[1, 0, 0]], "fibre_angles": [0]}, "Keep one"),
        (
            "guccione",
            {"c": 1, "bf": 1, "bt": 1, "bfs": 1},
            {"fibre_angles": [0, 1]},
            "takes 1 fibre direction",
        ),
        ("neo-hookean", {"c10": 1}, {"bulk_modulus": -5}, "bulk_modulus must be positive"),
        ("neo-hookean", {"c10": 1}, {"volumetric": "log"}, "needs a bulk_modulus"),
        ("neo-hookean", {"c10": "1,5 kPa"}, {}, "decimal point"),
        ("neo-hookean", {"c10": "1 mm"}, {}, "cannot be converted to kPa"),
        ("ogden", {"mu": [1, 2], "alpha": [2]}, {}, "alpha of ogden must have 2 entries, one for each term"),
        ("ogden", {"mu": [1], "alpha": [0]}, {}, "every alpha other than 0"),
        ("ogden", {"mu": 1, "alpha": 2}, {}, "mu must be a list"),
        ("polynomial", {"c": [1], "powers": [[1.5, 0]]}, {}, "any number above 2"),
        (
            "holzapfel-gasser",
            {"c10": 1, "k1": [1], "k2": [1]},
            {"fibre_angles": [0, 9]},
            "one for each direction",
        ),
        ("fung-orthotropic", {"c": 1, "a": [1] * 9}, {"fibre_angles": [0, 80]}, "orthogonal directions"),
        (
            "fung-orthotropic",
            {"c": 1, "a": [1, 1, 1, 2, 0, 0, 1, 1, 1]},
            {"fibre_angles": [0, 90]},
            "definite",
        ),
        (
            "calvo",
            {"c1": 1, "c3": 1, "c4": 1, "c5": 1, "i4_ref": 1.1, "i4_0": 1.2},
            {"fibre_angles": [0]},
            "above i4_0",
        ),
        (
            "guccione",
            {"c": 1, "bf": 1, "bt": 1, "bfs": 1, "tension_only": True},
            {"fibre_angles": [0]},
            "unknown",
        ),
        (lambda C, a: a * C.tensor, {"a": 1}, {}, "must be a scalar"),
        (lambda C, a: a * C.I11, {"a": 1}, {}, r"failed at line \d+ of .*test_materials.py: AttributeError"),
        (lambda C, a: a * math.exp(C.I1), {"a": 1}, {}, "use ufl.exp"),
    ],
)
def test_bad_materials_are_refused(law, parameters, options, message):
    with pytest.raises(bf.InputError, match=message):
        bf.Material(law, parameters, **options)


def uniaxial_stress(material, stretch):
    stress = bf.MaterialPoint(material).cauchy(np.diag([stretch, stretch**-0.5, stretch**-0.5])[None])[0]
    return stress[0, 0] - stress[1, 1]


def test_tension_switch():
    fibre = bf.Material("hgo", HGO, fibre_angles=[0])
    assert uniaxial_stress(fibre, 0.9) == pytest.approx(2 * (0.9**2 - 1 / 0.9))  # the matrix alone
    for stretch in (1 - 5e-13, 1, 1 + 5e-13):
        assert abs(uniaxial_stress(fibre, stretch)) < 1e-10
        assert np.isfinite(bf.MaterialPoint(fibre).tangent(np.diag([stretch, 1, 1])[None])).all()


def test_numpy_input_and_directions_of_any_length():
    plain = bf.Material("hgo", HGO, fibre_angles=[30, -30])
    parameters = {"c10": np.int64(1), "k1": np.float32(2), "k2": np.array(3.0)}
    for fibres in ({"fibre_angles": np.array([30, -30])}, {"directions": 7 * plain.directions}):
        assert uniaxial_stress(bf.Material("hgo", parameters, **fibres), 1.2) == pytest.approx(
            uniaxial_stress(plain, 1.2)
        )


def test_a_function_is_a_law():
    def tendon(C, mu, k, b=2):
        return mu / 2 * (C.I1 - 3) + k * sum(ufl.cosh(b * e) - 1 for e in C.e)

    material = bf.Material(tendon, {"mu": "0.002 MPa", "k": 3}, fibre_angles=[0])
    expected = 2 * (1.1**2 - 1 / 1.1) + 2 * 1.1**2 * 3 * 2 * np.sinh(2 * 0.21)
    assert uniaxial_stress(material, 1.1) == pytest.approx(expected)


def test_a_material_keeps_its_own_unit():
    material = bf.Material(lambda C, c: c * (C.I1 - 3), {"c": 0.5}, stress_unit="MPa")
    assert uniaxial_stress(material.in_unit("kPa"), 2) == pytest.approx(1000 * (4 - 0.5))
    bare = bf.Material("hgo", {"c10": 500, "k1": "0 kPa", "k2": 1}, fibre_angles=[0])
    assert uniaxial_stress(bare.in_unit("Pa"), 2) == pytest.approx(1000 * (4 - 0.5))


def test_laws_add_up():
    parts = [bf.Material("neo-hookean", {"c10": 2}), bf.Material("hgo", HGO, fibre_angles=[0, 10])]
    parts.append(bf.Material("guccione", {"c": 1, "bf": 3, "bt": 2, "bfs": 1}, fibre_angles=[0]))
    parameters = {"c10": 2, "c10_2": 1, "k1": 2, "k2": 3, "c": 1, "bf": 3, "bt": 2, "bfs": 1}
    for law in ("neo-hookean + hgo + guccione", parts[0].law + parts[1].law + parts[2].law):
        total = bf.Material(law, parameters, fibre_angles=[0, 10])
        assert uniaxial_stress(total, 1.2) == pytest.approx(sum(uniaxial_stress(part, 1.2) for part in parts))


def test_a_preset_can_be_changed():
    material = bf.Material.preset("rat-carotid", {"k1": "1 MPa"}, directions=[[1, 0, 0]], bulk_modulus=2000)
    assert material.parameters["k1"] == 1000 and material.parameters["c10"] == 22.12
    assert len(material.directions) == 1


def test_replacing_one_constraint_leaves_the_original():
    first, second = (bf.Constraint("inextensible", fibre_angles=[angle]) for angle in (0, 90))
    material = bf.Material("neo-hookean", {"c10": 1}, constraints=[first])
    assert material.replace(**{"constraints[0]": second}).constraints == [second]
    assert material.constraints == [first]


def test_a_file_that_a_users_law_leaves_open_is_written_whole(tmp_path):
    code = (
        'log = open("log.txt", "w")\ndef law(C, mu):\n    log.write("called")\n    return mu * (C.I1 - 3)\n'
    )
    (tmp_path / "own.py").write_text(code)
    (tmp_path / "own.toml").write_text('law = "own.py:law"\nparameters = { mu = 5 }\n')
    biomech("curve", "own.toml", "--test", "uniaxial", "--to", "1.1", cwd=tmp_path)
    assert (tmp_path / "log.txt").read_text().startswith("called")
