"""A body that is cut in a plane must be symmetric about it."""

import pytest
from helpers import solve

import biomech_fenicsx as bf


def doubts(angles, *loads, frame=None, **shape):
    body = bf.artery(1, {"wall": 0.2}, 0.5, cells=(1, 4, 1), **shape)
    wall = bf.Material("hgo", {"c10": 20, "k1": 50, "k2": 2}, fibre_angles=angles)
    ends = [] if "reduction" in shape else [bf.Displacement(["bottom", "top"], z=0)]
    model = bf.Model(body.orient(frame) if frame else body, wall, [*ends, bf.Pressure("inner", 1), *loads])
    return [warning for warning in solve(model).summary["warnings"] if "plane of symmetry" in warning]


@pytest.mark.parametrize("shape", [{}, {"reduction": "plane-strain"}, {"frame": bf.frames.Cylindrical()}])
def test_helical_fibres_need_their_mirror_image(shape):
    assert not doubts([40, -40], sector=90, **shape)
    (warning,) = doubts([40, 40], sector=90, **shape)
    assert "are not mirrored in it" in warning


def test_a_load_must_not_act_across_a_cut():
    weight = bf.BodyForce([0.1, 0, 0])
    assert not doubts([40, -40], weight, bf.Spring("outer", 1), sector=180)
    (warning,) = doubts([40, -40], weight, bf.Spring("outer", 1), sector=90)
    assert "the cut face end" in warning and "acts across it" in warning
