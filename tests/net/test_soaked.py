"""Pore fluid and swelling give one answer in every pose, and their derivatives are those of whole runs."""

import functools
import json
from pathlib import Path

import numpy as np
import pytest
from helpers import python
from poses import Pose, case
from routes import after_another_solve, by_multigrid, resumed
from soaked import TUBES, answer, build_model

import biomech_fenicsx as bf

POSES = {
    "moved and rotated": {"moved": True},
    "resumed": {"route": resumed},
    "tiny, stiff and quick": {"mm": 1e-4, "kPa": 1e4, "second": 1e-5},
    "huge, soft and slow": {"mm": 1e4, "kPa": 1e-4, "second": 1e3},
    "after another solve": {"route": after_another_solve},
    "by multigrid": {"route": by_multigrid},
    "by FFCx": {"assembler": "ffcx"},
}
SECTIONS = [tube for tube in TUBES if tube.reduction]
QUICK = set(zip(SECTIONS[::2], list(POSES)[:5], strict=False))


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return functools.cache(lambda tube: answer(tube, Pose(), tmp_path_factory.mktemp("plain")))


def assert_same(found, expected):
    """Another pose may take other steps in time."""
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-3, err_msg=name)


@pytest.mark.parametrize(
    ("tube", "how"), [case(x, how, quick=(x, how) in QUICK) for x in TUBES for how in POSES]
)
def test_the_answer_does_not_depend_on_the_pose(tube, how, plain, tmp_path):
    assert_same(answer(tube, Pose(**POSES[how]), tmp_path), plain(tube))


@pytest.mark.parametrize("tube", [case(x, quick=x is SECTIONS[3]) for x in TUBES])
def test_the_answer_does_not_depend_on_the_ranks(tube, plain, tmp_path):
    job = python(Path(__file__).with_name("soaked.py"), TUBES.index(tube), ranks=3, cwd=tmp_path)
    assert_same(json.loads(job.stdout), plain(tube))


@pytest.mark.parametrize("tube", [case(x, quick=False) for x in SECTIONS])
def test_derivatives_match_differences_of_whole_runs(tube):
    def solve(share):
        with bf.Simulation(build_model(tube, Pose())) as simulation:
            ends = ("mu", "k1", ".M", "solid_fraction", "fixed_charge", "bath", "pressure", "fluid_flux")
            ends += ("permeability",) * (tube.kind != "perfused")
            names = [name for name in simulation.parameters if name.endswith(ends)]
            changes = {name: simulation.parameters[name] / (1 + i) for i, name in enumerate(names)}
            simulation.set_parameters(
                {name: simulation.parameters[name] + share * x for name, x in changes.items()}
            )
            asked = {} if share else {"sensitivities": names, "sensitivities_of": [column]}
            return simulation.solve(levels=2, time_tolerance=1e-4, progress=False, **asked), changes

    column = "tube.outer.mean_radius"
    (exact, changes), (up, _), (down, _) = (solve(share) for share in (0, 0.01, -0.01))
    parts = np.array([exact.derivative(column, name) * x for name, x in changes.items()])
    difference = (up.history[column] - down.history[column]) / 0.02
    np.testing.assert_allclose(parts.sum(axis=0), difference, rtol=0, atol=0.005 * np.abs(parts).max())
