"""An answer does not depend on the way to it: on the levels, on a tool's approach, or on earlier solves."""

import numpy as np
import pytest
import ufl
from helpers import RUBBER, solve

import biomech_fenicsx as bf


def seeds(count, quick):
    return [pytest.param(seed, marks=() if seed < quick else pytest.mark.slow) for seed in range(count)]


def pressed(seed, distance):
    """A thin wall, and a round tool that starts at a distance from it."""
    rng = np.random.default_rng(seed)
    thickness, radius, depth = rng.uniform(0.03, 0.1), rng.uniform(0.2, 0.5), rng.uniform(0.3, 0.8)
    if seed % 3 == 2:
        body = bf.artery(1, {"wall": thickness}, 1, reduction="plane-strain", sector=90, cells=(1, 16, 1))
        on, supports, start, normal = "outer", [], 1 + thickness, np.eye(3)[0]
    else:
        reduction, axis = [("axisymmetric", 2), ("plane-strain", 1)][seed % 3]
        size, normal = np.where(np.arange(3) == axis, thickness, [2, 1, 1]), np.eye(3)[axis]
        body = bf.strip(size, cells=(12, 1, 1), reduction=reduction, focus={"x": 0}, grading=5)
        on, start = f"{'xyz'[axis]}max", thickness
        supports = [bf.Displacement("xmax", 0, 0, 0), *([bf.Sliding("xmin")] if axis == 1 else [])]
    shape = {"shape": "sphere"} if seed % 3 == 0 else {"shape": "cylinder", "axis": (0, 0, 1)}
    way = {"centre": (start + radius + distance) * normal, "travel": -(distance + depth) * normal}
    return bf.Model(body, RUBBER, [*supports, bf.Contact(on, radius=radius, name="tool", **shape, **way)])


@pytest.mark.parametrize("seed", seeds(100, quick=3))
def test_the_force_of_a_tool_depends_neither_on_the_levels_nor_on_its_approach(seed):
    def force(levels, distance):
        return np.linalg.norm(solve(pressed(seed, distance), levels).summary["tools"]["tool"]["force"])

    near, middle, far = 10.0 ** np.random.default_rng(seed).uniform([-10, -1, 0.5], [-1, 0.5, 2])
    assert (expected := force(20, 0)) > 0
    assert [force(1, 0), force(2, near), force(2, middle), force(1, far)] == pytest.approx(
        [expected] * 4, rel=1e-5
    )


@pytest.mark.parametrize("gap", [1e-9, 1e-6, -1e-7, 1e-3])
def test_a_tiny_gap_at_a_node_that_is_held_changes_nothing(gap):
    def force(*floor):
        ring = bf.artery(1, {"wall": 0.2}, 1, sector=90, reduction="plane-strain", cells=(1, 8, 1))
        jaw = bf.Contact("outer", "plane", centre=(0, 1.2, 0), travel=(0, -0.255, 0), name="jaw")
        return solve(bf.Model(ring, RUBBER, [jaw, *floor])).history["jaw.force_y"]

    assert force(bf.Contact("inner", "plane", centre=(0, -gap, 0), normal=(0, 1, 0))) == pytest.approx(
        force(), 1e-5
    )


def ballooning(C, mu, b):
    """The pressure of a tube rises, falls if b is small, and rises again."""
    return mu * ufl.ln(1 + (C.I1 - 3) / 2) + b * (C.I1 - 3) ** 2


def balloon(mu, b, pressure):
    tube = bf.artery(1, {"wall": 0.1}, 0.1, reduction="axisymmetric", cells=(2, 1, 1))
    loads = [bf.Pressure("inner", pressure), bf.Sliding(["bottom", "top"])]
    return bf.Model(tube, bf.Material(ballooning, {"mu": mu, "b": b}), loads)


def ring(mu, b, pressure):
    """It buckles at a pressure of about mu/1200."""
    body = bf.artery(1, {"wall": 0.1}, 1, reduction="plane-strain", sector=90, cells=(1, 6, 1))
    return bf.Model(body, bf.Material(ballooning, {"mu": mu, "b": b}), [bf.Pressure("outer", pressure / 70)])


@pytest.mark.parametrize("seed", seeds(100, quick=2))
def test_each_solve_of_a_sequence_matches_a_fresh_model(seed):
    rng = np.random.default_rng(seed)
    build, load, scale = [(balloon, "inner.pressure", 1), (ring, "outer.pressure", 1 / 70)][seed % 3 == 1]
    with bf.Simulation(build(10, 0.03, 0.6)) as simulation:
        levels = int(rng.choice([1, 2, 5]))
        for _ in range(4):
            mu, b, pressure = rng.uniform(8, 12), 10 ** rng.uniform(-1.7, -0.3), rng.uniform(0.5, 0.7)
            options = {"levels": levels, "stability": rng.choice(["check", "follow"]), "progress": False}
            simulation.set_parameters({"mu": mu, "b": b, load: scale * pressure})
            again, fresh = simulation.solve(**options), bf.solve(build(mu, b, pressure), **options)
            assert again.summary["warning_codes"] == fresh.summary["warning_codes"]
            assert (again.summary["critical_load"] or 0) == pytest.approx(
                fresh.summary["critical_load"] or 0, rel=1e-3
            )
            assert again.history["inner.area"][-1] == pytest.approx(fresh.history["inner.area"][-1], rel=1e-6)
