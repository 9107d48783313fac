"""Inertia, vibrations and beats give one answer in every pose, and their derivatives are those of whole runs."""

import functools
import json
from pathlib import Path

import numpy as np
import pytest
from helpers import python
from motions import IN_TIME, MOTIONS, answer, build_model
from poses import Pose, case
from routes import after_another_solve, by_multigrid, resumed

import biomech_fenicsx as bf

POSES = {
    "moved and rotated": {"moved": True},
    "resumed": {"route": resumed, "levels": 3},
    "tiny, stiff and quick": {"mm": 1e-4, "kPa": 1e4, "second": 1e-5},
    "huge, soft and slow": {"mm": 1e4, "kPa": 1e-4, "second": 1e3},
    "after another solve": {"route": after_another_solve},
    "by multigrid": {"route": by_multigrid},
    "by FFCx": {"assembler": "ffcx"},
}
SECTIONS = [motion for motion in MOTIONS if motion.reduction]
QUICK = set(zip(SECTIONS, list(POSES)[:4] * 3, strict=False))


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return functools.cache(lambda motion: answer(motion, Pose(), tmp_path_factory.mktemp("plain")))


def assert_same(found, expected, motion):
    """Another pose may take other steps in time. With contact, the result depends more on those."""
    rtol = {"held": 1e-6, "modes": 1e-6, "harmonic": 1e-5, "lifting": 1e-2}.get(motion.kind, 2e-3)
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=rtol, err_msg=name)


@pytest.mark.parametrize(
    ("motion", "how"), [case(x, how, quick=(x, how) in QUICK) for x in MOTIONS for how in POSES]
)
def test_the_answer_does_not_depend_on_the_pose(motion, how, plain, tmp_path):
    assert_same(answer(motion, Pose(**POSES[how]), tmp_path), plain(motion), motion)


@pytest.mark.parametrize("motion", [case(x, quick=x in SECTIONS[-4::2]) for x in MOTIONS])
def test_the_answer_does_not_depend_on_the_ranks(motion, plain, tmp_path):
    job = python(Path(__file__).with_name("motions.py"), MOTIONS.index(motion), ranks=3, cwd=tmp_path)
    assert_same(json.loads(job.stdout), plain(motion), motion)


@pytest.mark.parametrize(
    "motion", [case(x, quick=x is SECTIONS[0]) for x in SECTIONS if x.kind in IN_TIME and x.kind != "lifting"]
)
def test_derivatives_match_differences_of_whole_runs(motion):
    def solve(share):
        with bf.Simulation(build_model(motion, Pose())) as simulation:
            ends = ("c10", "density", "viscosity", "dashpot", ".pressure", "active_stress", ".resistance")
            names = [name for name in simulation.parameters if name.endswith(ends)]
            changes = {name: simulation.parameters[name] / (1 + i) for i, name in enumerate(names)}
            simulation.set_parameters(
                {name: simulation.parameters[name] + share * x for name, x in changes.items()}
            )
            asked = {} if share else {"sensitivities": names, "sensitivities_of": columns}
            return simulation.solve(levels=2, time_tolerance=1e-4, progress=False, **asked), changes

    columns = ["tube.inner.mean_radius"]
    columns += {"windkessel": ["tube.inner.stroke_work"], "swing": ["inertia.kinetic_energy"]}.get(
        motion.kind, []
    )
    (exact, changes), (up, _), (down, _) = (solve(share) for share in (0, 0.01, -0.01))
    for column in columns:
        parts = np.array([exact.derivative(column, name) * x for name, x in changes.items()])
        difference = (up.history[column] - down.history[column]) / 0.02
        np.testing.assert_allclose(
            parts.sum(axis=0), difference, rtol=0, atol=0.01 * np.abs(parts).max(), err_msg=column
        )
