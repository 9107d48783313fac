"""A recovered shape, loaded again, is the imaged one."""

import numpy as np
import pytest
from helpers import RUBBER, solve

import biomech_fenicsx as bf


@pytest.mark.parametrize("reduction", [None, pytest.param("axisymmetric", marks=pytest.mark.slow)])
def test_a_grip_under_force(reduction):
    """At a stretch of 2 the Cauchy stress is 70."""
    force = 70 * (4 * np.pi if reduction else 2)
    grips = [bf.Grip("zmin", sliding=True), bf.Grip("zmax", force=force, sliding=True)]
    imaged = bf.strip((2, 1, 10), cells=(1, 1, 2), reduction=reduction)
    rest = bf.unloaded(bf.Model(imaged, RUBBER, grips), progress=False)
    assert rest.bounds[1, 2] == pytest.approx(5)
    assert solve(bf.Model(rest, RUBBER, grips)).history["zmax.mean_displacement_z"] == pytest.approx([5])


def test_a_support_of_a_later_stage_already_holds_the_imaged_shape(tmp_path):
    (tmp_path / "case.toml").write_text("""
        geometry = { kind = "artery", inner_radius = 2, length = 4, reduction = "axisymmetric", cells = [2, 1, 2], imaged_after_stage = 1, layers = [{ name = "wall", thickness = 0.4 }] }
        materials = [{ preset = "rat-carotid" }]
        boundaries = [{ on = "bottom", displacement = { y = 0, z = 0 } }, { on = "inner", pressure = 5 }, { on = "top", displacement = { z = 0.5 }, stage = 2 }]
        output = { levels = 1 }
    """)
    history = bf.run(tmp_path / "case.toml", progress=False).history
    assert (history["inner.mean_radius"][0], history["inner.cavity_volume"][0]) == pytest.approx(
        (2, 16 * np.pi)
    )
