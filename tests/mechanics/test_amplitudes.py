"""Loads and motions in time."""

import numpy as np
import pytest
from helpers import RUBBER, cube, inflation, solve

import biomech_fenicsx as bf


def force(stretch):
    return 20 * (stretch - np.power(stretch, -2.0))


def pulled(amplitude, *more):
    return cube(RUBBER, bf.Displacement("xmax", x=1, amplitude=amplitude), *more)


def test_a_cycle_from_a_table_is_the_same_cycle_in_stages(tmp_path):
    (tmp_path / "cycle.csv").write_text(
        "Test 7\n\nTime (ms);Level [%]\n0;0\n500;50\n1000;100\n2000;25\n3000;75\n"
    )
    plain = inflation()
    stages = [bf.Pressure("inner", 12 * x, stage=i) for i, x in enumerate([1, -0.75, 0.5], 1)]
    table = [bf.Pressure("inner", 12, amplitude=tmp_path / "cycle.csv")]
    first, second = (
        solve(bf.Model(plain.body, plain.materials, [plain.boundaries[1], *loads]), 2).history
        for loads in (stages, table)
    )
    assert first["time"].tolist() == [0.5, 1, 1.5, 2, 2.5, 3]
    for name in (
        "time",
        "load",
        "inner.pressure",
        "inner.mean_radius",
        "top.reaction_z",
        "inner.cavity_pressure",
    ):
        assert second[name] == pytest.approx(first[name], rel=1e-7)


def test_times_choose_the_levels_and_no_step_passes_a_corner(tmp_path):
    simulation = bf.Simulation(pulled([[0, 0], [0.2, 1], [0.21, 0.2], [0.5, 0.5], [0.8, 0.5]]))
    result = simulation.solve(times=[0, 0.1, "600 ms"], progress=False, out=tmp_path)
    assert result.summary["converged"] and result.history["time"] == pytest.approx([0, 0.1, 0.6])
    assert result.history["xmax.reaction_x"] == pytest.approx(force([1, 1.5, 1.5]), abs=1e-7)
    steps = [simulation.model.timeline.time(time) for time, _, _ in simulation._run.path.steps.tries]
    assert {0.2, 0.21, 0.5} <= set(steps)
    again = bf.run(tmp_path / "summary.json", progress=False).history
    assert again["xmax.reaction_x"] == pytest.approx(result.history["xmax.reaction_x"])


def test_a_load_that_is_there_from_time_0_beside_a_stage():
    history = solve(pulled([[0, 0.5], [4, 1]], bf.Displacement("xmax", x=0.25, stage=2))).history
    assert (history["time"].tolist(), history["stage"].tolist()) == ([0, 1, 2, 4], [1, 1, 2, 2])
    assert history["xmax.reaction_x"] == pytest.approx(force([1.5, 1.625, 2, 2.25]))


def test_a_long_table_is_recorded_at_its_corners():
    times = np.linspace(0, 1, 121)
    history = bf.solve(pulled(np.column_stack([times, np.sin(3 * times) / 2])), progress=False).history
    assert history["xmax.reaction_x"] == pytest.approx(force(1 + np.sin(3 * times[1:]) / 2))


@pytest.mark.slow
def test_a_volume_a_cap_and_an_imaged_shape_follow_amplitudes():
    tube = bf.artery(1, {"wall": 0.2}, 1, reduction="axisymmetric", cells=(2, 1, 2))
    base, rise_and_fall = bf.Displacement("bottom", y=0, z=0), [[0, 0], [5, 1], [6, 0.5]]
    loads = [bf.Cavity("inner", volume_ratio=1.4, amplitude=rise_and_fall), bf.ClosedEnd("top", "inner")]
    history = solve(bf.Model(tube, RUBBER, [base, *loads])).history
    assert history["inner.cavity_volume"] == pytest.approx(np.pi * np.array([1.4, 1.2]))
    assert -history["bottom.reaction_z"] == pytest.approx(
        history["inner.cavity_pressure"] * np.pi * history["inner.mean_radius"] ** 2, rel=1e-3
    )
    loads = [base, bf.Pressure("inner", 2, amplitude=rise_and_fall)]
    rest = bf.unloaded(bf.Model(tube, RUBBER, loads), progress=False)
    assert solve(bf.Model(rest, RUBBER, loads)).history["inner.mean_radius"][-1] == pytest.approx(1)


@pytest.mark.parametrize(
    ("amplitude", "message"),
    [
        ([[0, 0], [2, 1], [1, 0]], "must rise, but pair 3 has 1 after 2"),
        ([[0, 0], [1, 1], [1, 0]], "must rise"),
        ([[-1, 0], [1, 1]], "from the time 0 on"),
        ([[0, 0]], "two points or more"),
        ([0, 1], "each .time, factor."),
        ([[0, 0], [1, np.nan]], "a factor"),
        ("t,a\n0,0\n2,1\n1,1\n", "row 4 has 1 after 2"),
        ("t,a\n0,0\n1,\n2,1\n3,1\n", "row 3 lacks"),
        ("t,a\nn/a,0\n1,1\n2,1\n", "row 2 lacks"),
        ("t,a,b\n0,0,0\n1,1,1\n", "say which column"),
        ("nothing here\n", "no table of numbers"),
    ],
)
def test_a_bad_amplitude_is_refused(amplitude, message, tmp_path):
    if isinstance(amplitude, str):
        (tmp_path / "a.csv").write_text(amplitude)
        amplitude = tmp_path / "a.csv"
    with pytest.raises(bf.InputError, match=message):
        pulled(amplitude)


def test_times_and_stages_that_contradict_are_refused():
    ramp = [[0, 0], [2, 1]]
    with pytest.raises(bf.InputError, match="both a stage and an amplitude"):
        cube(RUBBER, bf.Pressure("xmax", 1, stage=2, amplitude=ramp))
    with pytest.raises(bf.InputError, match="no load or motion for an amplitude to scale"):
        cube(RUBBER, bf.Spring("xmax", 1, amplitude=ramp))
    for options in ({"times": [1, 3]}, {"times": [1, 0.5]}, {"times": [1], "levels": 2}):
        with pytest.raises(bf.InputError, match="times"):
            bf.solve(pulled(ramp), **options)


@pytest.mark.parametrize("quick", 10.0 ** np.arange(-9, 3, 2))
def test_a_quick_step_hides_no_slow_change(quick):
    times = [3.6e6, 7.2e6, 1.08e7]
    table = [[0, 0], [quick, 0.2], *zip(times, [0.2, 0.4, 0.2], strict=True)]
    result = solve(pulled(table), None, times=[quick, 1.5 * quick, *times])
    assert result.history["time"] == pytest.approx(
        [quick, 1.5 * quick, *times], rel=1e-6 if quick > 1e-4 else 1
    )
    assert result.history["xmax.reaction_x"] == pytest.approx(force(np.array([1.2, 1.2, 1.2, 1.4, 1.2])))
    assert result.summary["checks"]["load_curves"] < 1e-12
    assert ("times" in result.summary["warning_codes"]) == (
        abs(result.history["time"][1] / quick - 1.5) > 1.5e-6
    )


def test_slight_bends_add_up():
    t = np.linspace(0, 1, 20_001)
    table = np.column_stack([t, t + 5e-6 * t**2])
    history = solve(pulled(table.tolist()), None, times=[0.5]).history
    assert history["xmax.mean_displacement_x"] == pytest.approx([0.5 + 1.25e-6], abs=2e-9)


@pytest.mark.parametrize(
    ("header", "seconds"),
    {
        "time [hours]": 3600,
        "Time (hr)": 3600,
        "time (minutes)": 60,
        "Time [Min]": 60,
        "time [d]": 86400,
        "time_days": 86400,
        "t / us": 1e-6,
        "time in weeks": 604800,
        "Zeit": 1,
    }.items(),
)
def test_the_unit_of_a_table_of_times(header, seconds, tmp_path):
    (file := tmp_path / "load.csv").write_text(f"{header},factor\n0,0\n2,1\n")
    assert pulled(file).timeline.end == pytest.approx(2 * seconds)


@pytest.mark.parametrize("header", ["time [ticks]", "time (mm)", "time (10^3 s)"])
def test_a_unit_of_time_that_is_not_understood_is_refused(header, tmp_path):
    (file := tmp_path / "load.csv").write_text(f"{header},factor\n0,0\n2,1\n")
    with pytest.raises(bf.InputError, match="the unit of column A"):
        pulled(file)
