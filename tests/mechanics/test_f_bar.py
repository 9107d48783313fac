"""F-bar, on laws that resist a change of volume by themselves."""

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl
from helpers import MEDIA, assert_close, assert_same_measures, cube, inflation, solve

import biomech_fenicsx as bf


def simo(C, mu, lam):
    log_J = ufl.ln(C.I3) / 2
    return mu / 2 * (C.I1 - 3) - mu * log_J + lam / 2 * log_J**2


def unsplit(lam, **keys):
    return bf.Material(simo, {"mu": 20, "lam": lam}, split=False, bulk_modulus=1e-9, **keys)


@pytest.mark.parametrize(("degree", "tangent"), [(1, "automatic"), (2, "automatic"), (1, "semi-numerical")])
def test_the_patch_test(degree, tangent):
    """Distorted cells under a linear motion of the boundary have the stress of the closed form."""
    mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_WORLD, 3, 3, 3, dolfinx.mesh.CellType.hexahedron)
    x = mesh.geometry.x
    inside = ((x > 0.1) & (x < 0.9)).all(axis=1)
    x[inside] += np.random.default_rng(0).uniform(-0.1, 0.1, (inside.sum(), 3))
    F = np.array([[1.3, 0.2, 0], [-0.1, 0.9, 0.15], [0.05, 0, 1.1]])
    faces = [{axis: side} for axis in "xyz" for side in (0, 1)]
    motion = bf.Displacement(faces, field=lambda x: x @ (F - np.eye(3)).T)
    options = {"formulation": "f-bar", "degree": degree, "tangent": tangent}
    fields = solve(bf.Model(bf.from_dolfinx(mesh), unsplit(50), [motion], **options)).probe(x[inside])
    J = np.linalg.det(F)
    cauchy = (20 * (F @ F.T - np.eye(3)) + 50 * np.log(J) * np.eye(3)) / J
    assert_close(fields["cauchy"], np.broadcast_to(cauchy, (8, 3, 3)), 1e-7)
    assert_close(fields["position"], x[inside] @ F.T, 1e-8)


def widening(formulation):
    """Of a tube with a bulk over shear modulus of 1e5, over that of the incompressible tube."""
    exact = bf.Tube(0.71, [(0.26, bf.Material("neo-hookean", {"c10": 10}))]).inflate(2)
    options = {"formulation": formulation, "degree": 1}
    summary = solve(inflation(unsplit(2e6), 2, (6, 12, 1), order=1, options=options)).summary
    corner = summary["surfaces"]["inner"]["mean_radius"] - 0.71 * (1 - (np.pi / 24) ** 2 / 12)  # of a polygon
    return corner / (exact.inner_radius - 0.71), " ".join(summary["warnings"])


def test_it_does_not_lock():
    ratio, warnings = widening("f-bar")
    assert ratio == pytest.approx(1, abs=0.01) and "lock" not in warnings


def test_another_formulation_locks_and_says_so():
    ratio, warnings = widening("three-field")
    assert ratio < 0.1 and "may lock" in warnings and '"f-bar"' in warnings


@pytest.mark.parametrize("bulk_modulus", [None, 200])
def test_a_split_law_has_the_answer_of_three_fields(bulk_modulus):
    material = MEDIA.replace(bulk_modulus=bulk_modulus)
    first, second = (
        solve(inflation(material, 5, options={"formulation": name, "degree": 1})).summary
        for name in ("three-field", "f-bar")
    )
    assert_same_measures(first, second)


def test_the_state_of_an_inelastic_material_follows_the_volume():
    """A held dilatation relaxes, by the closed form of one Prony term after a ramp."""
    material = unsplit(50, relaxation={"gamma": [1], "tau": [1]})
    ramp = [[0, 0], [1e-6, 1], [1, 1]]
    motions = [bf.Displacement(f"{axis}max", **{axis: 0.1}, amplitude=ramp) for axis in "xyz"]
    result = bf.solve(cube(material, *motions, formulation="f-bar", degree=1), times=[1], progress=False)
    elastic = (20 * (1.1**2 - 1) + 50 * np.log(1.1**3)) / 1.1**3
    assert result.probe([(0.5, 0.5, 0.5)])["cauchy"][0, 0, 0] == pytest.approx(
        elastic * (1 + np.exp(-1)), 1e-4
    )


@pytest.mark.parametrize("lam", [80, 200, 2e4])
def test_an_instability_of_the_cells_is_not_taken_for_buckling(lam):
    """Between smooth platens, Biot's surface mode comes at a compression of 45%, and a square block's no earlier."""
    block = bf.strip([1, 1, 1], cells=(2, 2, 1), reduction="plane-strain")
    platens = [bf.Sliding(["xmin", "ymin"]), bf.Displacement("ymax", y=-0.42)]
    summary = solve(bf.Model(block, unsplit(lam), platens, formulation="f-bar"), 2).summary
    assert summary["stable"] and "buckling" not in summary["warning_codes"]


def quartic(C, mu, k):
    return mu / 2 * (C.I1 / C.I3 ** (1 / 3) - 3) + k * (ufl.sqrt(C.I3) - 1) ** 4


@pytest.mark.parametrize(
    "material",
    [
        unsplit(1, variation={"lam": lambda x: 1e5 + 0 * x[:, 0]}),
        bf.Material(quartic, {"mu": 10, "k": 1e6}, split=False, bulk_modulus=1),
        unsplit(300),
    ],
)
def test_a_stiff_volumetric_term_is_found_in_any_form(material):
    assert "may lock" in cube(material, formulation="three-field", degree=1).warnings[0]
