"""Every option, key and flag must change the result or bring a message. A new one fails here until it has a value."""

import functools
import inspect
import json
import re

import numpy as np
import pytest
import tomli_w

import biomech_fenicsx as bf
from biomech_fenicsx.case.study import Data, Study
from biomech_fenicsx.cli import fitting as command
from biomech_fenicsx.cli import main
from biomech_fenicsx.fitting.additions import FITTED
from biomech_fenicsx.fitting.choices import OF_A_MATERIAL

# For each name, a value that differs from its default and from what the headers say.
READING = {
    "test": "strip",
    "stress": "cauchy",
    "strain": "log",
    "x": "C",
    "y": "C",
    "mode": "Label",
    "sheet": "2",
    "rows": [2, 9],
    "unit": "MPa",
    "length": 7,
    "area": 3,
    "axis": "y",
    "cut": "peak",
    "weight": 2.0,
    "name": "mine",
    "tube": {"inner_radius": 1.1, "thickness": 0.1},
    "x_unit": "cm",
    "flip": "none",
    "tare": "first",
    "zero": 0.01,
    "preload": 0.5,
    "cycle": "last",
    "branch": "loading",
    "holds": "all",
    "block": 1,
    "where": {"Label": "x"},
    "specimen": "Label",
    "ratio": 0.5,
    "other_stretch": 1.1,
    "shear": "C",
    "axial_stretch": 0.9,
    "time": "C",
    "time_unit": "min",
    "rate": 0.1,
    "stress_ratio": 0.5,
    "held_stretch": 1.2,
}
SIMULATION = {
    "case": "missing.toml",
    "settings": {"a": 1},
    "driver": "time",
    "response": "a.b",
    "points": "p.csv",
    "follow": True,
}
SIMULATION |= {"x_scale": 2.0, "y_scale": 2.0, "region": "media", "file": "missing.csv"}
FITTING = {
    "law": "demiray",
    "laws": ["demiray"],
    "each": True,
    "fixed": {"c10": 1},
    "free": ["fibre_angle"],
    "start": {"c10": -1},
    "bounds": {"c10": [1, 2]},
    "terms": 2,
    "error": "relative",
    "stable": True,
    "stress_unit": "Pa",
    "starts": 1,
    "seed": 1,
    "stress_free": "subtract",
    "fibre_angles": [30],
    "directions": [[0, 1, 0]],
    "bulk_modulus": 50,
    "volumetric": "log",
    "split": False,
    "relaxation": 1,
    "maxwell": 1,
    "history": "missing.py:f",
    "prestretch": {"stretch": [1.25, 1, 0.8]},
    "tone": {"stress": 5, "optimal_stretch": 1.4, "least_stretch": 0.8},
    "biphasic": {"permeability": 0.01, "solid_fraction": 0.2},
    "osmotic": {"fixed_charge": "20 mM", "bath": "300 mM", "solid_fraction": 0.2},
    "softening": {"r": 2, "m": 1, "beta": 0.1},
    "damage": {"alpha": 1, "beta": 0.5},
}
# What these do is not part of a result. Other tests check it.
OF_THE_OUTPUT = {"out", "overwrite", "json", "progress", "checkpoints"}

STRAIN = np.r_[np.linspace(0, 0.2, 12)]
LOAD = 60 * STRAIN + 100 * STRAIN**2
RECORDS = {
    "strain": ("Strain,PK1 (kPa)", STRAIN, {"test": "uniaxial"}),
    "force": ("Travel (mm),Force (N)", STRAIN, {"test": "uniaxial", "length": 1, "area": 1}),
    "shear": ("Shear strain,Shear stress (kPa)", STRAIN, {"test": "shear"}),
    "tube": (
        "Radius (mm),Pressure (kPa)",
        1.1 + STRAIN,
        {"test": "tube", "tube": {"inner_radius": 1, "thickness": 0.1}},
    ),
}


def write(file, record):
    header, x, options = RECORDS[record]
    rows = [f"{a},{b},{i / 50},x" for i, (a, b) in enumerate(zip(x, LOAD, strict=True))]
    file.write_text("\n".join([f"{header},Index,Label", *rows]))
    return options


def arguments(function, *but):
    found = inspect.signature(function).parameters.values()
    return [each.name for each in found if each.kind is not each.VAR_KEYWORD and each.name not in but]


def assert_alive(name, outcome, usual):
    """An outcome is some numbers and some messages. A new message must be about the name."""
    try:
        numbers, messages = outcome()
    except bf.InputError:
        return
    new = " ".join(set(messages) - set(usual[1]))
    word = {"holds": "hold", "tare": "tared", "where": "rows have", "free": "fibre_angle"}.get(name, name)
    assert numbers != usual[0] or re.search(word, new), f"{name} does nothing, and nothing says so: {new}"


@pytest.mark.parametrize("record", RECORDS)
def test_every_option_of_the_reader(record, tmp_path):
    base = write(tmp_path / "d.csv", record)

    def outcome(**options):
        (test,) = bf.read_experiments(tmp_path / "d.csv", **base | options)
        state = [
            test.deformation,
            test.stress,
            test.times,
            test.protocol.axes,
            test.weight,
            test.axial_stretch,
        ]
        return repr(
            [*state, test.name, test.test, test.unit, test.measure, test.tube]
        ), test.notes + test.warnings

    usual = outcome()
    for name in arguments(bf.read_experiments, "file"):
        assert_alive(name, functools.partial(outcome, **{name: READING[name]}), usual)


def of_a_fit(result):
    fit = result.fits[0] if hasattr(result, "rows") else result
    return repr([fit.material, [e.name for e in fit.experiments]]), fit.notes + fit.warnings


@pytest.fixture
def unchecked(monkeypatch):
    """The check of soundness takes most of the time of a small fit."""
    monkeypatch.setattr(bf.Fit, "soundness", None)


def test_every_key_of_a_study(tmp_path, unchecked):
    data = write(tmp_path / "d.csv", "strain") | {"file": "d.csv"}

    def outcome(entry, keys):
        study = Study.check({"law": "neo-hookean", "data": [data | entry]} | keys)
        return of_a_fit(study.run(tmp_path, progress=False))

    usual = outcome({}, {})
    assert set(arguments(bf.read_experiments)) <= set(Data.model_fields)
    assert {*arguments(bf.fit, "experiments", *OF_THE_OUTPUT), *OF_A_MATERIAL, *FITTED} <= set(
        Study.model_fields
    )
    for name in Data.model_fields.keys() - {"axis", "name"}:  # which the law ignores, and the output shows
        assert_alive(name, functools.partial(outcome, {name: (READING | SIMULATION)[name]}, {}), usual)
    for name in Study.model_fields.keys() - {"data"}:
        assert_alive(name, functools.partial(outcome, {}, {name: FITTING[name]}), usual)


def test_every_option_of_a_ranking(tmp_path, unchecked):
    tests = bf.read_experiments(tmp_path / "d.csv", **write(tmp_path / "d.csv", "strain"))

    def outcome(**options):
        try:
            return of_a_fit(bf.rank(tests, ["neo-hookean"], progress=False, **options))
        except bf.ConvergenceError as error:  # it says why each law has failed
            raise bf.InputError(str(error)) from None

    usual = outcome(starts=6)
    for name in [*arguments(bf.fit, "law", "experiments", *OF_THE_OUTPUT), *OF_A_MATERIAL]:
        assert_alive(name, functools.partial(outcome, **{"starts": 6, name: FITTING[name]}), usual)


class Parsed(Exception):
    pass


def test_every_flag_reaches_the_study(tmp_path, monkeypatch, capsys):
    def stop(study, *_):
        raise Parsed(study.given("data") | study.data[0].given())

    def text(value):
        if isinstance(value, dict):
            return [f"{key}={json.dumps(x)}" for key, x in value.items()]
        return [",".join(map(str, value)) if isinstance(value, list) else str(value)]

    monkeypatch.setattr(Study, "run", stop)
    values, words = READING | FITTING | dict.fromkeys(("softening", "damage", "prestretch", "tone"), "on"), []
    keys = {
        name: {"fix": "fixed"}.get(name, name)
        for name in arguments(command.fit, "data", "resume", *OF_THE_OUTPUT)
    }
    for name, key in keys.items():
        flag = f"--{name.replace('_', '-')}"
        words += [flag] if values[key] is True else [f"{flag}={each}" for each in text(values[key])]
    with pytest.raises(Parsed) as caught:
        main(["fit", str(tmp_path / "d.csv"), "--resume", "--out", str(tmp_path), *words])
    for key in keys.values():
        assert caught.value.args[0][key] in (values[key], [values[key]]), key
    assert "--resume is not used" in capsys.readouterr().err


def test_a_flag_replaces_only_what_it_names(tmp_path, monkeypatch):
    def stop(study, *_):
        raise Parsed(study.given("data"))

    monkeypatch.setattr(Study, "run", stop)
    study = {"law": "hgo", "fixed": {"k2": 2, "kappa": 0.1}, "free": ["fibre_angle"], "start": {"k1": 3}}
    (file := tmp_path / "study.toml").write_text(tomli_w.dumps(study | {"data": [{"file": "d.csv"}]}))
    with pytest.raises(Parsed) as caught:
        main(["fit", str(file), "--fix", "k1=5", "--free", "kappa"])
    assert caught.value.args[0] == {
        "law": "hgo",
        "fixed": {"k2": 2, "k1": 5},
        "free": ["fibre_angle", "kappa"],
    }
