"""Every law of the catalogue, against the reference data and against the properties that any energy has."""

import re

import numpy as np
import pytest
from helpers import ONE_OF_EACH, REFERENCE, assert_close, material_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import biomech_fenicsx as bf
from biomech_fenicsx.laws import listing
from biomech_fenicsx.laws.catalogue import CATALOGUE, presets
from biomech_fenicsx.point.tensors import COUNT, six

every_law = pytest.mark.parametrize("law", CATALOGUE)
seeds = st.integers(0, 2**32 - 1)


def test_the_catalogue_is_complete():
    assert len(CATALOGUE) == 54 and set(CATALOGUE) == set(ONE_OF_EACH)


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: f"{case['law']}-{case['case']}")
def test_80_digit_reference(case):
    point = bf.MaterialPoint(material_of(case))
    for name in ("energy", "cauchy", "pk2", "tangent"):
        assert_close(
            getattr(point, name)(case["F"]), case[name], 1e-9, floor=1e-15 * np.abs(case["tangent"]).max()
        )


def symmetries(law, directions, rng):
    """Rotations of the reference body that leave the law as it is."""
    if len(directions) == 0:
        return [Rotation.random(rng=rng).as_matrix()]
    if law == "four-fibre":  # two of its families lie along the local axes
        return [Rotation.from_rotvec(np.pi * axis).as_matrix() for axis in np.eye(3)]
    if len(directions) == 1:
        return [Rotation.from_rotvec(rng.uniform(0, 6) * directions[0]).as_matrix()]
    if law == "fung-anisotropic":  # it has none
        return []
    normal = np.cross(*directions[:2])
    axes = [normal / np.linalg.norm(normal)]
    if abs(directions[0] @ directions[1]) < 1e-12:
        axes += list(directions)
    return [Rotation.from_rotvec(np.pi * axis).as_matrix() for axis in axes]


@every_law
def test_objectivity_symmetry_and_taylor_remainders(law):
    material = material_of(ONE_OF_EACH[law])
    point = bf.MaterialPoint(material)

    @settings(max_examples=6)
    @given(seeds)
    def holds(seed):
        rng = np.random.default_rng(seed)
        F, Q = np.eye(3) + rng.uniform(-0.06, 0.06, (3, 3)), Rotation.random(rng=rng).as_matrix()
        W, (S, tangent) = point.energy(F), point.stress_and_tangent(F)
        assert point.energy(Q @ F) == pytest.approx(W, rel=1e-9)
        assert_close(point.cauchy(Q @ F), Q @ point.cauchy(F) @ Q.T, 1e-10)
        for R in symmetries(law, material.directions, rng):
            assert point.energy(F @ R) == pytest.approx(W, rel=1e-9)
            assert_close(point.cauchy(F @ R), point.cauchy(F), 1e-10)

        dE = rng.uniform(0, 0.3, (3, 3)) + np.eye(3)
        dE, steps = dE + dE.T, np.array([2e-5, 1e-5])
        moved = np.linalg.cholesky(F.T @ F + 2 * steps[:, None, None] * dE).mT
        remainders = [
            np.abs(point.energy(moved) - W - steps * np.sum(S * dE)),
            np.linalg.norm(six(point.pk2(moved) - S) - np.outer(steps, tangent @ (COUNT * six(dE))), axis=1),
        ]
        assert [np.log2(long / short) for long, short in remainders] == pytest.approx([2, 2], abs=0.05)

    holds()


@pytest.mark.parametrize(
    "law", [name for name, law in CATALOGUE.items() if listing.describe(law)["shear_modulus"]]
)
def test_the_stated_shear_modulus_is_the_slope_in_shear(law):
    case = ONE_OF_EACH[law]
    material = material_of(case, directions=[[1, 0, 0]] * len(case["directions"]))
    formula = listing.describe(CATALOGUE[law])["shear_modulus"].replace("²", "**2").replace("√3", "3**0.5")
    formula = re.sub(r"(?<=[\w)]) (?=[\w(])", "*", formula.removeprefix("Σ "))
    stated = np.sum(eval(formula, {name: np.array(value) for name, value in material.parameters.items()}))
    F = np.array([[1, 0, 0], [0, 1, 1e-6], [0, 0, 1]])
    assert bf.MaterialPoint(material).cauchy(F)[1, 2] / 1e-6 == pytest.approx(stated, rel=1e-6, abs=1e-8)


def spectral(alpha, stretches):
    """S and the tangent of Σ λ^alpha / alpha in the principal frame, from quotients that do not cancel."""
    c, a = np.square(stretches), alpha / 2 - 1
    shear = [
        c[j] ** (a - 1) * (np.expm1(a * np.log1p(x)) / x if (x := (c[i] - c[j]) / c[j]) else a)
        for i, j in ((0, 1), (0, 2), (1, 2))
    ]
    return np.diag(c**a), np.diag([*(2 * a * c ** (a - 1)), *shear])


@pytest.mark.parametrize("alpha", [-20, 1.3, 8])
@pytest.mark.parametrize(
    "state", [(1, 1, 1), (1.1, 1.1, 1.1), (1.3, 0.88, 0.88), (1.2, 1.2, 0.7), (4, 0.5, 0.5), (1.004, 1, 1)]
)
def test_ogden_is_exact_where_stretches_coincide(alpha, state):
    from biomech_fenicsx.point.tensors import push_forward

    point = bf.MaterialPoint(bf.Material("ogden", {"mu": [1], "alpha": [alpha]}, split=False))
    for R in (np.eye(3), Rotation.random(rng=3).as_matrix()):
        for gap in [0, *np.logspace(-14, -2, 25), 0.02, 0.03, 0.05]:
            stretches = np.multiply(state, [1 - gap, 1, 1 + 0.7 * gap])
            S, tangent = point.stress_and_tangent(np.diag(stretches) @ R.T)
            exact_S, exact_tangent = spectral(alpha, stretches)
            assert_close(S, R @ exact_S @ R.T, 1e-10)
            assert_close(tangent, push_forward(R) @ exact_tangent @ push_forward(R).T, 1e-9)


@pytest.mark.parametrize("name", presets())
def test_presets_are_sound_at_rest(name):
    assert bf.check(bf.Material.preset(name), 1.001).problems == []
