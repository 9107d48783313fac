"""Guesses at the next state, which save work and must not change an answer."""

import math

import numpy as np
import pytest
from helpers import MEDIA, RUBBER, assert_same_measures, inflation, solve

import biomech_fenicsx as bf
from biomech_fenicsx.solver import factors, preconditioner
from biomech_fenicsx.solver.predictor import extrapolate
from biomech_fenicsx.solver.tuning import TUNING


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


def with_and_without(monkeypatch, model, **options):
    for small in (0, math.inf):
        monkeypatch.setattr(TUNING, "coarse_guess_from", small)
        yield solve(model, **options).summary


def clamped():
    body = bf.artery(0.71, {"wall": 0.26}, 2, sector=90, cells=(3, 4, 12))
    return bf.Model(body, MEDIA, [bf.Pressure("inner", 13.33), bf.Displacement(["bottom", "top"], 0, 0, 0)])


MODELS = {
    "sliding": lambda: inflation(cells=(3, 12, 1)),
    "tetrahedra": lambda: inflation(cells=(3, 12, 1), sector=50, cell_type="tetrahedron"),
    "residual stress": lambda: inflation(cells=(3, 12, 1), opening_angle=100),
    "clamped": clamped,
}


@pytest.mark.parametrize("name", MODELS)
def test_a_head_start_saves_steps_and_keeps_the_answer(name, monkeypatch):
    led, alone = with_and_without(monkeypatch, MODELS[name]())
    assert led["solver"]["steps"] < alone["solver"]["steps"] or name == "clamped"
    assert led["solver"]["iterations"] < alone["solver"]["iterations"] or name == "clamped"
    assert led["solver"]["factorisations"] < alone["solver"]["factorisations"] or name != "clamped"
    assert led["stable"] and led["warnings"] == alone["warnings"]
    assert_same_measures(led, alone)


def test_the_low_rank_factors_of_a_large_coarse_guess_are_its_own(monkeypatch):
    used = []

    def factorise(pc, matrix, options, prepare):
        factors.factorise(pc, matrix, options, prepare)
        used.append((matrix.size[0], pc.getFactorMatrix().getMumpsIcntl(35)))

    monkeypatch.setattr(preconditioner, "factorise", factorise)
    monkeypatch.setattr(TUNING, "coarse_low_rank_from", 0)
    led, alone = with_and_without(monkeypatch, inflation(cells=(3, 16, 8)))
    assert {(size < led["unknowns"], low_rank) for size, low_rank in used} == {(True, 2), (False, 0)}
    assert led["solver"]["steps"] < alone["solver"]["steps"]
    assert_same_measures(led, alone)


def test_a_head_start_takes_the_present_parameters(monkeypatch):
    monkeypatch.setattr(TUNING, "coarse_guess_from", 0)
    with bf.Simulation(MODELS["sliding"]()) as simulation:
        simulation.set_parameters({"k1": 200})
        summary = simulation.solve(levels=1, progress=False).summary
    exact = bf.Tube(0.71, [(0.26, MEDIA.replace(k1=200))]).inflate(13.33).inner_radius
    assert summary["surfaces"]["inner"]["mean_radius"] == pytest.approx(exact, rel=1e-4)
    assert summary["solver"]["steps"] == 1


@pytest.mark.slow
def test_linear_cells_that_are_too_stiff_are_not_followed(monkeypatch):
    """They bend far too little, and would buckle far too late."""
    euler = np.pi**2 * 60 / 12 / 40**2
    loads = [bf.Displacement("xmin", 0, 0, 0), bf.Traction("xmax", [-2 * euler, 0, 0.02 * euler])]
    led, alone = with_and_without(
        monkeypatch, bf.Model(bf.strip((20, 1, 1), cells=(10, 1, 1)), RUBBER, loads)
    )
    assert led["surfaces"]["xmax"]["mean_displacement"][2] / 20 == pytest.approx(
        0.797, rel=0.02
    )  # the elastica
    assert_same_measures(led, alone, 1e-6)


@pytest.mark.slow
def test_a_head_start_does_not_jump_over_a_limit_point(monkeypatch):
    def stiffening(C, c, k):
        return c * (C.I1 - 3) + k * (C.I1 - 3) ** 2

    tube = bf.artery(1, {"wall": 0.1}, 0.1, sector=90, cells=(1, 6, 1))
    ends = [bf.Sliding("bottom"), bf.Grip("top", force=0, sliding=True), bf.ClosedEnd("top", "inner")]
    model = bf.Model(
        tube, bf.Material(stiffening, {"c": 0.5, "k": 0.005}), [bf.Pressure("inner", 0.09), *ends]
    )
    led, alone = with_and_without(monkeypatch, model)
    assert led["critical_load"] == pytest.approx(alone["critical_load"], rel=1e-3)
    assert any("limit point" in warning for warning in led["warnings"])
