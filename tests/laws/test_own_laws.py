"""A user's law does what it seems to say, or the user is told."""

import pytest
import ufl
from helpers import cube, solve

import biomech_fenicsx as bf


def pulled(material):
    return solve(cube(material, bf.Displacement("xmax", x=0.5)))


def foam(C, mu, lam):
    J = ufl.sqrt(C.I3)
    return mu / 2 * (C.I1 - 3) - mu * ufl.ln(J) + lam / 2 * ufl.ln(J) ** 2


@pytest.mark.parametrize("options", [{}, {"split": False}, {"bulk_modulus": 10}])
def test_terms_in_the_volume_that_cannot_act_get_a_warning(options):
    (warning,) = bf.Material(foam, {"mu": 10, "lam": 10}, **options).warnings()
    assert "uses I3" in warning and "split = false" in warning


@pytest.mark.slow
def test_a_compressible_law_of_ones_own():
    (warning,) = pulled(bf.Material(foam, {"mu": 10, "lam": 10})).summary["warnings"]
    assert "uses I3" in warning
    result = pulled(bf.Material(foam, {"mu": 10, "lam": 10}, split=False, bulk_modulus=1e-6))
    found = [result.history[name][-1] for name in ("xmax.reaction_x", "strip.volume_ratio")]
    assert found == pytest.approx([9.614, 1.2118], rel=1e-4) and not result.summary["warnings"]


def test_a_law_has_the_switch_of_fibres_only_if_it_uses_it():
    def always(C, mu, k):
        return mu * (C.I1 - 3) + k * (C.I4[0] - 1) ** 2

    def in_tension(C, mu, k):
        return mu * (C.I1 - 3) + k * C.e[0] ** 2

    values = {"mu": 1, "k": 10}
    assert "tension_only" not in bf.Material(always, values, fibre_angles=[0]).parameters
    with pytest.raises(bf.InputError, match=r"tension_only has no effect .* C.e\[0\]"):
        bf.Material(always, values | {"tension_only": True}, fibre_angles=[0])
    slack = bf.Material(in_tension, values | {"tension_only": True}, fibre_angles=[0])
    assert bf.curve(slack, at=[0.9]).cauchy[0, 0, 0] == pytest.approx(2 * (0.81 - 1 / 0.9))


def test_a_broken_power_of_a_strain_starts_from_rest():
    def generalised_yeoh(C, c, k, n):
        return c * (C.I1 - 3) + k * (C.I1 - 3) ** n

    material, s = bf.Material(generalised_yeoh, {"c": 5, "k": 1, "n": 1.5}), 1.5
    exact = 2 * (s - 1 / s**2) * (5 + 1.5 * (s**2 + 2 / s - 3) ** 0.5)
    assert pulled(material).history["xmax.reaction_x"] == pytest.approx([exact])
    assert bf.curve(material, at=[1, s]).cauchy[:, 0, 0] == pytest.approx([0, s * exact])


def test_options_count_when_law_is_called_as_a_function():
    law = bf.law(lambda C, a: a * (C.I1 - 3), directions=0, requires={"a above 1": lambda a: a > 1})
    with pytest.raises(bf.InputError, match="a above 1"):
        bf.Material(law, {"a": 0.5})


def absolute(C, k, n):
    return 10 * (C.I1 - 3) + k * abs(C.I4[0] - 1) ** n


def masked(C, k, n):
    return 10 * (C.I1 - 3) + k * (1 - (C.I4[0] < 1)) * (C.I4[0] > 1) * (C.I4[0] - 1) ** n


@pytest.mark.parametrize("law", [absolute, masked])
def test_a_law_is_written_as_in_numpy(law):
    force = pulled(bf.Material(law, {"k": 3, "n": 3}, fibre_angles=[0])).history["xmax.reaction_x"]
    assert force == pytest.approx([20 * (1.5 - 1.5**-2) + 18 * 1.5 * (1.5**2 - 1) ** 2])


@pytest.mark.parametrize(
    "is_off",
    [
        lambda a, b: a == 0,
        lambda a, b: not a,
        lambda a, b: a * b == 0,
        lambda a, b: a + 2 == b,
        lambda a, b: a in (0, 1),
    ],
)
def test_a_branch_that_a_symbol_would_miss_is_refused(is_off):
    def law(C, a, b):
        return 10 * (C.I1 - 3) + (not is_off(a, b)) * (C.I1 - 3) ** 2

    def history(step, a, b):
        return step.S if is_off(a, b) else step.S / 2

    material = bf.Material(law, {"a": 3, "b": 2})  # for which the symbols take the right branch
    with pytest.raises(bf.InputError, match=r"tests .* with Python's `if`"):
        material.replace(a=0)
    with pytest.raises(bf.InputError, match=r"tests .* with Python's `if`"):
        material.replace(history={"law": history, "a": 0, "b": 2})
