"""Constrained mixtures in a model."""

import json

import numpy as np
import pytest
from helpers import RUBBER, biomech, read_vtu
from living import AORTA_AT_REST, DAY, MOUSE_AT_REST, aorta, elastin, fibres, jump, mouse, sizes, tube

import biomech_fenicsx as bf

DAYS = [1 / DAY, 100, 500, 2000]
LOSS = {"loss": 0.5, "loss_time": "40 d"}
# By the factor on the pressure, or a loss of elastin, and the gain: the inner radius and the thickness on those days.
IN_TIME = {
    (1.3, 0.15): [(10.283404, 10.459905, 11.020477, 11.982464), (1.375777, 1.402608, 1.485165, 1.619377)],
    (1.3, 0.05): [(10.283404, 10.511660, 11.436982, 15.320980), (1.375777, 1.365917, 1.332292, 1.265909)],
    (1, 0.15): [(10, 10.262399, 10.603914, 11.193489), (1.41, 1.254032, 1.276239, 1.342029)],
    (1, 0.05): [(10, 10.279810, 10.813310, 13.172371), (1.41, 1.243368, 1.206999, 1.139490)],
}
# The mixture and the factor on its pressure; and then the inner radius and the thickness, and J and two stresses inside.
FINAL = {
    "nothing": ({}, 1, (0.6468, 0.0402, 1, 218.0172, 242.7128)),
    "pressure": ({}, 1.4, (0.767876, 0.061076, 1.548139, 242.8866, 223.4390)),
    "shear": ({"shear_gain": 0.35}, 1.4, (0.672573, 0.061000, 1.251677, 213.4517, 235.5787)),
    "tone": ({"shear_gain": 0.35, "tone": 250}, 1.4, (0.664122, 0.058336, 1.068565, 257.8071, 232.2269)),
    "flow": ({"shear_gain": 0.35, "flow": 1.3}, 1, (0.688897, 0.039857, 1.073377, 234.3195, 238.2856)),
    "damage": ({"damage": 0.2}, 1, (0.804998, 0.044278, 1.389072, 247.5278, 213.2021)),
    "much damage": ({"damage": 0.36}, 1, (0.981055, 0.048694, 1.876895, 275.4179, 185.3121)),
}
CASE = """
[geometry]
kind = "artery"
inner_radius = 10
layers = [{ name = "wall", thickness = 1.41 }]
length = 1
cells = [3, 1, 2]
reduction = "axisymmetric"

[[materials]]
mixture = "homogenised"
constituents = [
  { name = "elastin", law = "neo-hookean", parameters = { c10 = 37.8 }, fraction = 0.23, deposition_stretch = [1.34, 1.25] },
  { name = "collagen", law = "exponential-fibre", parameters = { k1 = 596.4, k2 = 11.2 }, fibre_angles = [45, -45], fraction = 0.77, deposition_stretch = 1.062, turnover = "101 d", gain = 0.15 },
]

[[boundaries]]
on = "inner"
pressure = 13.78946
amplitude = [[0, 1], ["1 s", 1.2], ["1 years", 1.2]]

[[boundaries]]
on = ["bottom", "top"]
sliding = true

[output]
times = [0, "30 d", "100 d", "1 years"]
"""


def solve(model, days=None, **options):
    times = {} if days is None else {"times": [DAY * day for day in days]}
    return bf.solve(model, progress=False, **times, **options)


def in_time(factor, gain, cells=None, **options):
    model = tube(aorta(gain, LOSS if factor == 1 else None), AORTA_AT_REST, jump(factor, 2000), cells=cells)
    return solve(model, DAYS, **options)


@pytest.mark.parametrize(("factor", "gain"), IN_TIME)
def test_the_homogenised_aorta_meets_its_references_to_a_hundredth_of_the_change(factor, gain):
    result = in_time(factor, gain)
    for found, expected, first in zip(sizes(result), IN_TIME[factor, gain], (10, 1.41), strict=True):
        assert found - first == pytest.approx(np.subtract(expected, first), rel=0.01, abs=1e-6)
    assert ("runaway_growth" in result.summary["warning_codes"]) == (gain == 0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "gain"), IN_TIME)
def test_it_meets_them_to_four_digits_with_short_steps(factor, gain):
    result = in_time(factor, gain, cells=(6, 1, 1), time_tolerance=1e-6)
    assert np.array(sizes(result)) == pytest.approx(np.array(IN_TIME[factor, gain]), rel=1e-4)


def test_at_homeostasis_nothing_moves_in_ten_turnover_times():
    model = tube(aorta(), AORTA_AT_REST, jump(1, 1010), cells=(2, 8, 1), reduction=None)
    result = solve(model, [0, 1010], probes={"p": (10.5, 0, 0.5)})
    assert sizes(result)[0] == pytest.approx(10, rel=1e-4)
    assert result.history["p.collagen.mass"] == pytest.approx(1, rel=1e-4)
    assert result.summary["warning_codes"] == []


def test_a_disturbance_of_a_thin_tube_changes_its_rate_of_decay_with_the_gain():
    """By the formula of Cyron and Humphrey 2014, which is zero at a gain of 0.071952."""

    def decay(gain):
        mixture = aorta(gain, only_hoop=True)
        pressure = bf.Tube(10, [(0.01, mixture.elastic())]).pressure(10)
        model = tube(mixture, pressure, jump(1.0005, 3500), radii=(10, 10.01), cells=(1, 1, 1))
        first, second = np.diff(sizes(solve(model, [1500, 2500, 3500], time_tolerance=1e-5))[0])
        return np.log(first / second) / 1000

    assert [decay(0.15), decay(0.05)] == pytest.approx([8.32666e-4, -2.34195e-4], rel=0.02)
    assert decay(0.98 * 0.071952) < 0 < decay(1.02 * 0.071952)


def final(name, cells):
    options, factor, expected = FINAL[name]
    mixture = mouse(**options, **({"lumen": "inner"} if "shear_gain" in options else {}))
    pressure = 16.42583 if name == "tone" else MOUSE_AT_REST
    model = tube(mixture, pressure, [[0, 1], [1, factor]], radii=(0.6468, 0.687), cells=cells)
    result = solve(model, levels=1, probes={"p": (0.6468, 0, 0.03)})
    inside = [result.history[f"p.{column}"] for column in ("J", "cauchy_local_11", "cauchy_local_22")]
    return np.array([*sizes(result), *inside])[:, -1], np.array(expected)


@pytest.mark.parametrize("name", FINAL)
def test_the_equilibrated_mouse_aorta_meets_its_references(name):
    (found, expected), first = final(name, None), np.array(FINAL["nothing"][2])
    assert found - first == pytest.approx(
        expected - first, rel=0.01, abs=1e-5 * (name == "nothing") * first.max()
    )
    assert final(name, (32, 1, 1))[0] == pytest.approx(expected, rel=1e-4)


def test_a_case_on_two_ranks_resumes_to_the_same_result_and_writes_the_masses(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    whole = bf.run(tmp_path / "case.toml", out=tmp_path / "run", progress=False)
    assert whole.summary["warning_codes"] == [] and sizes(whole)[0][0] == pytest.approx(10, rel=1e-5)
    fields = read_vtu(sorted((tmp_path / "run").rglob("*.vtu"))[-1]).point_data
    assert 0.23 * fields["elastin.mass"] + 0.77 * fields["collagen.mass"] == pytest.approx(
        fields["J"], rel=1e-3
    )
    sorted((tmp_path / "run/checkpoints").glob("level*"))[-1].unlink()
    biomech("run", "case.toml", "--out", "run", "--resume", ranks=2, cwd=tmp_path)
    resumed = json.loads((tmp_path / "run/summary.json").read_text())
    assert resumed["surfaces"]["inner"]["mean_radius"] == pytest.approx(sizes(whole)[0][-1], rel=1e-7)
    again = bf.run(tmp_path / "run/summary.json", out=tmp_path / "again", progress=False)
    assert sizes(again)[0] == pytest.approx(sizes(whole)[0], rel=1e-9)


def test_a_fit_through_the_simulation_recovers_the_gain():
    def model(gain):
        collagen = fibres("collagen", 596.4, 11.2, [45, -45], 0.77, 1.062, turnover="101 d", gain=gain)
        mixture = bf.Mixture("homogenised", [elastin(75.6, 0.23, [1.34, 1.25]), collagen])
        return mixture, tube(mixture, 13.78946, jump(1.2, 300), cells=(1, 1, 1))

    days = np.array([60, 120, 180, 240, 300])
    radii = sizes(solve(model(0.25)[1], days))[0]  # synthetic
    guess, rig = model(0.12)
    test = bf.simulated_test(rig, DAY * days, radii, driver="time", response="inner.mean_radius")
    assert bf.fit(guess, test, free=["collagen.gain"], progress=False).values[
        "collagen.gain"
    ] == pytest.approx(0.25, rel=5e-3)


def test_growth_without_a_bound_ends_the_run_as_a_result():
    result = solve(tube(aorta(0, largest_stretch=1.3), AORTA_AT_REST, jump(1.3, 5000)), [100, 5000])
    assert result.summary["converged"] and result.summary["warning_codes"] == ["runaway_growth"]
    assert 100 < result.history["time"][-1] / DAY < 5000 and 13 < sizes(result)[0][-1] < 13.5


@pytest.mark.parametrize("amplitude", [[[0, 1.5], [DAY, 1.5]], [[0, 0], [DAY, 1]]])
def test_a_first_state_far_from_equilibrium_is_refused(amplitude):
    with pytest.raises(bf.ConvergenceError, match="first state of the mixture is far from equilibrium"):
        solve(tube(aorta(), AORTA_AT_REST, amplitude))


def test_one_that_is_a_little_off_is_kept_with_a_warning():
    result = solve(tube(aorta(), 1.07 * AORTA_AT_REST, jump(1, 1000)), [0, 1000])
    assert result.summary["warning_codes"] == ["first_state"]
    assert sizes(result)[0][1] == pytest.approx(sizes(result)[0][0], rel=1e-6)


def test_a_negative_production_stops_the_run():
    with pytest.raises(bf.ConvergenceError, match=r"production of .* is negative"):
        solve(tube(aorta(5), AORTA_AT_REST, jump(0.5, 100)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fraction": 0.7}, "add up to 0.93, and not to 1"),
        ({"deposition_stretch": 1}, "no homeostatic stress"),
        ({"deposition_stretch": [1.1, 1.1]}, "only fibres can turn over"),
        ({"turnover": None}, "a turnover for its gain"),
        ({"loss": 0.1}, "either a turnover or a loss"),
        ({"name": "elastin"}, "two constituents"),
        ({"relaxation": {}}, "unknown key of a constituent"),
    ],
)
def test_bad_constituents_are_refused(changes, message):
    collagen = fibres("collagen", 600, 11, [0], 0.77, 1.06, turnover="100 d", gain=0.1)
    with pytest.raises(bf.InputError, match=message):
        bf.Mixture("homogenised", [elastin(75, 0.23, [1.3, 1.2]), collagen | changes])


def test_a_term_may_end_a_run_at_its_limit():
    class Ceiling(bf.Term):
        def weak_form(self, c):
            c.limit("ceiling", 0.3 - c.u[0], "the block has reached the ceiling.", "result")
            return -c.load("traction", 35.0) * c.v[0] * c.ds("xmax")

    block = bf.strip([1, 1, 1], cells=(1, 1, 1))
    result = solve(bf.Model(block, RUBBER, [bf.Sliding(["xmin", "ymin", "zmin"]), Ceiling()]), levels=20)
    before, last = (
        result.history["xmax.mean_displacement_x"][-2:] * (1 + 0.6**0.5) / 2
    )  # at the last Gauss point
    assert result.summary["warning_codes"] == ["ceiling"] and before < 0.3 <= last


def test_a_hold_of_fifty_years_begins_with_a_step_that_suits_the_tissue():
    amplitude = [[0, 1], ["7 d", 1.1], ["50 years", 1.1]]
    long, short = (
        solve(tube(aorta(1), AORTA_AT_REST, [*amplitude[:2], [end, 1.1]], cells=(2, 1, 1)), levels=1)
        for end in ("50 years", "20 years")
    )
    assert sizes(long)[0][-1] == pytest.approx(sizes(short)[0][-1], rel=1e-5)


def test_a_loss_that_is_still_under_way_is_no_runaway():
    result = solve(
        tube(aorta(loss={"loss": 0.2, "loss_time": "1 years"}), AORTA_AT_REST, jump(1, 365)), [365]
    )
    assert result.summary["warning_codes"] == []


def test_a_case_takes_a_mixture_from_a_file(tmp_path):
    table = CASE.partition("[[materials]]")[2].partition("[[boundaries]]")[0]
    (tmp_path / "wall.toml").write_text(table)
    (tmp_path / "case.toml").write_text(CASE.replace(table, '\nfile = "wall.toml"\n'))
    assert sizes(bf.run(tmp_path / "case.toml", progress=False))[0][0] == pytest.approx(10, rel=1e-5)
