"""A net for faults that nobody has met: one problem, posed in two ways, must give one answer."""

import functools
import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from helpers import python
from poses import Pose, answer, case
from problems import EVERY, FEATURES, PROBLEMS, REFUSED
from rigs import NEED_THE_WHOLE
from routes import after_another_solve, by_multigrid, resumed

import biomech_fenicsx as bf

POSES = {
    "in a file, renumbered": {"rebuilt": True},
    "moved and rotated": {"rebuilt": True, "moved": True},
    "in m and Pa": {"units": bf.Units("m", "Pa"), "mm": 1e-3, "kPa": 1e3},
    "by tag": {"naming": "tag"},
    "by plane": {"naming": "plane"},
    "in many levels": {"levels": 7},
    "in two stages": {"split": True},
    "by an amplitude": {"amplitude": ((0, 0), (0.3, 0.5), (1, 1))},
    "by quick steps and slow ones": {
        "amplitude": ((0, 0), (1e-9, 0.3), (0.5, 0.5), (0.5 + 1e-7, 0.9), (1, 1))
    },
    "after another solve": {"route": after_another_solve},
    "resumed": {"route": resumed, "levels": 3},
    "from afar": {"gap": 100},
    "from very near": {"gap": 1e-10},
    "tiny, stiff and quick": {"mm": 1e-6, "kPa": 1e6, "second": 1e-6},
    "huge, soft and slow": {"mm": 1e6, "kPa": 1e-6, "second": 1e6},
    "whole": {"sector": 360},
    "solid": {"solid": True},
    "by multigrid": {"route": by_multigrid},
    "by FFCx": {"assembler": "ffcx"},
}


def can_be_posed(problem, pose):
    has_symmetry = problem.reduction != "plane-strain" or problem.load not in ("weight", "traction")
    return not (
        (pose.rebuilt and problem.opening == "opened")  # only the built-in artery has an opening angle
        or (
            (pose.split or pose.amplitude)
            and (problem.load == "volume" or problem.rig == "rubbing" or problem.timed)
        )
        or (pose.gap != Pose.gap and problem.rig not in ("platen", "pressed"))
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
    if problem.timed and pose.levels > 1:  # other steps, within the tolerance of time
        return {"others": 1e-3}
    if pose.solid:  # other cells agree only to the accuracy of the mesh
        return {"peak": 0.02, "others": 5e-3}
    if pose.sector == 360 and problem.mesh == "tetrahedron":
        estimate = plain(problem)["peak"][1] - 1  # the run's own, which is large where the stress is singular
        return {"peak": estimate / 3, "others": 0.02 if problem.rig == "measured" else 5e-3}
    if pose.sector == 360:  # a node on a cut has fewer cells, which changes the peak's estimated error
        return {"peak": 2e-3 if problem.tissue in ("growth", "tone", "homogenised") else 1e-3, "others": 1e-6}
    return {"others": 1e-6}


CASES = [(p, how) for p in PROBLEMS for how, pose in POSES.items() if can_be_posed(p, Pose(**pose))]


def traits(case):
    problem, how = case
    return {*problem.features, problem.rig, problem.tissue, how}


def sample():
    """For CI: few cases, in which every feature and every pose occurs. Sections come first, since they are cheap."""
    chosen, missing = [], set().union(*map(traits, CASES))
    while missing:
        chosen.append(max(CASES, key=lambda case: (len(traits(case) & missing), bool(case[0].reduction))))
        missing -= traits(chosen[-1])
    return chosen


SAMPLE = sample()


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
    assert (
        pairs
        == set().union(*(problem.pairs for problem in PROBLEMS if not problem.rig and not problem.tissue))
        | REFUSED.keys()
    )


@pytest.mark.parametrize("pair", REFUSED, ids="+".join)
def test_a_pair_is_refused_with_its_reason(pair):
    problem = next(problem for problem in EVERY if problem.pairs & REFUSED.keys() == {pair})
    with pytest.raises(bf.InputError, match=REFUSED[pair]):
        answer(problem, Pose())


@pytest.mark.parametrize(("problem", "how"), [case(*each, quick=each in SAMPLE) for each in CASES])
def test_the_answer_does_not_depend_on_the_pose(problem, how, tmp_path):
    pose = Pose(**POSES[how])
    assert_same(answer(problem, pose, tmp_path), plain(problem), tolerances(problem, pose))


@pytest.mark.parametrize("problem", [case(problem, quick=problem == SAMPLE[0][0]) for problem in PROBLEMS])
def test_the_answer_does_not_depend_on_the_ranks(problem):
    job = python(Path(__file__).with_name("poses.py"), PROBLEMS.index(problem), ranks=3)
    assert_same(json.loads(job.stdout), plain(problem), tolerances(problem, Pose()))
