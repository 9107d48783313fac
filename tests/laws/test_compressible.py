"""Compressible laws and Donnan's pressure at a material point, beside their formulas."""

import numpy as np
import pytest
from helpers import assert_close
from porous import CHARGE, HOLMES_MOW, SOLID
from scipy.optimize import brentq

import biomech_fenicsx as bf

F = np.array([[1.2, 0.1, 0], [0.05, 0.7, 0.2], [0, -0.1, 0.9]])
B, J, EYE = F @ F.T, np.linalg.det(F), np.eye(3)
LAWS = {"neo-hookean-compressible": {}, "holmes-mow": {"beta": 1.3}}


def cauchy(law, mu, lam, beta=None):
    """Differentiated by hand."""
    if law == "neo-hookean-compressible":
        return (mu * (B - EYE) + lam * np.log(J) * EYE) / J
    H, I1 = lam + 2 * mu, np.trace(B)
    I2 = (I1**2 - np.trace(B @ B)) / 2
    Q = beta / H * ((2 * mu - lam) * (I1 - 3) + lam * (I2 - 3)) - 2 * beta * np.log(J)
    return np.exp(Q) / (2 * J) * ((2 * mu + lam * (I1 - 1)) * B - lam * B @ B - H * EYE)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("constants", [SOLID, {"E": 7 / 15, "nu": 1 / 6}], ids=["lame", "young"])
def test_the_stress(law, constants):
    material = bf.Material(law, constants | LAWS[law])
    assert_close(bf.MaterialPoint(material).cauchy(F), cauchy(law, **SOLID, **LAWS[law]), 1e-12)
    report = bf.check(material)
    assert report and report.youngs_moduli["x"] == pytest.approx(7 / 15, rel=1e-6)
    assert report.poissons_ratios["xy"] == pytest.approx(1 / 6, rel=1e-6)


def test_added_fibres_feel_a_change_of_volume():
    material = bf.Material(
        "neo-hookean-compressible + exponential-fibre", SOLID | {"k1": 3, "k2": 2}, fibre_angles=[0]
    )
    stress, e = bf.MaterialPoint(material).cauchy(1.1 * EYE), 1.1**2 - 1
    assert stress[0, 0] - stress[1, 1] == pytest.approx(2 * 3 * e * np.exp(2 * e**2) / 1.1, rel=1e-12)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"parameters": {"mu": 1, "nu": 0.3}}, "either mu and lam, or E and nu"),
        ({"parameters": {"mu": 1, "lam": 1, "E": 2}}, "either mu and lam, or E and nu"),
        ({"parameters": {"E": 1, "nu": 0.5}}, "nu must be"),
        ({"parameters": {"mu": 1, "lam": -0.7}}, "lam above -2/3 mu"),
        ({"split": True}, "sees the full C"),
        ({"biphasic": HOLMES_MOW | {"permeability": "1e-18 m^2"}}, "Divide an intrinsic one"),
        ({"biphasic": HOLMES_MOW | {"permeability": "1e-11 m/s"}}, "Divide a conductivity"),
        ({"biphasic": HOLMES_MOW | {"permeability": [1, 2]}}, "one permeability, or three"),
        ({"biphasic": HOLMES_MOW, "growth": {"stretch": [1.1, 1, 1]}}, "no source for growth"),
        ({"osmotic": CHARGE}, "needs the solid_fraction"),
        ({"osmotic": CHARGE | {"solid_fraction": 0.3}, "biphasic": HOLMES_MOW}, "Remove its own"),
        ({"osmotic": CHARGE | {"temperature": 37}, "biphasic": HOLMES_MOW}, "at most 400 K"),
        ({"law": "neo-hookean", "parameters": {"c10": 1}, "biphasic": HOLMES_MOW}, "must be compressible"),
    ],
)
def test_what_is_refused(keys, words):
    with pytest.raises(bf.InputError, match=words):
        bf.Material(**{"law": "neo-hookean-compressible", "parameters": SOLID} | keys)


@pytest.mark.parametrize(
    ("given", "units", "expected"),
    [
        ("1e-15 m^4/(N s)", ("kPa", "mm"), 1e-6),
        ("1e-3 mm^4/N/s", ("Pa", "m"), 1e-15),
        ("1e-15 m^2/(Pa s)", ("MPa", "mm"), 1e-3),
    ],
)
def test_the_unit_of_a_permeability(given, units, expected):
    material = bf.Material("neo-hookean-compressible", SOLID, biphasic=HOLMES_MOW | {"permeability": given})
    for each in (material, bf.Material(**material.describe()), material.replace(mu=1)):
        assert each.in_unit(*units).numbers["biphasic.permeability"] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("bath", "free", "at_the_sides", "held"),
    [
        (30, 1.378708, 1.588013, 0.426731),
        (300, 1.132463, 1.218423, 0.150030),
        (3000, 1.021421, 1.031227, 0.016499),
    ],
)
def test_swelling(bath, free, at_the_sides, held):
    """The figures have R = 8.314, which is 6e-5 too small."""
    ions = {"fixed_charge": "0.2 mol/L", "bath": bath, "temperature": "24.85 degC", "solid_fraction": 0.2}
    point = bf.MaterialPoint(bf.Material("neo-hookean-compressible", SOLID, osmotic=ions, stress_unit="MPa"))
    assert brentq(lambda x: point.cauchy(x * EYE)[2, 2], 1, 2) == pytest.approx(free, rel=2e-5)
    assert brentq(lambda x: point.cauchy(np.diag([1, 1, x]))[2, 2], 1, 2) == pytest.approx(
        at_the_sides, rel=2e-5
    )
    assert_close(point.cauchy(EYE), -held * EYE, 1e-4)


@pytest.mark.parametrize(("start", "names"), [({}, ["mu", "lam"]), ({"nu": 0.1}, ["E", "nu"])])
def test_a_fit_takes_either_set_of_constants(start, names):
    """The data are synthetic, in tension and in shear."""
    stretch, amount = np.linspace(0.7, 1.4, 15), np.linspace(0, 0.4, 9)
    lateral = np.array(
        [brentq(lambda a, x=x: 0.2 * (a**2 - 1) + 0.1 * np.log(x * a**2), 0.5, 2) for x in stretch]
    )
    pulled = bf.Experiment("uniaxial", stretch, 0.2 * (stretch - lateral**2 / stretch), measure="nominal")
    sheared = bf.Experiment("shear", amount, 0.2 * amount, measure="nominal")
    found = bf.fit("neo-hookean-compressible", [pulled, sheared], start=start).parameters
    assert found == pytest.approx(
        {name: (SOLID | {"E": 7 / 15, "nu": 1 / 6})[name] for name in names}, rel=1e-6
    )


def test_a_curve_is_the_drained_one():
    soaked = bf.Material("neo-hookean-compressible", {"E": 1, "nu": 0}, biphasic=HOLMES_MOW)
    assert bf.curve(soaked, at=[0.8]).nominal[0, 0, 0] == pytest.approx((0.8 - 1 / 0.8) / 2)
