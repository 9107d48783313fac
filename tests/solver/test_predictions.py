"""Guesses at the next state, which save work and must not change an answer."""

import numpy as np
import pytest
from helpers import RUBBER, solve

import biomech_fenicsx as bf
from biomech_fenicsx.solver.predictor import extrapolate


def predicted(path, times, straighten=False):
    return extrapolate(
        np.array(times), [np.atleast_1d(path(t)) for t in times[:-1]], np.linalg.norm, straighten
    )


def test_a_smooth_path_is_extrapolated_to_sixth_order():
    errors = [abs(predicted(np.exp, step * np.arange(-6, 1))[0] - 1) for step in (0.04, 0.02)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(6, abs=0.1)


def test_a_logarithm_is_extrapolated_far():
    guess, smooth = predicted(np.log, [1, 2, 4, 40], straighten=True)
    assert guess == pytest.approx(np.log(40), rel=0.02) and not smooth


def test_a_kink_is_not_taken_for_smooth():
    guess, smooth = predicted(lambda t: max(t, 3 * t - 5), [0, 1, 2, 3, 4, 5])
    assert not smooth and guess == pytest.approx(10, abs=1)


@pytest.mark.slow
def test_a_column_far_beyond_its_buckling_load_has_the_shape_of_the_elastica():
    euler = np.pi**2 * 60 / 12 / 40**2
    loads = [bf.Displacement("xmin", 0, 0, 0), bf.Traction("xmax", [-2 * euler, 0, 0.02 * euler])]
    summary = solve(bf.Model(bf.strip((20, 1, 1), cells=(10, 1, 1)), RUBBER, loads)).summary
    assert summary["surfaces"]["xmax"]["mean_displacement"][2] / 20 == pytest.approx(0.797, rel=0.02)
