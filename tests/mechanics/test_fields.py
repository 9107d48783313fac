"""Fibres and parameters from functions are read where they are used: at the quadrature points."""

import numpy as np
import pytest
from helpers import solve

import biomech_fenicsx as bf


@pytest.mark.parametrize("left_of", [np.less, np.less_equal])
def test_a_jump_on_the_border_of_a_cell_is_that_of_two_materials(left_of):
    def force(material):
        loads = [bf.Sliding(["xmin", "ymin", "zmin"]), bf.Displacement("xmax", x=0.1)]
        return solve(bf.Model(bf.strip((4, 1, 1), cells=(4, 1, 1)), material, loads)).history[
            "xmax.reaction_x"
        ]

    def stepped(border):
        return {"c10": lambda x: np.where(left_of(x[:, 0], border), 1.0, 100.0)}

    on_border, inside = (bf.Material("neo-hookean", {"c10": 10}, variation=stepped(x)) for x in (2, 2.01))
    assert force(on_border) == pytest.approx(force(inside), rel=1e-9)
    assert 3 * 20 * 0.1 / 2 * 0.9 < force(on_border) < 3 * 20 * 0.1 / 2 * 1.1  # the soft half takes it all


def test_fibres_that_turn_far_within_a_cell_turn_the_right_way():
    def helix(x):
        angle = np.radians(70 - 140 * x[:, 2])
        return np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])

    body = bf.strip((1, 1, 1), cells=(1, 1, 1)).orient(bf.frames.Sampled(helix))
    wall = bf.Material("guccione", {"c": 2, "bf": 8, "bt": 2, "bfs": 4}, fibre_angles=[0])
    held = [bf.Sliding(face) for face in ("xmin", "xmax", "ymin", "ymax", "zmin")]
    result = solve(bf.Model(body, wall, [*held, bf.ActiveStress(1e-4)]))
    fibres = result.probe([[0.5, 0.5, 0.25], [0.5, 0.5, 0.75]])["fibre_1"]
    assert np.degrees(np.arctan(fibres[:, 1] / fibres[:, 0])) == pytest.approx([35, -35], abs=4)
    assert np.linalg.norm(fibres, axis=1) == pytest.approx(1)
