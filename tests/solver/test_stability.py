"""The path from rest and its stability, against Euler's column, exact incremental theory and closed forms."""

import numpy as np
import pytest
from helpers import RUBBER, python, solve
from scipy.optimize import brentq, minimize_scalar

import biomech_fenicsx as bf
from biomech_fenicsx.solver import stability

SOFT = bf.Material("neo-hookean", {"c10": 0.5})
EULER = np.pi**2 * 3 / 12 / (4 * 20**2)
COLLAPSE = 6.10935e-3  # of a ring of radii 1 and 1.2


def column(eulers, side=0.0, **options):
    loads = [bf.Displacement("xmin", 0, 0, 0), bf.Traction("xmax", [-eulers * EULER, 0, side * EULER])]
    return bf.Model(bf.strip((20, 1, 1), cells=(10, 1, 1)), SOFT, loads, **options)


def ring(collapses, *more):
    body = bf.artery(1, {"wall": 0.2}, 1, reduction="plane-strain", cells=(2, 32, 1))
    return bf.Model(body, SOFT, [bf.Pressure("outer", collapses * COLLAPSE), *more])


def deflection(result):
    return np.hypot(*result.summary["surfaces"]["xmax"]["mean_displacement"][1:]) / 20


def sag(length, mmHg, levels):
    half = bf.artery(0.3, {"wall": 0.1}, length, sector=180, cells=(1, 6, 20))
    ends = [bf.Displacement(["bottom", "top"], z=0), bf.Spring(["bottom", "top"], 100)]
    loads = [bf.Pressure("inner", f"{mmHg} mmHg"), bf.BodyForce(["-10 kN/m^3", 0, 0])]
    result = solve(bf.Model(half, bf.Material.preset("rat-carotid"), ends + loads), levels)
    assert result.summary["stable"] and result.summary["critical_load"] is None
    return result.probe([(0.4, 0, length / 2), (-0.4, 0, length / 2)])["displacement"][:, 0].mean()


def test_an_artery_bows_the_way_of_its_weight():
    """The reference is from 40 short steps of the first release, whose longer ones jumped to +0.0115."""
    assert sag(10, 75, levels=1) == pytest.approx(-2.1265, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_the_levels_do_not_change_how_an_artery_bows(seed):
    length, mmHg = np.random.default_rng(seed).uniform([8, 50], [14, 100])
    one, ten, forty = (sag(length, mmHg, levels) for levels in (1, 10, 40))
    assert forty < 0 and [one, ten] == pytest.approx([forty, forty], rel=1e-6)


def test_a_column_below_eulers_load_is_stable():
    summary = solve(column(0.9)).summary
    assert (summary["stable"], summary["critical_load"]) == (True, None)
    assert summary["stability"] == "This state is stable."


@pytest.mark.parametrize(("eulers", "levels"), [(1.1, 1), (10, 1), (10, 4)])
def test_a_straight_column_above_eulers_load_is_reported(eulers, levels, tmp_path):
    result = solve(column(eulers), levels, out=tmp_path)
    summary = result.summary
    assert summary["converged"] and summary["stable"] is False and deflection(result) < 1e-6
    assert eulers * summary["critical_load"] == pytest.approx(1, rel=0.02)
    assert any("the body buckles at" in warning for warning in summary["warnings"])
    fields = bf.read_results(tmp_path).fields()
    x = fields["points"][:, 0]
    assert np.linalg.norm(fields["buckling_mode"][:, 1:], axis=1) == pytest.approx(
        1 - np.cos(np.pi * x / 40), abs=0.01
    )
    assert "buckling_mode" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_ring_collapses_at_the_exact_pressure_and_is_stable_again_when_unloaded():
    summary = solve(ring(20, bf.Pressure("outer", -19.5 * COLLAPSE, stage=2))).summary
    assert 20 * 2 * summary["critical_load"] == pytest.approx(1, rel=0.01)
    assert summary["stable"] and "plane-strain model cannot show" in summary["stability"]
    assert any("is stable again" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_the_critical_load_on_several_ranks(ranks):
    assert float(python(__file__, ranks=ranks).stdout) == pytest.approx(1, rel=0.01)


@pytest.mark.slow
def test_a_column_is_followed_into_the_elastica():
    result = solve(column(2), 4, stability="follow")
    assert result.summary["stable"] and 2 * result.summary["critical_load"] == pytest.approx(1, rel=0.02)
    assert deflection(result) == pytest.approx(0.797, rel=0.02)


@pytest.mark.parametrize("formulation", ["taylor-hood", pytest.param("three-field", marks=pytest.mark.slow)])
def test_a_bent_column_does_not_stall_for_its_cells(formulation):
    result = solve(column(2, side=0.02, formulation=formulation))
    assert deflection(result) == pytest.approx(0.797, rel=0.02)
    assert result.summary["stable"] and result.summary["critical_load"] is None
    told = any("the cells lost stability before the body" in each for each in result.summary["warnings"])
    assert told == (formulation == "taylor-hood")


@pytest.mark.slow
@pytest.mark.parametrize("eulers", [1.99, 2.0001, 2.01])
@pytest.mark.parametrize("side", [0.0199, 0.02, 0.021])
def test_no_long_step_ends_among_crumpled_cells(eulers, side):
    """Round-off decides which of these runs tries such a step. It would end at a deflection of 0.65."""
    assert deflection(solve(column(eulers, side))) == pytest.approx(0.797, rel=0.02)


class Stop(Exception):
    pass


@pytest.mark.parametrize(
    "side", [0, pytest.param(0.02, marks=pytest.mark.slow)], ids=["a mode", "stiffened cells"]
)
def test_a_run_resumes_with_what_it_has_found(side, tmp_path):
    def stop(summary):
        if summary["load"] > 0.85:
            raise Stop

    whole = solve(column(2, side), 10)
    with pytest.raises(Stop):
        solve(column(2, side), 10, out=tmp_path, on_level=stop)
    resumed = solve(column(2, side), 10, out=tmp_path, resume=True)
    for key in ("stable", "critical_load", "warnings"):
        assert resumed.summary[key] == whole.summary[key]
    assert deflection(resumed) == pytest.approx(deflection(whole), abs=1e-6)
    assert ("buckling_mode" in resumed.fields()) == (not side)


def test_a_run_that_was_not_tested_says_why(monkeypatch):
    summary = solve(column(2), stability="off").summary
    assert summary["stable"] is None and "switched off" in summary["stability"]
    monkeypatch.setattr(stability, "has_package", lambda name: False)
    summary = solve(column(2)).summary
    assert summary["stable"] is None and "no MUMPS" in summary["stability"]
    with pytest.raises(bf.InputError, match="follow"):
        solve(column(2), stability="folow")


def test_multigrid_finds_the_same_critical_load():
    summary = solve(ring(2), petsc_options={"pc_type": "fieldsplit"}).summary
    assert 2 * summary["critical_load"] == pytest.approx(1, rel=0.01)


def stiffening(C, c, k):
    return c * (C.I1 - 3) + k * (C.I1 - 3) ** 2


def balloon(pressure, k):
    """A closed tube, too short to bulge, and the pressure that it carries at an inner stretch."""
    wall = bf.Material(stiffening, {"c": 0.5, "k": k})
    tube = bf.artery(1, {"wall": 0.1}, 0.1, reduction="axisymmetric", cells=(2, 1, 1))
    ends = [bf.Displacement("bottom", y=0, z=0), bf.Grip("top", force=0, sliding=True)]
    loads = [*ends, bf.Pressure("inner", pressure), bf.ClosedEnd("top", "inner")]
    x, weights = np.polynomial.legendre.leggauss(12)
    R = 1.05 + 0.05 * x

    def stresses(a, axial):
        r2 = a**2 + (R**2 - 1) / axial
        hoop2, radial2 = r2 / R**2, R**2 / r2 / axial**2
        modulus = (1 + 4 * k * (hoop2 + radial2 + axial**2 - 3)) * 0.05 * weights * R
        return modulus @ ((hoop2 - radial2) / r2) / axial, modulus @ (2 * axial**2 - hoop2 - radial2)

    return bf.Model(tube, wall, loads), lambda a: stresses(a, brentq(lambda z: stresses(a, z)[1], 0.9, 40))[0]


@pytest.mark.parametrize("levels", [1, 7])
def test_a_balloon_snaps_through(levels):
    model, exact = balloon(0.09, k=0.005)
    greatest = -minimize_scalar(lambda a: -exact(a), bounds=(1.2, 2.5)).fun
    result = solve(model, levels)
    assert exact(result.history["inner.mean_radius"][-1]) == pytest.approx(0.09, rel=2e-3)
    assert 0.09 * result.summary["critical_load"] == pytest.approx(greatest, rel=2e-3)
    assert result.summary["stable"] and any("snaps through" in each for each in result.summary["warnings"])


def test_a_balloon_is_followed_past_its_greatest_pressure(tmp_path):
    model, exact = balloon(0.09, k=0)
    with pytest.raises(bf.ConvergenceError, match="limit point") as caught:
        solve(model, stability="follow", out=tmp_path)
    history = caught.value.result.history
    pressures, radii = history["inner.pressure"], history["inner.mean_radius"]
    assert pressures[-1] < 0.7 * pressures.max()
    assert pressures[radii < 4] == pytest.approx([exact(a) for a in radii[radii < 4]], rel=3e-3)


if __name__ == "__main__":
    load = 2 * solve(model := ring(2)).summary["critical_load"]
    if model.body.comm.rank == 0:
        print(load)


def test_a_long_step_past_a_bifurcation_stays_on_the_unbuckled_branch():
    ring = bf.artery(1, {"wall": 0.1}, 1, sector=90, reduction="plane-strain", cells=(2, 100, 1))
    result = solve(bf.Model(ring, RUBBER, [bf.Cavity("inner", volume_ratio=0.98)]))
    assert result.summary["stable"] is False
    assert np.abs(result.probe([(1, 0, 0), (0, 1, 0)])["position"]).max(axis=1) == pytest.approx(0.98**0.5)
