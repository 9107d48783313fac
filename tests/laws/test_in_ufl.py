"""Laws in other people's UFL: in their forms, and inside their own laws."""

import dolfinx
import numpy as np
import pytest
import ufl
from helpers import MEDIA, ONE_OF_EACH, RUBBER, assert_close, material_of
from scipy.spatial.transform import Rotation

import biomech_fenicsx as bf

QUICK = ("hgo", "ogden", "holzapfel-ogden")
F = np.array([[1.1, 0.05, 0], [0.02, 0.97, -0.03], [0.01, 0.04, 0.95]])


def energy_and_stress(material, **options):
    mesh = bf.strip([1, 1, 1], cells=(1, 1, 1)).mesh
    deformation = ufl.variable(dolfinx.fem.Constant(mesh, F))
    W = material.strain_energy(deformation, **options)
    P = ufl.diff(W, deformation)
    both = ufl.as_vector([W, *(P[i] for i in np.ndindex(3, 3))])
    expression = dolfinx.fem.Expression(
        both, np.zeros((1, 3)), jit_options={"cffi_extra_compile_args": ["-O0"]}
    )
    values = expression.eval(mesh, np.zeros(1, dtype=np.int32)).ravel()
    return values[0], values[1:].reshape(3, 3)


@pytest.mark.parametrize(
    "law", [pytest.param(law, marks=[pytest.mark.slow] * (law not in QUICK)) for law in ONE_OF_EACH]
)
def test_the_energy_in_ufl_is_that_of_the_material_point(law):
    """test_laws.py holds the material point to the reference values."""
    material, frame = (
        material_of(ONE_OF_EACH[law], bulk_modulus=7),
        Rotation.from_rotvec([0.1, 0.2, 0.5]).as_matrix(),
    )
    W, P = energy_and_stress(material, frame=frame)
    point = bf.MaterialPoint(material)
    assert_close(W, point.energy(F @ frame), 1e-8)
    assert_close(P, point.pk1(F @ frame) @ frame.T, 1e-8)


def test_a_parameter_may_be_ufl_and_no_bulk_modulus_means_no_volumetric_term():
    W, _ = energy_and_stress(RUBBER, parameters={"c10": ufl.sqrt(ufl.as_ufl(9))})
    assert pytest.approx(3 * (np.sum(F**2) / np.linalg.det(F) ** (2 / 3) - 3)) == W


@pytest.mark.parametrize(
    ("material", "arguments", "message"),
    [
        (RUBBER, {"F": ufl.Identity(2)}, "3 x 3 UFL tensor"),
        (RUBBER, {"frame": 2 * np.eye(3)}, "unit vectors"),
        (RUBBER, {"parameters": {"c1": 1}}, "Did you mean 'c10'"),
        (RUBBER.replace(variation={"c10": np.sin}), {}, "c10 varies in space"),
        (
            RUBBER.replace(constraints=[bf.Constraint("inextensible", fibre_angles=[0])]),
            {},
            "needs a multiplier",
        ),
    ],
)
def test_what_an_energy_cannot_hold_is_refused(material, arguments, message):
    with pytest.raises(bf.InputError, match=message):
        material.strain_energy(**{"F": ufl.Identity(3)} | arguments)


def test_a_sum_of_laws_inside_another_law():
    @bf.law(directions=1)
    def cord(C, k1, power=2):
        return sum(k1 * e**power for e in C.e)

    both = MEDIA.law + cord  # whose k1 is k1_2, and which sees the first fibre only

    def by_position(C, c):
        return 2 * both(C, c, 3, 1, 0, 5)

    def by_name(C, c):
        return both(C, c10=c, k1=3, k2=1, k1_2=5) + both(C, c, k1=3, k2=1, k1_2=5, tension_only_2=False)

    I1, I4 = np.sum(F**2), np.sum(F[:, :2] ** 2, axis=0)
    e = np.maximum(I4 - 1, 0)
    exact = 2 * (4 * (I1 - 3) + np.sum(1.5 * np.expm1(e**2)) + 5 * e[0] ** 2)
    for law in (by_position, by_name):
        material = bf.Material(law, {"c": 4}, fibre_angles=[0, 90], split=False)
        assert bf.MaterialPoint(material).energy(F) == pytest.approx(exact)
    with pytest.raises(bf.InputError, match="Did you mean 'k1_2'"):
        bf.Material(lambda C: both(C, 1, 1, 1, k1_3=1), fibre_angles=[0])


def test_a_sum_inside_another_law_keeps_fibres_that_bear_compression():
    both = RUBBER.law + bf.law(tension_only=False)(lambda C, k: k * C.e[0] ** 2)
    material = bf.Material(lambda C, k: both(C, 0, k), {"k": 3}, fibre_angles=[0], split=False)
    assert bf.MaterialPoint(material).energy(np.diag([0.5, 1, 2])) == pytest.approx(3 * 0.75**2)


def test_replace_keeps_the_rest_and_leaves_the_original():
    material = bf.Material(
        "ogden + hgo",
        {"mu": ["1 MPa", 2], "alpha": [2, 3], "c10": 1, "k1": 2, "k2": 3},
        fibre_angles=[30, -30],
        bulk_modulus=9,
        volumetric="log",
    )
    other = material.replace(k1=5, fibre_angle=40, **{"mu[1]": 7})
    changed = {"fibre_angles": [40, -40], "parameters": material.parameters | {"k1": 5, "mu": [1000, 7]}}
    assert other.describe() == material.describe() | changed and material.parameters["mu"] == [1000, 2]
    assert other.in_unit("Pa").parameters["mu"] == [1e6, 7]
    assert material.replace(bulk_modulus=None, directions=[[0, 0, 2]]).describe().keys() == {
        "law",
        "parameters",
        "directions",
        "split",
    }
    for changes, message in [
        ({"k3": 1}, "unknown parameter"),
        ({"k1": -1}, "at least 0"),
        ({"k1[0]": 1}, "does not exist"),
    ]:
        with pytest.raises(bf.InputError, match=message):
            material.replace(**changes)
