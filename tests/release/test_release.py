"""The two promises: programs written against a release work, and the files that it wrote open."""

import json
import shutil
from pathlib import Path

import numpy as np
import programs
import pytest
from helpers import biomech
from interface import interface

import biomech_fenicsx as bf
from biomech_fenicsx.cli import main

FIRST, SECOND = (Path(__file__).with_name(commit) for commit in ("98f1ca5", "84593f2"))
RELEASES = pytest.mark.parametrize("release", [FIRST, SECOND], ids=lambda folder: folder.name)
# Defaults that have become None, to tell whether they are given. None then means what they were.
SAME_MEANING = {
    "levels KEYWORD_ONLY 10": "levels KEYWORD_ONLY None",
    "degree KEYWORD_ONLY 2": "degree KEYWORD_ONLY None",
    "cell_type KEYWORD_ONLY 'hexahedron'": "cell_type KEYWORD_ONLY None",
    "time_tolerance KEYWORD_ONLY 0.0001": "time_tolerance KEYWORD_ONLY None",
    "split KEYWORD_ONLY True": "split KEYWORD_ONLY None",
    "axis KEYWORD_ONLY 'x'": "axis KEYWORD_ONLY None",
}


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(FIRST, tmp_path / "stored")


@pytest.fixture
def second(tmp_path):
    return shutil.copytree(SECOND, tmp_path / "stored")


def released(folder, group):
    return json.loads((folder / "interface.json").read_text())[group]


def assert_history(result, expected, tolerance=1e-7):
    """Every column that the release wrote, in its order, relative to the largest of its kind."""

    def kind(name):
        return name.rpartition(".")[2].split("_")[0]

    assert [name for name in result.history if name in expected] == list(expected)
    for name, column in expected.items():
        size = max(np.abs(x).max() for other, x in expected.items() if kind(other) == kind(name))
        np.testing.assert_allclose(result.history[name], column, rtol=0, atol=tolerance * size, err_msg=name)


@RELEASES
def test_every_released_call_is_still_valid(release):
    present = interface()["signatures"]
    for name, arguments in released(release, "signatures").items():
        positional = [argument for argument in arguments if "POSITIONAL" in argument]
        assert present[name][: len(positional)] == positional, name
        assert {SAME_MEANING.get(old, old) for old in arguments if old not in present[name]} <= set(
            present[name]
        ), name
        assert not [new for new in set(present[name]) - set(arguments) if new.endswith(" required")], name


@pytest.mark.parametrize("group", ["flags", "names"])
@RELEASES
def test_every_released_flag_and_key_still_exists(release, group):
    present = interface()[group]
    for name, names in released(release, group).items():
        assert set(names) <= set(present[name]), name


def test_the_documented_attributes_and_modules():
    from biomech_fenicsx.specimens.__init__ import tension

    model = tension(
        bf.Material("neo-hookean", {"c10": 10}), (1, 1, 1), stretch=2, grips="sliding", cells=(1, 1, 1)
    )
    bf.solve(model, levels=1, progress=False)
    assert model.displacement.x.array.max() == pytest.approx(1)
    assert model.solids[0].unknowns[0].function.x.array == pytest.approx(-70 / 3)  # minus the mean stress
    body = model.body
    assert (body.mesh.topology.dim, body.prestrain, body.reduction, body.depth) == (3, None, None, 1)
    assert (body.regions["strip"].tolist(), body.surfaces["xmax"].shape) == ([0], (1, 2))
    assert body.frame.ufl_shape == (3, 3)
    assert len([*model.boundaries, bf.Sliding("ymin")]) == len(model.boundaries + model.boundaries[:1]) == 3


def test_a_finished_run_opens_resumes_and_repeats(stored):
    old = bf.read_results(stored / "finished")
    assert old.summary["converged"] and old.history["xmax.reaction_x"] == pytest.approx([35])
    assert old.fields()["cauchy"][:, 0, 0] == pytest.approx(70)
    resumed = bf.run(stored / "cube.toml", out=stored / "finished", resume=True, progress=False)
    assert resumed.summary["solver"] == old.summary["solver"]
    assert resumed.probe([(1, 1, 1)])["position"][0] == pytest.approx([2, 0.5**0.5, 0.5**0.5])
    assert_history(bf.run(FIRST / "finished/summary.json", progress=False), old.history)


@pytest.mark.parametrize(("name", "ranks"), [("organ", 2), ("gripped", 3), ("ring", None), ("plain", 2)])
def test_a_half_finished_run_resumes(name, ranks, stored):
    assert_resumes(name, ranks, stored)


@pytest.mark.parametrize(
    ("name", "ranks", "tolerance"),
    # Time steps may be chosen in another way, and each has an error of up to 1e-4.
    [("rubbing", 2, 1e-7), ("preloaded", 3, 1e-7), ("relaxing", 3, 5e-4), ("rubbing-relaxing", None, 5e-4)],
)
def test_a_half_finished_run_that_depends_on_its_path_resumes(name, ranks, tolerance, second):
    assert_resumes(name, ranks, second, tolerance)


def assert_resumes(name, ranks, stored, tolerance=1e-7):
    folder = stored / f"half-{name}"
    before = bf.read_results(folder)
    assert not before.summary["converged"]
    biomech("run", stored / f"{name}.toml", "--out", folder, "--resume", ranks=ranks)
    after = bf.read_results(folder)
    assert_history(after, json.loads((stored / f"half-{name}.json").read_text()), tolerance)
    for column, values in before.history.items():  # the old levels are kept, not solved again
        assert list(after.history[column][: len(values)]) == list(values)
    assert np.isfinite(after.fields(1)["cauchy"]).all()


def test_a_script_resumes_on_its_recovered_shape(stored):
    result = bf.solve(
        programs.recovered(), levels=2, out=stored / "half-recovered", resume=True, progress=False
    )
    assert_history(result, json.loads((stored / "half-recovered.json").read_text()))


def test_a_fit_opens_and_its_study_repeats(stored):
    assert bf.read_material(stored / "fit/material.toml").parameters["c10"] == pytest.approx(2, rel=1e-5)
    assert main(["fit", str(stored / "study.toml"), "--out", str(stored / "again")]) == 0
    old, new = (json.loads((stored / name / "fit.json").read_text()) for name in ("fit", "again"))
    assert old.keys() <= new.keys() and new["parameters"] == pytest.approx(old["parameters"])


def test_a_sweep_keeps_its_finished_member_and_solves_the_other(stored):
    (done,) = (stored / "sweep").glob("member_*/summary.json")
    before = done.read_bytes()
    rows = bf.sweep(stored / "cube.toml", out=stored / "sweep", grid={"materials.0.parameters.c10": [1, 2]})
    assert [row["xmax.reaction_x [mN]"] for row in rows] == pytest.approx([3.5, 7])
    assert rows[0]["folder"] == done.parent.name and done.read_bytes() == before


def test_a_script_resumes_with_its_own_term(second):
    result = bf.solve(programs.on_a_bed(), levels=2, out=second / "half-bed", resume=True, progress=False)
    assert_history(result, json.loads((second / "half-bed.json").read_text()))


def test_a_fit_through_a_simulation_resumes_from_its_trials(second, capsys):
    assert main(["fit", str(second / "study.toml"), "--out", str(second / "half-fit"), "--resume"]) == 0
    printed = capsys.readouterr().out
    assert "resuming from 3 earlier trials" in printed and "trial   3" not in printed
    old, new = (json.loads((second / name / "fit.json").read_text()) for name in ("fit", "half-fit"))
    assert old.keys() <= new.keys() and new["parameters"] == pytest.approx({"c1": 12, "c2": 0.5}, rel=1e-5)


def test_a_map_opens_and_repeats(second):
    found = programs.mapped()
    found.save(second / "again")
    old, new = (json.loads((second / name / "map.json").read_text()) for name in ("map", "again"))
    assert old.keys() <= new.keys() and new["residual"] == pytest.approx(old["residual"], rel=1e-3)
    stored = bf.frames.FileField(second / "map/map.vtu", array="factor")
    from_the_file, fresh = (
        programs.displacements(programs.sheet(each))[1] for each in (stored, found.variation)
    )
    np.testing.assert_allclose(from_the_file, fresh, atol=1e-5)
