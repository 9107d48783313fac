import numpy as np
import pytest
from helpers import ADVENTITIA, MEDIA, RABBIT, RAT, RUBBER

import biomech_fenicsx as bf


def test_neo_hookean_closed_form():
    A, B, a = 1.0, 1.5, 1.4
    b = np.sqrt(a**2 + B**2 - A**2)
    pressure = 20 * (np.log(a / A * B / b) + ((B / b) ** 2 - (A / a) ** 2) / 2)
    state = bf.Tube(A, [(0.2, RUBBER), (0.3, RUBBER)]).inflate(pressure)
    assert (state.inner_radius, state.outer_radius) == pytest.approx((a, b), rel=1e-10)
    assert state.radial_stress[[0, -1]] == pytest.approx([-pressure, 0], abs=1e-7)
    assert np.trapezoid(state.hoop_stress, state.radius) == pytest.approx(pressure * a, rel=1e-5)


def test_rat_carotid():
    state = bf.Tube(0.3, [(0.1, bf.Material("hgo", RAT, fibre_angles=[39.76, -39.76]))]).inflate(25)
    assert (state.inner_radius, state.outer_radius) == pytest.approx((0.62426, 0.67801), abs=1e-5)


@pytest.mark.parametrize("stretch", RABBIT)
def test_rabbit_carotid(stretch):
    tube = bf.Tube(0.71, [(0.26, MEDIA), (0.13, ADVENTITIA)])
    for mmHg, (radius, force) in RABBIT[stretch].items():
        state = tube.inflate(f"{mmHg} mmHg", stretch)
        assert state.inner_radius == pytest.approx(radius, abs=1e-4)
        assert state.axial_force == pytest.approx(force, abs=0.06)


def test_refusals():
    with pytest.raises(bf.ConvergenceError, match="no equilibrium at 9 kPa"):
        bf.Tube(1, [(0.5, RUBBER)]).inflate(9)  # the limit is 20 ln 1.5 = 8.1
    with pytest.raises(bf.InputError, match="bulk_modulus"):
        bf.Tube(1, [(0.5, bf.Material("neo-hookean", {"c10": 1}, bulk_modulus=10))])


def test_a_wall_that_round_off_would_lose_is_refused():
    with pytest.raises(bf.InputError, match="thickness is negligible"):
        bf.Tube(1e30, [(0.1, bf.Material("neo-hookean", {"c10": 1}))])


def test_a_material_that_varies_in_space_is_refused():
    material = bf.Material("neo-hookean", {"c10": 5}, variation={"c10": lambda x: 2 + 0 * x[:, 0]})
    with pytest.raises(bf.InputError, match="varies in space"):
        bf.Tube(1, [(0.1, material)])
