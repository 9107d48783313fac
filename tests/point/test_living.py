"""Tone, growth by a rule, and mixtures at a point, and the same in a model."""

import numpy as np
import pytest
import ufl
from helpers import RUBBER, cube, solve
from living import AORTA_AT_REST, DAY, MOUSE_AT_REST, aorta, fibres, mouse
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import biomech_fenicsx as bf
from biomech_fenicsx.laws import Duration, Stress

TONE = {"stress": 50, "optimal_stretch": 1.4, "least_stretch": 0.8}
HELD = {"law": "fibre-stretch", "target": 1.05, "limit": 1.5, "exponent": 2, "tau": 1}
THETA = {1: 1.121724, 2: 1.164685, 5: 1.211056, 20: 1.237424}


def active(stretch):
    return 50 * stretch * np.maximum(1 - ((1.4 - stretch) / 0.6) ** 2, 0)


@pytest.mark.parametrize("along", [{}, {"angle": 90}, {"family": 2}])
def test_tone_adds_the_stress_of_rachev_and_hayashi(along):
    passive = bf.Material("hgo", {"c10": 10, "k1": 5, "k2": 1}, fibre_angles=[0, 90])
    stretches, axis = np.array([0.7, 0.9, 1, 1.4, 1.9, 2.1]), "y" if along else "x"
    with_tone, without = (
        bf.curve(each, "strip", axis=f"{axis}{'x' if along else 'y'}", at=stretches).cauchy[:, 0, 0]
        for each in (passive.replace(tone=TONE | along), passive)
    )
    assert with_tone - without == pytest.approx(active(stretches), abs=1e-8)


def test_tone_narrows_a_tube_as_it_does_a_model_and_may_follow_a_stage():
    ring = bf.artery(1, {"wall": 0.1}, 1, reduction="axisymmetric", cells=(3, 1, 1))
    wall = bf.Material("neo-hookean", {"c10": 50})
    radii = [bf.Tube(1, [(0.1, each)]).inflate(5).inner_radius for each in (wall, wall.replace(tone=TONE))]
    loads = [bf.Pressure("inner", 5), bf.Sliding(["bottom", "top"])]
    for tone, expected in ((TONE | {"stage": 2}, radii), (TONE, radii[1:])):
        result = solve(bf.Model(ring, wall.replace(tone=tone), loads))
        assert result.history["inner.mean_radius"] == pytest.approx(expected, rel=1e-5)


def test_a_fit_recovers_the_tone():
    stretch = np.linspace(0.9, 1.8, 30)
    test = bf.Experiment(
        "uniaxial", stretch, 20 * (stretch**2 - 1 / stretch) + active(stretch), measure="cauchy"
    )
    fit = bf.fit("neo-hookean", test, tone=True, fixed={"c10": 10})
    assert fit.values == pytest.approx({f"tone.{name}": x for name, x in TONE.items()}, rel=1e-6)


@pytest.mark.parametrize(("tolerance", "error"), [(1e-4, 1e-3), (1e-6, 2e-5)])
def test_a_held_fibre_grows_to_its_target(tolerance, error):
    pull = bf.Displacement("xmax", x=0.3, amplitude=[[0, 1], [20, 1]])
    model = cube(RUBBER.replace(growth=HELD), pull)
    result = solve(model, None, times=list(THETA), probes={"p": (0.5, 0.5, 0.5)}, time_tolerance=tolerance)
    assert result.history["p.growth.theta"] == pytest.approx(list(THETA.values()), abs=error)
    at_a_point = bf.curve(RUBBER.replace(growth=HELD), at=[1.3] * 5, times=[0, *THETA], tolerance=tolerance)
    assert np.linalg.det(at_a_point.F[1:]) == pytest.approx(list(THETA.values()), abs=error)


def test_a_prestretch_drives_growth_as_any_other_stretch_does():
    """The curve begins at the length of the body, at which the material has its pre-stretch."""
    material = RUBBER.replace(growth=HELD, prestretch={"stretch": [1.2, 1.2**-0.5, 1.2**-0.5]})
    curve = bf.curve(material, at=[1.3 / 1.2] * 2, times=[0, 20])
    assert np.linalg.det(curve.F[-1]) == pytest.approx(THETA[20], abs=1e-3)


def test_years_of_a_rule_with_a_time_of_one_second_take_few_steps():
    pull = bf.Displacement("xmax", x=0.3, amplitude=[[0, 1], ["10 years", 1]])
    result = solve(cube(RUBBER.replace(growth=HELD), pull), probes={"p": (0.5, 0.5, 0.5)})
    assert result.history["p.growth.theta"][-1] == pytest.approx(1.3 / 1.05, abs=3e-4)
    assert result.summary["solver"]["steps"] < 400 and "runaway_growth" not in result.summary["warning_codes"]


def pressed_cube():
    """The stretch of its edge, and the rate of θ, from U = 125 (Je² - 1 - 2 ln Je) under a pressure of 10 t."""

    def elastic_volume(t):
        return brentq(lambda Je: 250 * (Je - 1 / Je) + 10 * t, 0.5, 2)

    def rate(t, theta):
        return ((3 - theta) / 2) ** 2 * (drive := 25 - 30 * t * elastic_volume(t)) / 20 * (drive > 0) + (
            (theta - 1) / 2
        ) ** 2 * drive / 1e4 * (drive < 0)

    return lambda theta: theta * elastic_volume(1) ** (1 / 3), rate


def test_the_stress_makes_a_pressed_cube_grow():
    stretch, rate = pressed_cube()
    theta = 1.0
    for t in np.arange(1, 6) / 5:  # the reference is that of five backward Euler steps
        theta = brentq(lambda new, t=t, old=theta: new - old - rate(t, new) / 5, 1, 3)
    assert stretch(theta) - 1 == pytest.approx(0.31236789, rel=1e-7)
    exact = stretch(solve_ivp(rate, (0, 1), [1.0], rtol=1e-11, atol=1e-12).y[0, -1]) - 1

    rule = {"law": "stress", "target": -25, "limit": 3, "tau": 20, "tau_back": 1e4}
    material = RUBBER.replace(bulk_modulus=500, volumetric="simo-taylor", growth=rule)
    pressure = bf.Pressure(["xmax", "ymax", "zmax"], 10, amplitude=[[0, 0], [1, 1]])
    for tolerance, error in ((1e-4, 0.01), (1e-7, 1e-4)):
        result = solve(cube(material, pressure), time_tolerance=tolerance)
        assert result.history["xmax.mean_displacement_x"][-1] == pytest.approx(exact, rel=error)


def test_an_own_rule_sees_the_whole_stress_in_the_turning_frame():
    def thickening(growth, target: Stress, tau: Duration):
        return growth.theta * ufl.ln(growth.cauchy[0, 0] / target) / tau

    wall = bf.Material(
        "neo-hookean", {"c10": 1e4}, growth={"law": thickening, "along": "normal", "target": 50, "tau": 1}
    )
    ring = bf.artery(1, {"wall": 0.001}, 1, sector=90, reduction="plane-strain", cells=(1, 12, 1))
    result = solve(
        bf.Model(ring, wall, [bf.Pressure("inner", 0.1, amplitude=[[0, 1], [2, 1]])]), stability="off"
    )
    thickness = result.history["outer.mean_radius"] - result.history["inner.mean_radius"]
    assert thickness[-1] == pytest.approx(0.001 * 2 ** (1 - np.exp(-2)), rel=5e-3)  # by Laplace's law


@pytest.mark.parametrize(("tolerance", "error"), [(1e-4, 2e-3), (1e-7, 1e-4)])
def test_a_held_family_of_collagen_returns_to_its_stress(tolerance, error):
    collagen = bf.Mixture(
        "homogenised", [fibres("collagen", 596.4, 11.2, [0], 1, 1.062, turnover="101 d", gain=0.1)]
    )
    times = DAY * np.array([0, 50, 101, 303, 1010])
    curve = bf.curve(collagen, "strip", at=[1.05] * 5, times=times, tolerance=tolerance)
    assert curve.cauchy[:, 0, 0] == pytest.approx(
        [701.2642, 482.3011, 364.6028, 226.6005, 206.5544], rel=error
    )
    assert np.linalg.det(curve.F) == pytest.approx([1, 1.093529, 1.151415, 1.227610, 1.239525], rel=error)


def test_the_tube_gives_the_resting_pressure_of_a_mixture():
    assert bf.Tube(10, [(1.41, aorta().elastic())]).pressure(10) == pytest.approx(AORTA_AT_REST, rel=1e-7)
    assert bf.Tube(0.6468, [(0.0402, mouse().elastic())]).pressure(0.6468) == pytest.approx(
        MOUSE_AT_REST, rel=1e-6
    )
    half = mouse(tone=250, lumen="inner").elastic()  # of its tone is active at rest
    assert bf.Tube(0.6468, [(0.0402, half)]).pressure(0.6468) == pytest.approx(16.42583, rel=1e-6)


def test_a_mixture_that_is_not_held_at_its_deposition_stretch_is_refused():
    with pytest.raises(bf.InputError, match="far from equilibrium"):
        bf.curve(aorta(), at=[1.05], times=[DAY])
    with pytest.raises(bf.InputError, match="no path in time"):
        bf.curve(mouse(), at=[1.05], times=[1])
