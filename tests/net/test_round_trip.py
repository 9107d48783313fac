"""Under the imaged load an unloaded shape returns to its image, or else it is refused."""

import itertools

import numpy as np
import pytest
from balance import assert_round_trip
from helpers import solve
from poses import Pose, build_body, build_loads, build_supports
from problems import FEATURES, REFUSED, Problem
from rigs import NEED_ENDS, RIGS

import biomech_fenicsx as bf


def helix(x):
    hoop = np.cross([0, 0, 1], x)
    return np.hstack([hoop + [0, 0, 0.4] * x[:, :1], np.cross(x * [1, 1, 0], hoop)])


FIBRES = {
    "pairs": (None, [35, -35]),
    "one family": (None, [35]),
    "uniform": (bf.frames.Uniform((1, 0, 1), (0, 1, 0)), [0]),
    "sampled": (bf.frames.Sampled(helix), [0, 60]),
    "by rule": (bf.frames.ClosedWall("inner", "outer", angle=(40, -20)), [0]),
}
CASES = [
    *(
        (mesh, support, "", fibres)
        for mesh, support, fibres in itertools.product(FEATURES["mesh"], FEATURES["support"], FIBRES)
        if (mesh, support) not in REFUSED
    ),
    *(
        (mesh, "sliding", rig, "pairs")
        for mesh, rig in itertools.product(FEATURES["mesh"], RIGS)
        if mesh != "plane-strain" or rig not in NEED_ENDS
    ),
]


@pytest.mark.slow
@pytest.mark.parametrize(("mesh", "support", "rig", "fibres"), CASES)
def test_the_image_returns_or_the_model_is_refused(mesh, support, rig, fibres):
    problem, pose = (
        Problem("taylor-hood", mesh, "pressure", support, "closed", "imaged", "uniform", 135, rig),
        Pose(),
    )
    pose.place(problem)
    (imaged, on, _), (frame, angles) = build_body(problem, pose, None), FIBRES[fibres]
    imaged = imaged.orient(frame) if frame else imaged
    material = bf.Material("hgo", {"c10": 20, "k1": 10, "k2": 1}, fibre_angles=angles)
    terms = [*build_supports(problem, pose, on), *build_loads(problem, pose, on)]
    try:
        at_rest = bf.unloaded(bf.Model(imaged, material, terms), progress=False)
    except bf.InputError as error:
        assert "not recovered with" in str(error) or "twist" in str(error)
        assert mesh == "axisymmetric" or rig not in ("", "measured")
        return
    model = bf.Model(at_rest, material, terms)
    assert solve(model).summary["checks"]["round_trip"] < 1e-6
    assert_round_trip(model, imaged)
