"""Modulus, fibres and permeability from records of relaxation. The records are synthetic."""

import numpy as np
import pytest
from helpers import ROOT
from porous import armstrong

import biomech_fenicsx as bf

LAW = "neo-hookean-compressible + exponential-fibre"
FIT = {"free": ["biphasic.permeability"], "progress": False}
TRUE = {"E": 0.45, "k1": 2.5, "biphasic.permeability": 3.5e-3}


def template(name, folder):
    (folder / "case.toml").write_text((ROOT / f"biomech_fenicsx/case/templates/{name}.toml").read_text())
    return folder / "case.toml"


def test_armstrongs_closed_form_returns_its_constants(tmp_path):
    """The case is in metres, and starts far from the truth. The material file must serve in millimetres too."""
    times, strain = np.geomspace(10, 3000, 20), 1e-5
    E, nu, k, radius = 0.5e6, 0.15, 2e-15, 2e-3
    H = E * (1 - nu) / ((1 + nu) * (1 - 2 * nu))
    force = -np.pi * radius**2 * E * strain * armstrong(H * k * times / radius**2, nu)
    start = bf.Material(
        "neo-hookean-compressible",
        {"E": 1e5, "nu": 0.1},
        biphasic={"permeability": 1e-14, "solid_fraction": 0.2},
    )
    keys = {
        "stretch": 1 - strain,
        "amplitude": [[0, 1], [3000, 1]],
        "cells": (32, 1),
        "units": bf.Units("m", "Pa"),
    }
    model = bf.specimens.compression(start, (radius, 1e-3), **keys)
    test = bf.simulated_test(model, times, force, driver="time", response="platen.force_z")
    fit = bf.fit("neo-hookean-compressible", test, start={"nu": 0.1}, **FIT)
    assert [fit.parameters[name] for name in ("E", "nu", "biphasic.permeability")] == pytest.approx(
        [E, nu, k], rel=0.005
    )
    fit.save(tmp_path / "fit")
    saved = bf.read_material(tmp_path / "fit/material.toml").in_unit("Pa", "mm")
    assert saved.numbers["biphasic.permeability"] == pytest.approx(1e6 * k, rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "tool", "coarser"),
    [
        ("unconfined", "platen", {}),
        ("cartilage-indentation", "tip", {"geometry.cells": [12, 1, 5], "geometry.grading": 20}),
    ],
)
def test_a_raw_record_returns_its_three_parameters(name, tool, coarser, tmp_path):
    """The record has two ramps, which the template has not. So the case must follow it."""
    case, amplitude = template(name, tmp_path), [[0, 0], [20, 0.5], [300, 0.5], [320, 1], [900, 1]]
    times = np.unique(
        [
            start + np.append(np.geomspace(2, end - start, 9)[:-1].round(), end - start)
            for start, end in [(0, 20), (20, 300), (300, 320), (320, 900)]
        ]
    )
    truth = {f"materials.0.{key if '.' in key else f'parameters.{key}'}": x for key, x in TRUE.items()}
    truth |= {
        f"boundaries.{1 if tool == 'platen' else 2}.amplitude": amplitude,
        "output.times": times.tolist(),
    }
    history = bf.run(
        case, settings=truth | coarser | {"solver.time_tolerance": 3e-4}, out=tmp_path / "run", progress=False
    ).history
    rows = np.vstack(
        [[0, 0, 0], np.column_stack([times, history[f"{tool}.travel_z"], history[f"{tool}.force_z"]])]
    )
    np.savetxt(
        tmp_path / "record.csv", rows, delimiter=",", header="Time (s),Travel (mm),Force (N)", comments=""
    )
    columns = {
        "x": "Travel",
        "y": "Force",
        "time": "Time",
        "driver": f"{tool}.travel_z",
        "response": f"{tool}.force_z",
    }
    tests = bf.read_simulated_tests(tmp_path / "record.csv", case, follow=True, settings=coarser, **columns)
    fit = bf.fit(LAW, tests, fixed={"nu": 0, "k2": 1}, **FIT)
    assert {key: fit.parameters[key] for key in TRUE} == pytest.approx(TRUE, rel=1e-3)


@pytest.mark.slow
def test_a_confined_record_returns_its_three_parameters(tmp_path):
    case = template("confined", tmp_path)
    truth = {
        "materials.0.parameters.E": 0.8,
        "materials.0.biphasic.permeability": 1e-3,
        "materials.0.biphasic.M": 3.5,
    }
    history = bf.run(
        case, settings=truth | {"solver.time_tolerance": 3e-4}, out=tmp_path / "run", progress=False
    ).history
    test = bf.simulated_test(
        case, history["time"], history["zmax.reaction_z"], driver="time", response="zmax.reaction_z"
    )
    free = ["biphasic.permeability", "biphasic.M"]
    fit = bf.fit("holmes-mow", test, fixed={"nu": 0, "beta": 0.5}, free=free, progress=False)
    assert [fit.parameters[name] for name in ("E", *free)] == pytest.approx([0.8, 1e-3, 3.5], rel=1e-3)


def test_a_homogeneous_test_cannot_give_a_permeability():
    test = bf.Experiment("uniaxial", [1.1, 1.2, 1.3], [1, 2, 3], measure="nominal")
    with pytest.raises(bf.InputError, match="fitted through a simulation"):
        bf.fit("neo-hookean-compressible", test, biphasic={"solid_fraction": 0.2})


def test_a_case_follows_only_a_driver_that_it_prescribes(tmp_path):
    (tmp_path / "record.csv").write_text("Time (s),Travel (mm),Force (N)\n0,0,0\n1,0.1,1\n2,0.1,0.5\n")
    columns = {
        "x": "Travel",
        "y": "Force",
        "time": "Time",
        "driver": "xmax.mean_displacement_x",
        "response": "platen.force_z",
    }
    with pytest.raises(
        bf.InputError, match=r"one boundary of the case that prescribes xmax\.mean_displacement_x"
    ):
        bf.read_simulated_tests(
            tmp_path / "record.csv", template("unconfined", tmp_path), follow=True, **columns
        )


@pytest.mark.slow
def test_two_cases_share_a_permeability_and_a_coarse_mesh_is_named(tmp_path):
    case, times, tests = template("confined", tmp_path), [10, 100, 400, 500, 3000], []
    for height, start in [(1.5, 1e-3), (2, 5e-3)]:
        shape = {
            "geometry.size": [3, 1, height],
            "geometry.focus.z": height,
            "geometry.cells": [1, 1, 4],
            "geometry.grading": 1,
        }
        history = bf.run(
            case, settings=shape | {"output.times": times}, out=tmp_path / str(height), progress=False
        ).history
        settings = shape | {"materials.0.biphasic.permeability": start}
        tests.append(
            bf.simulated_test(
                case,
                times,
                history["zmax.reaction_z"],
                driver="time",
                response="zmax.reaction_z",
                settings=settings,
            )
        )
    fit = bf.fit("holmes-mow", tests, fixed={"nu": 0, "beta": 0.5}, **FIT)
    assert fit.parameters["biphasic.permeability"] == pytest.approx(2e-3, rel=2e-3)
    assert any("only one or two cells" in text for text in fit.warnings)
