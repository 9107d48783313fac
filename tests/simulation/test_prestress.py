"""Prestress, against quadrature for tubes, and against an independent DOLFINx calculation for a ring."""

import json

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from helpers import assert_same_measures, biomech, solve

import biomech_fenicsx as bf

SOFT = bf.Material("hgo", {"c10": 20, "k1": 40, "k2": 5}, fibre_angles=[35, -35])
DIASTOLE = [bf.Pressure("inner", "80 mmHg")]
SYSTOLE = [*DIASTOLE, bf.Pressure("inner", "40 mmHg", stage=2)]


def tube(outer=1.1, cells=8, **keys):
    return bf.artery(1, {"wall": outer - 1}, 0.05, cells=(cells, 1, 1), reduction="axisymmetric", **keys)


def from_the_image(body, material=SOFT, held=(), options=None, probes=None, **how):
    held, options = list(held), options or {}
    imaged = bf.prestressed(bf.Model(body, material, DIASTOLE + held, **options), progress=False, **how)
    return solve(bf.Model(imaged, material, SYSTOLE + held, **options), probes=probes)


def of_a_tube(outer=1.1, material=SOFT, **how):
    probes = {"in": (1, 0, 0), "out": (outer, 0, 0)}
    return from_the_image(tube(outer), material, [bf.Sliding(["bottom", "top"])], probes=probes, **how)


@pytest.mark.parametrize(
    ("outer", "how", "at_80", "at_120", "radius"),
    [
        (1.1, {}, (101.240, 111.906), (174.187, 173.095), 1.04273),
        (1.3, {}, (29.987, 40.653), (58.912, 59.250), 1.05283),
        (1.1, {"method": "generalised"}, (121.220, 94.917), (212.397, 143.804), 1.04228),
        (1.1, {"method": "generalised", "steps": 16}, (128.229, 90.477), (225.975, 136.300), 1.04210),
        (1.3, {"method": "generalised", "steps": 16}, (46.864, 28.377), (86.158, 42.861), 1.05102),
    ],
)
def test_a_tube(outer, how, at_80, at_120, radius):
    result = of_a_tube(outer, **how)
    hoop = np.transpose([result.history[f"{probe}.cauchy_local_11"] for probe in ("in", "out")])
    np.testing.assert_allclose(hoop, [at_80, at_120], rtol=5e-3)
    assert result.history["inner.mean_radius"] == pytest.approx([1, radius], rel=1e-3)
    assert result.summary["prestress"]["settled"] and not result.summary["warnings"]


def ring(a=1.1, b=0.9, h=0.1, through=4, around=24):
    """A quarter, whose lumen is an ellipse."""
    s, t = np.meshgrid(
        np.linspace(0, h, 2 * through + 1), np.linspace(0, np.pi / 2, 2 * around + 1), indexing="ij"
    )
    normal = np.stack([b * np.cos(t), a * np.sin(t)], -1)
    x = (
        np.stack([a * np.cos(t), b * np.sin(t)], -1)
        + s[..., None] * normal / np.linalg.norm(normal, axis=-1)[..., None]
    )
    nodes = np.arange(s.size).reshape(s.shape)
    order = [(0, 0), (2, 0), (0, 2), (2, 2), (1, 0), (0, 1), (2, 1), (1, 2), (1, 1)]
    cells = [[nodes[2 * i + p, 2 * j + q] for p, q in order] for i in range(through) for j in range(around)]
    element = ufl.Mesh(basix.ufl.element("P", "quadrilateral", 2, shape=(2,)))
    body = bf.from_dolfinx(
        dolfinx.mesh.create_mesh(MPI.COMM_SELF, np.array(cells), element, x.reshape(-1, 2)),
        reduction="plane-strain",
    )
    body.name_surface("inner", lambda x: np.hypot(x[:, 0] / a, x[:, 1] / b) < 1 + 1e-3)

    def axes(X):
        nearest = np.linalg.norm(X[:, None, :2] - x.reshape(-1, 2), axis=2).argmin(axis=1)
        angle = t.ravel()[nearest]
        for _ in range(8):  # to the foot of the normal through the point
            tangent = np.column_stack([-a * np.sin(angle), b * np.cos(angle)])
            gap = X[:, :2] - np.column_stack([a * np.cos(angle), b * np.sin(angle)])
            angle = angle + np.sum(gap * tangent, axis=1) / np.sum(tangent**2, axis=1)
        return np.column_stack([tangent, 0 * angle, 0 * angle, 0 * angle, 1 + 0 * angle])

    return body.orient(bf.frames.Sampled(axes))


@pytest.mark.parametrize(
    ("how", "axes", "stresses"),
    [
        ({}, [(1.00512, 1.00047), (1.04783, 1.04327)], [(107.0, 124.1), (173.7, 201.2)]),
        (
            {"method": "generalised", "solves": 4},
            [(1.0649, 1.01836), (1.30622, 1.2538)],
            [(114.7, 336.7), (258.7, 821.2)],
        ),
    ],
)
def test_an_elliptical_ring(how, axes, stresses):
    probes = {"a": (1.1, 0, 0), "b": (0, 0.9, 0)}
    held, found = [bf.Sliding([{"x": 0}, {"y": 0}])], []
    imaged = bf.prestressed(bf.Model(ring(), SOFT, DIASTOLE + held), progress=False, **how)

    def measure(summary):
        """The reference interpolates its percentile between the quadrature points. The summary takes one of them."""
        (points,) = simulation._outputs._recoveries
        stress, volumes = np.linalg.eigvalsh(points.cauchy)[..., 2].ravel(), points.volumes.ravel()
        order, region = np.argsort(stress), summary["regions"]["body"]
        percentile = np.interp(0.99, np.cumsum(volumes[order]) / volumes.sum(), stress[order])
        assert region["principal_stress_99"] == pytest.approx(percentile, rel=0.03)
        found.append((region["mean_principal_stress"], percentile))

    with bf.Simulation(bf.Model(imaged, SOFT, SYSTOLE + held)) as simulation:
        result = simulation.solve(levels=1, probes=probes, on_level=measure, progress=False)
    semi_axes = np.transpose([result.history["a.position_x"], result.history["b.position_y"]])
    np.testing.assert_allclose(semi_axes, axes, rtol=5e-3)
    np.testing.assert_allclose(found, stresses, rtol=5e-3)
    assert "prestress_mismatch" in result.summary["warning_codes"]


def deposited(result, layers, axial=1.0):
    """The semi-analytic tube whose layers have the pre-stretch that holds an inner radius of 1 at 80 mmHg."""
    from scipy.optimize import brentq

    def of(hoop):
        stretch = {"stretch": [hoop, axial, 1 / (hoop * axial)]}
        return bf.Tube(1, [(h, material.replace(prestretch=stretch)) for h, material in layers])

    tube = of(brentq(lambda hoop: of(hoop).inflate("80 mmHg").inner_radius - 1, 1.02, 1.4))
    expected = [tube.inflate(f"{p} mmHg") for p in (80, 120)]
    assert result.history["inner.mean_radius"] == pytest.approx([x.inner_radius for x in expected], rel=1e-3)
    assert result.history["in.cauchy_local_11"] == pytest.approx(
        [x.hoop_stress[0] for x in expected], rel=5e-3
    )
    assert result.history["in.cauchy_local_22"] == pytest.approx(
        [x.axial_stress[0] for x in expected], rel=5e-3
    )


def test_layers_and_an_axial_stretch():
    outer = bf.Material("demiray", {"c1": 30, "c2": 4})
    body = bf.artery(1, {"a": 0.06, "b": 0.04}, 0.05, cells=(4, 1, 1), reduction="axisymmetric")
    held, probes = [bf.Sliding(["bottom", "top"])], {"in": (1, 0, 0)}
    result = from_the_image(body, {"a": SOFT, "b": outer}, held, probes=probes, axial_stretch=1.2)
    deposited(result, [(0.06, SOFT), (0.04, outer)], 1.2)


@pytest.mark.parametrize("formulation", ["three-field", "f-bar", "augmented-lagrangian"])
def test_other_formulations(formulation):
    deposited(of_a_tube(options={"formulation": formulation}), [(0.1, SOFT)])


def test_a_wall_that_hardly_stiffens():
    """The plain update diverges for it. Laplace's law for a thin wall gives the pre-stretch."""
    rubber = bf.Material("neo-hookean", {"c10": 25})
    body, held = tube(1.1), [bf.Sliding(["bottom", "top"])]
    imaged = bf.prestressed(bf.Model(body, rubber, DIASTOLE + held), progress=False)
    stretch = solve(bf.Model(imaged, rubber, DIASTOLE + held)).probe([(1.05, 0, 0)])["prestretch"][0, 0, 0]
    assert 50 * (stretch**2 - stretch**-2) * np.log(1.1) == pytest.approx(10.66579, rel=5e-3)


def test_a_stiff_wall():
    """Lamé's tube in plane strain."""
    radii = of_a_tube(material=bf.Material("neo-hookean", {"c10": 1e5})).history["inner.mean_radius"]
    assert radii[1] - radii[0] == pytest.approx(5.33290 * 1.21 / 0.21 / 4e5, rel=0.005)


def test_a_compressible_wall_keeps_its_axial_stretch():
    material = bf.Material("neo-hookean", {"c10": 100}, bulk_modulus=5000)
    few, many = (of_a_tube(material=material, solves=solves, axial_stretch=1.1) for solves in (8, 30))
    assert many.history["top.reaction_z"] == pytest.approx(few.history["top.reaction_z"], rel=1e-3)
    assert many.summary["prestress"]["axial_stretch"] == pytest.approx(1.1, rel=1e-6)
    assert (
        "prestress_compressible"
        in of_a_tube(material=material, method="generalised").summary["warning_codes"]
    )


def test_an_axial_stretch_that_no_support_holds_is_named():
    result = from_the_image(tube(), held=[bf.Sliding("bottom")], axial_stretch=1.3)
    assert "prestress_axial" in result.summary["warning_codes"]


def test_the_imaged_state_is_recorded_between_two_corners(tmp_path):
    (tmp_path / "case.toml").write_text("""
    geometry = { kind = "artery", inner_radius = 1, length = 0.2, layers = [{ name = "wall", thickness = 0.1 }], cells = [2, 1, 1], reduction = "axisymmetric", imaged_after_stage = 1, prestress = {} }
    materials = [{ law = "neo-hookean", parameters = { c10 = 100 } }]
    boundaries = [{ on = "inner", pressure = 10, amplitude = [[0, 0], [1.5, 1.5]] }, { on = ["bottom", "top"], sliding = true }]
    output = { levels = 1 }""")
    history = bf.run(tmp_path / "case.toml", out=tmp_path / "out", progress=False).history
    assert history["inner.pressure"] == pytest.approx([10, 15])
    assert history["inner.mean_radius"][0] == pytest.approx(1, abs=1e-3)


def test_motion_and_strain_count_from_the_imaged_state():
    result = of_a_tube(method="generalised", solves=2)  # which leaves a mismatch
    before, after = result.history["in.position_x"]
    assert abs(before - 1) > 0.01
    assert result.history["in.displacement_from_image_x"] == pytest.approx([0, after - before], abs=1e-8)
    assert result.history["in.strain_from_image_yy"] == pytest.approx(
        [0, (after**2 / before**2 - 1) / 2], abs=1e-5
    )


def test_a_viscoelastic_wall_is_relaxed_in_the_image():
    """It responds to a quick rise with twice its stiffness, and then creeps to the elastic answer."""
    material, held = SOFT.replace(relaxation={"gamma": [1], "tau": [1]}), [bf.Sliding(["bottom", "top"])]
    diastole = bf.Pressure("inner", "80 mmHg", amplitude=[[0, 0], [1, 1]])
    imaged = bf.prestressed(bf.Model(tube(cells=2), material, [diastole, *held]), progress=False)
    rise = bf.Pressure("inner", "1 mmHg", amplitude=[[2, 0], [2.001, 1], [40, 1]])
    model = bf.Model(imaged, material, [diastole, rise, *held])
    radius = bf.solve(model, times=[1, 2, 2.001, 40], progress=False).history["inner.mean_radius"]
    elastic = solve(bf.Model(imaged, SOFT, [*DIASTOLE, bf.Pressure("inner", "1 mmHg", stage=2), *held]))
    assert radius[1] == pytest.approx(radius[0], abs=1e-8)
    assert radius[3] == pytest.approx(elastic.history["inner.mean_radius"][-1], abs=1e-6)
    assert 0.4 < (radius[2] - radius[0]) / (radius[3] - radius[0]) < 0.55
    assert "prestress_material" in elastic.summary["warning_codes"]


def test_a_run_goes_straight_to_the_end_of_its_first_stage():
    held = [bf.Sliding(["bottom", "top"])]
    imaged = bf.prestressed(bf.Model(tube(), SOFT, DIASTOLE + held), progress=False)
    result = solve(bf.Model(imaged, SOFT, [bf.Pressure("inner", "120 mmHg"), *held]), levels=4)
    assert result.history["inner.mean_radius"] == pytest.approx([1.04273], rel=1e-3)
    with pytest.raises(bf.InputError, match="begins in the imaged state"):
        bf.solve(bf.Model(imaged, SOFT, SYSTOLE + held), times=[0.5, 2])
    with pytest.raises(bf.InputError, match="sensitivities cannot be found"):
        bf.solve(bf.Model(imaged, SOFT, SYSTOLE + held), sensitivities=["k1"])


@pytest.mark.parametrize(
    ("body", "terms", "how", "message"),
    [
        (tube, [bf.Sliding("bottom"), bf.Displacement("top", z=0.01)], {}, "axial_stretch"),
        (lambda: tube(opening_angle=60), [bf.Sliding(["bottom", "top"])], {}, "opening angle"),
        (lambda: tube().orient(bf.frames.Uniform()), [bf.Sliding(["bottom", "top"])], {}, "third axis"),
        (tube, [bf.Sliding(["bottom", "top"])], {"method": "membran"}, "Did you mean"),
        (tube, [bf.Sliding(["bottom", "top"])], {"axial_stretch": 10}, "ratio of lengths"),
        (tube, [bf.Sliding(["bottom", "top"])], {"steps": 4}, "generalised"),
    ],
)
def test_refusals(body, terms, how, message):
    with pytest.raises(bf.InputError, match=message):
        bf.prestressed(bf.Model(body(), bf.Material("neo-hookean", {"c10": 100}), DIASTOLE + terms), **how)


CASE = """
geometry = { kind = "artery", inner_radius = 1, length = 0.5, layers = [{ name = "wall", thickness = 0.1 }], sector = 90, cells = [2, 6, 2], imaged_after_stage = 1, prestress = { axial_stretch = 1.1 } }
materials = [{ law = "hgo", parameters = { c10 = 20, k1 = 40, k2 = 5 }, fibre_angles = [35, -35] }]
boundaries = [{ on = "inner", pressure = "80 mmHg" }, { on = "inner", pressure = "40 mmHg", stage = 2 }, { on = ["bottom", "top"], sliding = true }]
output = { levels = 2 }
"""


def test_a_case_on_any_ranks_and_resumed(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)

    def run(out, *flags, ranks=None):
        return biomech("run", tmp_path / "case.toml", "--out", tmp_path / out, *flags, ranks=ranks)

    one, three = (json.loads(run(str(n), "--json", ranks=n).stdout) for n in (1, 3))
    assert_same_measures(one, three)
    assert three["prestress"] == pytest.approx(one["prestress"], abs=1e-7)
    assert bf.read_results(tmp_path / "3").history["time"] == pytest.approx([1, 1.5, 2])
    (tmp_path / "3/checkpoints/level_0003.bin").unlink()
    assert "using the prestress" in run("3", "--resume", ranks=2).stderr
    assert_same_measures(one, bf.read_results(tmp_path / "3").summary)
    assert_same_measures(one, bf.run(tmp_path / "1/summary.json", progress=False).summary)


def test_the_summary_of_a_script_repeats_it(tmp_path):
    held = [bf.Sliding(["bottom", "top"])]
    imaged = bf.prestressed(bf.Model(tube(cells=2), SOFT, DIASTOLE + held), axial_stretch=1.1, progress=False)
    first = solve(bf.Model(imaged, SOFT, SYSTOLE + held), out=tmp_path)
    assert_same_measures(first.summary, bf.run(tmp_path / "summary.json", progress=False).summary)


def test_a_failed_unloading_keeps_its_report_and_names_the_remedy(tmp_path):
    """A soft ring that is not round has no unloaded shape."""
    (tmp_path / "ring.py").write_text(
        f"import runpy\nbody = runpy.run_path({__file__!r})['ring'](through=1, around=8)"
    )
    script = CASE.split("\n")
    script[1] = 'geometry = { kind = "script", path = "ring.py", imaged_after_stage = 1 }'
    (tmp_path / "case.toml").write_text(
        "\n".join(script).replace('["bottom", "top"]', "[{ x = 0 }, { y = 0 }]")
    )
    with pytest.raises(
        bf.ConvergenceError, match=r'no stress-free shape.*\n.*prestress = \{ method = "membrane"'
    ):
        bf.run(tmp_path / "case.toml", out=tmp_path / "out", progress=False)
    summary = bf.read_results(tmp_path / "out").summary
    assert not summary["converged"] and len(summary["failure"]["most_distorted"]["position"]) == 3
    assert "A prestress needs no such shape" in (tmp_path / "out/report.html").read_text()
    settings = {"geometry.prestress.method": "membrane"}
    assert bf.run(tmp_path / "case.toml", out=tmp_path / "out", settings=settings, resume=True).summary[
        "converged"
    ]
