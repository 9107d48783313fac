"""Contact, ties and moving tools give one answer in every pose, and their derivatives are those of whole runs."""

import functools
import json
from pathlib import Path

import numpy as np
import pytest
from helpers import python
from joints import JOINTS, answer, build_model
from poses import Pose, case
from routes import after_another_solve, by_multigrid, resumed

import biomech_fenicsx as bf

POSES = {
    "named the other way round": {"naming": "reversed"},
    "moved and rotated": {"moved": True},
    "in many levels": {"levels": 5},
    "after another solve": {"route": after_another_solve},
    "resumed": {"route": resumed, "levels": 3},
    "tiny and stiff": {"mm": 1e-6, "kPa": 1e6},
    "huge and soft": {"mm": 1e6, "kPa": 1e-6},
    "by multigrid": {"route": by_multigrid},
    "by FFCx": {"assembler": "ffcx"},
}
SECTIONS = [joint for joint in JOINTS if joint.reduction]
QUICK = set(zip(SECTIONS, list(POSES)[:-1] * 2, strict=False))


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return functools.cache(lambda joint: answer(joint, Pose(), tmp_path_factory.mktemp("plain")))


def assert_same(found, expected, joint):
    rtol = 1e-3 if joint.kind == "friction" else 1e-6  # what slips depends a little on the steps
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=rtol, err_msg=name)


@pytest.mark.parametrize(
    ("joint", "how"), [case(x, how, quick=(x, how) in QUICK) for x in JOINTS for how in POSES]
)
def test_the_answer_does_not_depend_on_the_pose(joint, how, plain, tmp_path):
    assert_same(answer(joint, Pose(**POSES[how]), tmp_path), plain(joint), joint)


@pytest.mark.parametrize("joint", [case(x, quick=x is JOINTS[4]) for x in JOINTS])
def test_the_answer_does_not_depend_on_the_ranks(joint, plain, tmp_path):
    job = python(Path(__file__).with_name("joints.py"), JOINTS.index(joint), ranks=3, cwd=tmp_path)
    assert_same(json.loads(job.stdout), plain(joint), joint)


@pytest.mark.parametrize("joint", [case(x, quick=x is SECTIONS[2]) for x in JOINTS])
def test_derivatives_match_differences_of_whole_runs(joint, tmp_path):
    def solve(share):
        with bf.Simulation(build_model(joint, Pose(), tmp_path)) as simulation:
            names = [name for name in simulation.parameters if name.endswith(("c10", "pressure"))]
            changes = {name: simulation.parameters[name] / (1 + i) for i, name in enumerate(names)}
            simulation.set_parameters(
                {name: simulation.parameters[name] + share * x for name, x in changes.items()}
            )
            asked = {} if share else {"sensitivities": names, "sensitivities_of": columns}
            return simulation.solve(levels=1, progress=False, **asked), changes

    columns = ["core.inner.mean_radius", "joint.normal_force" if joint.kind == "self" else "joint.force_x"]
    columns = columns[:1] if joint.mesh == "axisymmetric" or joint.kind in ("tilting", "file") else columns
    step, tolerance = (1e-2, 2e-3) if joint.kind == "friction" else (1e-5, 1e-5)
    (exact, changes), (up, _), (down, _) = (solve(share) for share in (0, step, -step))
    for column in columns:
        parts = np.array([exact.derivative(column, name) * x for name, x in changes.items()])
        difference = (up.history[column] - down.history[column]) / (2 * step)
        margin = tolerance * np.abs(parts).max() + 1e-8 * abs(exact.history[column][-1])
        np.testing.assert_allclose(parts.sum(axis=0), difference, rtol=0, atol=margin, err_msg=column)
