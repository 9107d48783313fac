"""Tensors derived by hand in the papers, written here without any of the package's code."""

import numpy as np
import pytest
from helpers import assert_close

import biomech_fenicsx as bf

I = np.eye(3)
STATES = I + np.random.default_rng(4).uniform(-0.25, 0.25, (8, 3, 3))
FIBRES = np.array([[0.8, 0.48, 0.36], [0.8, -0.48, -0.36]])
HGO = bf.Material("hgo", {"c10": 0, "k1": 20, "k2": 3, "kappa": 0.12}, directions=FIBRES)


def outer(A, B):
    return np.einsum("ij,kl->ijkl", A, B)


def both(A, B):
    return outer(A, B) + outer(B, A)


def odot(A, B):
    return (np.einsum("ik,jl->ijkl", A, B) + np.einsum("il,jk->ijkl", A, B)) / 2


def dev(A):
    return A - np.trace(A) / 3 * I


def matrix(tensor):
    pairs = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)]
    return np.array([[tensor[*row, *column] for column in pairs] for row in pairs])


def van_hulle(F, third=1 / 3):
    """The fibres' Cauchy stress (eq 21) and spatial tangent (eq 63, which omits the third)."""
    J, k1, k2, d = np.linalg.det(F), 20, 3, 0.12
    stress, tangent = np.zeros((3, 3)), np.zeros((3, 3, 3, 3))
    for a in FIBRES:
        h = J ** (-2 / 3) * (d * F @ F.T + (1 - 3 * d) * np.outer(F @ a, F @ a))
        if (E := np.trace(h) - 1) > 0:
            first, second = k1 * E * np.exp(k2 * E**2), k1 * (1 + 2 * k2 * E**2) * np.exp(k2 * E**2)
            stress += 2 / J * first * dev(h)
            bracket = np.trace(h) * (odot(I, I) + outer(I, I) / 3) - both(I, h)
            tangent += 4 / J * (third * first * bracket + second * outer(dev(h), dev(h)))
    return stress, tangent


def wang(F, c10=80e3, D=2e-6):
    """The Cauchy stress (eq 15) and Jaumann tangent (eq 16) of the neo-Hookean solid."""
    J = np.linalg.det(F)
    b = J ** (-2 / 3) * F @ F.T
    shear = odot(I, b) + odot(b, I) - 2 / 3 * both(I, b) + 2 / 9 * np.trace(b) * outer(I, I)
    return 2 * c10 / J * dev(b) + 2 / D * (J - 1) * I, 2 * c10 / J * shear + 2 / D * (2 * J - 1) * outer(I, I)


def zhao(F, f, c2, c3, c4):
    """The material tangent of one direction's term (eq 39 to 45)."""
    C, A = F.T @ F, np.outer(f, f)
    B, inverse, I1, I3 = (C @ A + A @ C) / 2, np.linalg.inv(C), np.trace(C), np.linalg.det(C)
    P = f @ C @ f
    R, W = (I1 * P - f @ C @ C @ f) / 2, c3 * P ** (c4 + 1) / I3 ** (c4 / 3)
    d2, d22, d3 = c2 / 2 * R**-0.5, -c2 / 4 * R**-1.5, -c4 / 3 * W / I3
    d11, d13, d33 = c4 * (c4 + 1) * W / P**2, (c4 + 1) * d3 / P, -(c4 / 3 + 1) * d3 / I3
    return (
        (4 * d11 + I1**2 * d22) * outer(A, A)
        + (I1 * P * d22 + 2 * d2) * both(A, I)
        - 2 * I1 * d22 * both(A, B)
        + 4 * I3 * d13 * both(A, inverse)
        + P**2 * d22 * outer(I, I)
        - 2 * P * d22 * both(I, B)
        + 4 * d22 * outer(B, B)
        + (4 * I3**2 * d33 + 4 * I3 * d3) * outer(inverse, inverse)
        - 2 * d2 * (odot(A, I) + odot(I, A))
        - 4 * I3 * d3 * odot(inverse, inverse)
    )


@pytest.mark.parametrize("F", STATES)
def test_closed_forms_equal_the_automatic_tensors(F):
    rubber = bf.Material("neo-hookean", {"c10": 80e3}, bulk_modulus=1e6)
    for material, kind, (stress, tangent) in [(HGO, "spatial", van_hulle(F)), (rubber, "jaumann", wang(F))]:
        assert_close(bf.MaterialPoint(material).cauchy(F), stress, 1e-10)
        assert_close(bf.MaterialPoint(material).tangent(F, kind), matrix(tangent), 1e-10)
    cse = bf.Material("cse", {"c2": [-1.5], "c3": [0.02], "c4": [9.8]}, directions=FIBRES[:1], split=False)
    assert_close(bf.MaterialPoint(cse).tangent(F), matrix(zhao(F, FIBRES[0], -1.5, 0.02, 9.8)), 1e-10)


def test_the_checker_catches_the_misprint_in_van_hulles_eq_63():
    stress = {"stress": lambda F: van_hulle(F)[0], "kind": "spatial"}
    assert bf.check_derivatives(HGO, tangent=lambda F: van_hulle(F)[1], **stress)
    report = bf.check_derivatives(HGO, tangent=lambda F: matrix(van_hulle(F, third=1)[1]), **stress)
    assert not report and "tangent 1111" in str(report)
    assert all(name.startswith("tangent") for name in report.wrong)


def test_the_checker_names_exactly_the_wrong_components_of_a_plain_energy():
    def energy(F):
        J = np.linalg.det(F)
        return 80e3 * (J ** (-2 / 3) * np.sum(F**2) - 3) + (J - 1) ** 2 / 2e-6

    def slipped(F):
        tangent = matrix(wang(F)[1])
        tangent[3, 3] *= 2
        return tangent

    report = bf.check_derivatives(energy, stress=lambda F: wang(F)[0], tangent=slipped, kind="jaumann")
    assert list(report.wrong) == ["tangent 1212"]
