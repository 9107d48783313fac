"""A parameter as a field. `demos/stiff_inclusion.py` checks the inclusion; all data here are synthetic."""

import numpy as np
import pytest
from helpers import python, solve
from histories import rubber

import biomech_fenicsx as bf
from biomech_fenicsx.inverse.field_misfit import FieldMisfit
from biomech_fenicsx.inverse.noise import estimate_noise

TISSUE = bf.Material("neo-hookean", {"c10": 1})
POINTS = np.random.default_rng(0).uniform(0, 10, (400, 3)) * [1, 1, 0]


def block(material=TISSUE, load=None, cells=5, refine=0):
    """The pressure acts on a face with a free edge, so the Jacobian is not symmetric."""
    body = bf.strip([10, 10, 1], cells=(cells, cells, 1), reduction="plane-strain")
    loads = [bf.Displacement("ymin", x=0, y=0), load or bf.Pressure("ymax", 1)]
    return bf.Model(body.refined(refine) if refine else body, material, loads)


def graded(load=None, **mesh):
    material = TISSUE.replace(variation={"c10": lambda x: 1 + x[:, 1] / 10})
    return solve(block(material, load, **mesh)).probe(POINTS)["displacement"][:, :2]


def test_the_adjoint_has_taylor_remainders_of_second_order():
    u = graded()
    u[::7] = np.nan
    misfit = FieldMisfit(block(), "c10", bf.Tracks(POINTS[:, :2], [u / 2, u]), [0.5, 1])
    x = misfit.field.points
    m, direction = 0.3 * np.sin(x[:, 0]), np.cos(x[:, 0] + 2 * x[:, 1])
    r = misfit.residuals(m)
    misfit.linearise()
    slope = misfit.transposed(r) @ direction
    assert r @ misfit.apply(direction) == pytest.approx(slope, rel=1e-6)
    remainders = [
        np.sum(misfit.residuals(m + h * direction) ** 2) / 2 - r @ r / 2 - h * slope
        for h in (0.04, 0.02, 0.01)
    ]
    misfit.close()
    assert -np.diff(np.log2(np.abs(remainders))) == pytest.approx([2, 2], abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [2, 3])
def test_the_adjoint_on_several_ranks(ranks):
    script = "from inverse.test_field_fits import *; test_the_adjoint_has_taylor_remainders_of_second_order()"
    python("-c", script, ranks=ranks)


@pytest.mark.slow
def test_a_map_serves_as_a_variation_on_a_refined_mesh(tmp_path):
    u = graded(cells=3, refine=1)
    found = bf.fit_field(
        block(cells=3, refine=1), "c10", bf.Tracks(POINTS[:, :2], u), noise=0.001, progress=False
    )
    assert np.sqrt(np.mean((found.values / (1 + found.points[:, 1] / 10) - 1) ** 2)) < 0.05
    found.save(tmp_path)
    for field in (found.variation, bf.frames.FileField(tmp_path / "map.vtu", "factor")):
        again = solve(block(TISSUE.replace(variation={"c10": field}), cells=3, refine=1)).probe(POINTS)
        assert np.sqrt(np.mean((again["displacement"][:, :2] - u) ** 2)) == pytest.approx(
            found.residual, rel=1e-3
        )


@pytest.mark.slow
def test_without_a_force_only_ratios_are_found():
    press = bf.Displacement("ymax", x=0, y=-1)
    found = bf.fit_field(
        block(load=press), "c10", bf.Tracks(POINTS[:, :2], graded(press)), noise=0.0005, progress=False
    )
    assert "ratios only" in found.warnings[0]
    assert np.median(np.abs(found.values / ((1 + found.points[:, 1] / 10) / 1.5) - 1)) < 0.08


def test_the_noise_is_estimated():
    smooth = np.sin(POINTS[:, :2] / 5)
    noisy = smooth + 0.01 * np.random.default_rng(1).normal(size=smooth.shape)
    assert estimate_noise(POINTS, noisy.reshape(1, -1)) == pytest.approx(0.01, rel=0.1)


def test_refusals():
    tracks = bf.Tracks(POINTS[:, :2], np.ones((2, 400, 2)))
    with pytest.raises(bf.InputError, match="cannot take an inelastic material"):
        bf.fit_field(block(rubber(1, softening={"r": 2, "m": 1})), "c10", tracks)
    with pytest.raises(bf.InputError, match="material parameter 'mu'"):
        bf.fit_field(block(), "mu", tracks)
    with pytest.raises(bf.InputError, match="the tracks have 2 frames"):
        bf.fit_field(block(), "c10", tracks)


def test_a_first_frame_without_displacement_must_be_at_time_zero():
    tracks = bf.Tracks(POINTS[:5, :2], [np.zeros((5, 2)), np.ones((5, 2))])
    assert not FieldMisfit(block(), "c10", tracks, [0, 1]).doubts()
    assert "counts as undeformed" in FieldMisfit(block(), "c10", tracks, [0.1, 1]).doubts()[0]
