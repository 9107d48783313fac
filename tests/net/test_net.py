"""A net for faults that nobody has met: one problem, posed in two ways, must give one answer."""

import functools
import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from helpers import python
from poses import Pose, answer
from problems import EVERY, FEATURES, PROBLEMS, REFUSED
from rigs import NEED_THE_WHOLE

import biomech_fenicsx as bf

QUICK = [next(p for p in PROBLEMS if p.mesh == "axisymmetric" and p.shape == "imaged")]
POSES = {
    "in a file, renumbered": {"rebuilt": True},
    "moved and rotated": {"rebuilt": True, "moved": True},
    "in m and Pa": {"si": True},
    "by tag": {"naming": "tag"},
    "by plane": {"naming": "plane"},
    "in many levels": {"levels": 7},
    "in two stages": {"split": True},
    "by an amplitude": {"amplitude": True},
    "whole": {"sector": 360},
    "solid": {"solid": True},
    "by FFCx": {"assembler": "ffcx"},
}


def can_be_posed(problem, pose):
    has_symmetry = problem.reduction != "plane-strain" or problem.load not in ("weight", "traction")
    return not (
        (pose.rebuilt and problem.opening == "opened")  # only the built-in artery has an opening angle
        or ((pose.split or pose.amplitude) and (problem.load == "volume" or problem.rig == "rubbing"))
        or (pose.split and problem.rig == "preload")  # the grip would lock under another pressure
        or (
            pose.sector == 360 and (problem.rig, problem.mesh) == ("rubbing", "tetrahedron")
        )  # held by friction alone
        or (pose.sector == 360 and problem.rig in NEED_THE_WHOLE)
        or (pose.solid and not problem.reduction)
        or (pose.sector == 360 and not has_symmetry)
    )


def tolerances(problem, pose):
    if pose.assembler == "ffcx":
        return {"others": 1e-8}
    if problem.rig == "rubbing" and not pose.solid:  # what slips depends a little on the steps
        return {"peak": 0.05, "others": 5e-3 if pose.levels > 1 else 1e-4}
    if problem.rig == "measured" and problem.mesh == "tetrahedron" and pose.sector == 360:
        return {"peak": 0.5, "others": 0.02}  # its edge is singular, and the cuts change the cells there
    if pose.solid or (pose.sector == 360 and problem.mesh == "tetrahedron"):
        return {"peak": 0.5, "others": 5e-3}  # other cells agree only to the accuracy of the mesh
    return {"peak": 1e-3 if pose.sector == 360 else 1e-6, "others": 1e-6}  # a node on a cut has fewer cells


def case(problem, *rest):
    return pytest.param(
        problem,
        *rest,
        marks=() if problem in QUICK and rest not in [("solid",), ("by FFCx",)] else pytest.mark.slow,
        id="-".join(map(str, (problem, *rest))),
    )


@functools.cache
def plain(problem):
    return answer(problem, Pose())


def assert_same(found, expected, rtol):
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=rtol.get(name, rtol["others"]), err_msg=name)


def test_every_pair_of_features_is_solved_or_refused():
    pairs = {
        pair
        for features in itertools.combinations(FEATURES.values(), 2)
        for pair in itertools.product(*features)
    }
    assert pairs == set().union(*(problem.pairs for problem in PROBLEMS if not problem.rig)) | REFUSED.keys()


@pytest.mark.parametrize("pair", REFUSED, ids="+".join)
def test_a_pair_is_refused_with_its_reason(pair):
    problem = next(problem for problem in EVERY if problem.pairs & REFUSED.keys() == {pair})
    with pytest.raises(bf.InputError, match=REFUSED[pair]):
        answer(problem, Pose())


@pytest.mark.parametrize(
    ("problem", "how"),
    [
        case(problem, how)
        for problem in PROBLEMS
        for how, pose in POSES.items()
        if can_be_posed(problem, Pose(**pose))
    ],
)
def test_the_answer_does_not_depend_on_the_pose(problem, how, tmp_path):
    pose = Pose(**POSES[how])
    assert_same(answer(problem, pose, tmp_path), plain(problem), tolerances(problem, pose))


@pytest.mark.parametrize("problem", [case(problem) for problem in PROBLEMS])
def test_the_answer_does_not_depend_on_the_ranks(problem):
    job = python(Path(__file__).with_name("poses.py"), PROBLEMS.index(problem), ranks=3)
    assert_same(json.loads(job.stdout), plain(problem), tolerances(problem, Pose()))
