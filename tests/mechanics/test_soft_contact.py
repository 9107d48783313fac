"""Contact and ties between deformable surfaces. Bodies are incompressible and neo-Hookean, unless stated."""

import numpy as np
import pytest
import tomli_w
from helpers import biomech, solve

import biomech_fenicsx as bf
from biomech_fenicsx.assembly.system import System
from biomech_fenicsx.runtime.kernels import compile_all

SECTION = {"length": 1, "reduction": "plane-strain"}
HGO = bf.Material("hgo", {"c10": 10, "k1": 20, "k2": 2}, fibre_angles=[40, -40])
MESHES = [
    ("hexahedron", None),
    ("tetrahedron", None),
    ("hexahedron", "plane-strain"),
    ("tetrahedron", "axisymmetric"),
]


def rubber(c10, **keys):
    return bf.Material("neo-hookean", {"c10": c10}, **keys)


def stack(cell_type="hexahedron", reduction="plane-strain", gap=0.0):
    """Two unit blocks with 4 and 3 cells across; their supports; and the name of the axis along which they lie."""
    up = 1 if reduction == "plane-strain" else 2
    keys, axis = {"cell_type": cell_type, "reduction": reduction}, "xyz"[up]
    parts = {
        x: bf.strip([1, 1, 1], cells=np.where(np.arange(3) == up, 2, n), **keys)
        for x, n in (("a", 4), ("b", 3))
    }
    sides = [f"{name}.{x}min" for name in parts for x in "xy"[: up * (reduction != "axisymmetric")]]
    return (
        bf.bodies(parts, translation={"b": np.eye(3)[up] * (1 + gap)}),
        bf.Sliding([f"a.{axis}min", *sides]),
        axis,
    )


def pressed(joint, *mesh, gap=0.0, material=None, **options):
    body, supports, axis = stack(*mesh, gap=gap)
    terms = [supports, bf.Displacement(f"b.{axis}max", **{axis: -0.2 - gap})]
    terms.append(joint(f"a.{axis}max", with_=f"b.{axis}min", name="joint"))
    return bf.Model(body, material or rubber(0.5), terms, **options)


@pytest.mark.parametrize("mesh", MESHES, ids=str)
@pytest.mark.parametrize(("joint", "tolerance"), [(bf.Contact, 2e-3), (bf.Tie, 1e-7)])
def test_a_uniform_stress_passes_between_unlike_meshes(joint, tolerance, mesh):
    model, up = pressed(joint, *mesh), 1 if mesh[1] == "plane-strain" else 2
    result, stress = solve(model), 0.9**2 - 0.9 ** (-2 if up == 1 else -1)
    points = np.random.default_rng(0).uniform(0, 1, (100, 3)) * (1 - model.body.flat)
    points[:, up] = np.tile([0.999, 1.001], 50)
    assert result.probe(points)["cauchy"][:, up, up] == pytest.approx(stress, rel=tolerance)
    area = (np.pi if mesh[1] == "axisymmetric" else 1) / 0.9
    joined, surfaces = result.summary["contacts"]["joint"], result.summary["surfaces"]
    assert [joined["force"][up], joined["contact_area"]] == pytest.approx(
        [stress * area, area], rel=tolerance
    )
    reactions = [surfaces[name]["reaction"][up] for name in (f"a.{'xyz'[up]}min", f"b.{'xyz'[up]}max")]
    assert reactions == pytest.approx([-joined["force"][up], joined["force"][up]], rel=1e-8)
    assert not result.summary["warning_codes"]


@pytest.mark.parametrize(
    "formulation", ["three-field", "penalty", "augmented-lagrangian", "f-bar", "stabilised"]
)
def test_every_formulation_takes_contact(formulation):
    material = rubber(0.5, bulk_modulus=1e4 if formulation in ("penalty", "f-bar") else None)
    cells = "tetrahedron" if formulation == "stabilised" else "hexahedron"
    result = solve(pressed(bf.Contact, cells, material=material, formulation=formulation))
    assert result.history["joint.force_y"] == pytest.approx(0.9 - 0.9**-3, rel=2e-3)


@pytest.mark.parametrize("gap", [1e-9, 1e-3, 0.5, 30, 1e4])
def test_no_surface_passes_through_another_in_one_level(gap):
    assert solve(pressed(bf.Contact, gap=gap)).history["joint.force_y"] == pytest.approx(
        0.9 - 0.9**-3, rel=2e-3
    )


@pytest.mark.parametrize("gap", [0.3, 40])
def test_nor_does_a_thin_wall(gap):
    def force(gap, levels):
        sheets = {
            x: bf.strip([2, 0.02, 1], cells=(n, 1, 1), reduction="plane-strain")
            for x, n in (("a", 20), ("b", 17))
        }
        body = bf.bodies(sheets, translation={"b": (0, 0.02 + gap, 0)})
        terms = [bf.Displacement(["a.xmin", "a.xmax"], 0, 0, 0), bf.Contact("a.ymax", with_="b.ymin")]
        terms.append(bf.Displacement("b.ymax", 0, -gap - 0.002, 0))
        return solve(bf.Model(body, rubber(1), terms), levels).history["contact.normal_force"][-1]

    assert force(gap, 1) == pytest.approx(force(0.01, 10), rel=1e-5)


def tubes(outside, joint, *loads, sector=90, materials=None):
    cells = [(3, sector * n // 90, 1) for n in (16 if sector == 90 else 8, 12 if sector == 90 else 6)]
    inner = bf.artery(1, {"wall": outside - 1}, cells=cells[0], sector=sector, **SECTION)
    outer = bf.artery(1.5, {"wall": 0.5}, cells=cells[1], sector=sector, **SECTION)
    return bf.Model(
        bf.bodies({"a": inner, "b": outer}), materials or {"a": rubber(0.5), "b": rubber(1)}, [joint, *loads]
    )


def radii(history):
    return [history[name][-1] for name in ("a.inner.mean_radius", "a.outer.mean_radius")]


def radii_and_pressure(result):
    return [*radii(result.history), pressures(result.history)[-1]]


def pressures(history):
    """The mean ones, of a contact that is uniform."""
    mean = history["contact.normal_force"] / history["a.outer.area"]
    assert history["contact.peak_pressure"] == pytest.approx(mean, rel=0.01, abs=1e-3)
    return mean


@pytest.mark.parametrize(
    ("outside", "expected"),
    [
        (1.6, [0.945962, 1.566794, 0.071919]),
        (1.8, [0.875433, 1.733892, 0.209182]),
        (2, [0.836349, 1.923403, 0.313858]),
    ],
)
def test_a_shrink_fit(outside, expected):
    result = solve(tubes(outside, bf.Contact("a.outer", with_="b.inner", overlap="fit")))
    assert radii_and_pressure(result) == pytest.approx(expected, rel=1e-3)
    assert not result.summary["warning_codes"]


def test_tubes_under_pressure_are_the_same_tied_or_in_contact():
    load, expected = bf.Pressure("a.inner", 0.4), [1.288544, 1.705974, 0.189748]
    touching = solve(tubes(1.5, bf.Contact("a.outer", with_="b.inner"), load))
    assert radii_and_pressure(touching) == pytest.approx(expected, rel=1e-3)
    tied = solve(tubes(1.5, bf.Tie("a.outer", "b.inner"), load)).history
    assert radii(tied) == pytest.approx(expected[:2], rel=1e-5)
    assert -tied["tie.force_x"] / expected[1] == pytest.approx(expected[2], rel=1e-3)


@pytest.mark.parametrize("friction", [0, 0.3])
def test_turning_a_fitted_tube_takes_the_torque_of_coulombs_law(friction):
    contact = bf.Contact("a.outer", with_="b.inner", overlap="fit", friction=friction)
    history = solve(
        tubes(1.55, contact, bf.Spring("b.outer", 5), bf.Rotation("a.inner", 50), sector=360)
    ).history
    shear = history["a.inner.moment_z"] / history["a.outer.mean_radius"]
    assert shear / history["contact.normal_force"] == pytest.approx(friction, rel=0.01, abs=1e-4)


@pytest.mark.parametrize("order", [1, 2])
def test_a_tie_on_a_curved_surface_resists_no_rigid_rotation(order):
    keys = {"length": 1, "order": order, "cell_type": "tetrahedron"}
    parts = {
        "a": bf.artery(1, {"w": 0.5}, cells=(1, 11, 2), **keys),
        "b": bf.artery(1.5, {"w": 0.5}, cells=(1, 8, 1), **keys),
    }
    terms = [bf.Tie("a.outer", "b.inner"), bf.Rotation("b.outer", 90, axis=(1, 1, 0))]
    result = solve(bf.Model(bf.bodies(parts), rubber(1), terms))
    assert abs(result.summary["peak_stress"]["value"]) < 1e-6
    assert result.probe([(1, 0, 0)])["position"][0] == pytest.approx([0.5, 0.5, -(0.5**0.5)], abs=1e-8)


def balloon(pressure):
    keys = {"sector": 90, **SECTION}
    parts = {
        "a": bf.artery(1, {"w": 0.1}, cells=(1, 11, 1), **keys),
        "b": bf.artery(1.3, {"w": 0.4}, cells=(4, 8, 1), **keys),
    }
    terms = [bf.Contact("a.outer", with_="b.inner"), bf.Pressure("a.inner", pressure)]
    return bf.Model(bf.bodies(parts), {"a": rubber(50), "b": HGO}, terms)


def test_a_balloon_in_an_artery():
    history = bf.solve(balloon(40), times=np.array([4, 4.9, 4.93, 10, 20, 40]) / 40, progress=False).history
    radius, pressure = history["a.inner.mean_radius"], pressures(history)
    assert pressure[1] == 0 < pressure[2]  # they touch at 4.911729
    assert radius[[0, 3, 4, 5]] == pytest.approx([1.159235, 1.390347, 1.753692, 2.024137], rel=1e-4)
    assert pressure[[0, 3, 4, 5]] == pytest.approx([0, 3.260555, 11.614871, 31.125423], rel=1e-3)


def test_penetration_stays_small_as_the_wall_stiffens():
    result = bf.solve(balloon(600), times=[0.01, 0.011, 0.99, 1], progress=False)
    history = result.history
    soft, _, stiff = np.diff(history["a.inner.pressure"]) / np.diff(history["b.inner.mean_radius"])
    assert stiff > 100 * soft
    assert abs(history["a.outer.mean_radius"][-1] - history["b.inner.mean_radius"][-1]) < 0.01 * 0.1
    assert result.summary["checks"]["penetration"] < 0.01


def test_contact_is_as_stiff_as_a_confined_tissue():
    body, supports, _ = stack()
    terms = [supports, bf.Sliding(["a.xmax", "b.xmax"]), bf.Displacement("b.ymax", y=-2e-4), CONTACT]
    history = solve(bf.Model(body, rubber(1, bulk_modulus=1e4), terms)).history
    assert history["contact.force_y"] == pytest.approx(-(1e4 + 8 / 3) * 1e-4, rel=1e-3)


def test_a_fit_may_be_many_cells_deep():
    parts = {
        x: bf.strip([1, 1, 1], cells=(n, 2, 1), reduction="plane-strain") for x, n in (("a", 20), ("b", 23))
    }
    terms = [
        bf.Sliding(["a.xmin", "b.xmin", "a.ymin", "b.ymax"]),
        bf.Contact("a.ymax", with_="b.ymin", overlap="fit"),
    ]
    model = bf.Model(bf.bodies(parts, translation={"b": (0, 0.7, 0)}), rubber(0.5), terms)
    assert solve(model).history["contact.force_y"] == pytest.approx(0.85 - 0.85**-3, rel=1e-4)


def layers(around, along=(1, 1), **keys):
    radii, cells = (1, 1.1), [(2, n, m) for n, m in zip(around, along, strict=True)]
    parts = [
        bf.artery(r, {"w": 0.1}, 0.5, sector=90, cells=n, **keys) for r, n in zip(radii, cells, strict=True)
    ]
    return bf.bodies(dict(zip("ab", parts, strict=True)))


@pytest.mark.parametrize(("reduction", "along"), [("plane-strain", (1, 1)), (None, (2, 3)), (None, (1, 1))])
@pytest.mark.parametrize(("order", "formulation"), [(1, "stabilised"), (2, "taylor-hood")])
def test_a_curved_tie_that_ends_on_supports_leaves_their_reactions_to_them(
    order, formulation, reduction, along
):
    body = layers((8, 14), along, order=order, cell_type="tetrahedron", reduction=reduction)
    terms = [bf.Pressure("a.inner", 2), bf.Tie("a.outer", "b.inner")]
    terms += [] if reduction else [bf.Sliding(["a.top", "a.bottom", "b.top", "b.bottom"])]
    history = solve(bf.Model(body, rubber(10), terms, formulation=formulation)).history
    radius = bf.Tube(1, [(0.2, rubber(10))]).inflate(2, 1).inner_radius
    middle, outer = np.sqrt(radius**2 + np.array([0.21, 0.44])) / [1.1, 1.2]
    pressure = 20 * (np.log(middle / outer) + (outer**-2 - middle**-2) / 2)
    found = [history[name][-1] for name in ("tie.force_x", "b.end.reaction_x")]
    assert found == pytest.approx([-pressure * 1.1 * middle * 0.5] * 2, rel=0.02 if order == 1 else 1e-3)


def test_a_prestress_is_the_same_tied_or_in_contact():
    def stresses(joint):
        terms = [bf.Pressure("a.inner", 10), joint("a.outer", with_="b.inner")]
        imaged = bf.Model(layers((8, 11), reduction="plane-strain"), HGO, terms)
        history = solve(bf.Model(bf.prestressed(imaged, "generalised", progress=False), HGO, terms)).history
        return [history[f"{name}.mean_von_mises"][-1] for name in "ab"]

    assert stresses(bf.Contact) == pytest.approx(stresses(bf.Tie), rel=1e-3)


def round_bodies(reduction):
    """With radii of 10 and 15, as quarters that touch at the origin."""
    up = np.eye(3)[2 if reduction == "axisymmetric" else 1]

    def quarter(radius, size):
        def build(model):
            tip, centre = model.geo.addPoint(0, 0, 0), model.geo.addPoint(*(radius * up))
            side = model.geo.addPoint(*(radius * up + [abs(radius), 0, 0]))
            lines = [model.geo.addCircleArc(tip, centre, side), model.geo.addLine(side, centre)]
            lines.append(model.geo.addLine(centre, tip))
            face = model.geo.addPlaneSurface([model.geo.addCurveLoop(lines)])
            model.geo.synchronize()
            model.addPhysicalGroup(2, [face], name="solid")
            for line, name in zip(lines, ("face", "back", "axis"), strict=True):
                model.addPhysicalGroup(1, [line], name=name)
            model.mesh.setSizeCallback(lambda *at: size + 0.25 * max(np.linalg.norm(at[2:5]) - 0.27, 0))
            model.mesh.generate(2)
            model.mesh.setOrder(2)

        return bf.from_gmsh(build, reduction=reduction)

    return bf.bodies({"a": quarter(10, 0.01), "b": quarter(-15, 0.013)})


@pytest.mark.parametrize("reduction", ["axisymmetric", "plane-strain"])
def test_hertz(reduction):
    """The upper body is held by the contact alone. Half of a cylinder takes half of its force of 0.02."""
    is_round = reduction == "axisymmetric"
    terms = [
        bf.Sliding(["b.back", *["a.axis", "b.axis"] * (not is_round)]),
        bf.Contact("a.face", with_="b.face"),
    ]
    terms.append(bf.Grip("a.back", force=-0.01, sliding=True))
    summary = solve(bf.Model(round_bodies(reduction), {"a": rubber(0.5), "b": rubber(1.5)}, terms)).summary
    area, peak = (summary["contacts"]["contact"][key] for key in ("contact_area", "peak_pressure"))
    if is_round:
        approach = -summary["surfaces"]["a.back"]["mean_displacement"][2]
        assert [np.sqrt(area / np.pi), peak, approach] == pytest.approx(
            [0.246621, 0.078502, 0.010137], rel=0.03
        )
    else:
        assert [area, peak] == pytest.approx([0.225676, 0.056419], rel=0.03)


def test_a_tube_that_is_clamped_shut_touches_itself():
    """The cells differ on the two sides that meet. The references are those of a quarter against a rigid plane."""
    tube = bf.artery(1, {"wall": 0.2}, sector=180, cells=(4, 96, 1), **SECTION)
    x = tube.mesh.geometry.x
    angle = np.pi * np.interp(np.arctan2(np.abs(x[:, 1]), x[:, 0]) / np.pi, [0, 7 / 12, 1], [0, 0.5, 1])
    x[:, :2] = np.hypot(x[:, :1], x[:, 1:2]) * np.column_stack([np.cos(angle), np.sin(angle)])
    jaw = {"shape": "cylinder", "radius": 0.5, "axis": (0, 0, 1)}
    jaws = [
        bf.Contact("outer", **jaw, centre=(1.7 * s, 0, 0), travel=(-1.06 * s, 0, 0), name=f"jaw{s}")
        for s in (1, -1)
    ]
    material = rubber(0.5, bulk_modulus=2000, volumetric="log")
    model = bf.Model(tube, material, [*jaws, bf.Contact("inner", with_="self")])
    times = np.array([0.5, 1, 1.02, 1.04, 1.06]) / 1.06
    result = bf.solve(model, times=times, probes={"side": (0, 1.2, 0)}, progress=False)
    assert -result.history["jaw1.force_x"] == pytest.approx(
        [0.004294, 0.007536, 0.03854, 0.1107, 0.2095], rel=0.01
    )
    assert result.history["side.displacement_y"] == pytest.approx(
        [0.2982, 0.3854, 0.3926, 0.4087, 0.4291], rel=0.01
    )
    assert "self_crossing" not in result.summary["warning_codes"]


@pytest.mark.slow
def test_a_ring_buckles_touches_itself_and_goes_on_closing():
    ring, unit = bf.artery(0.99, {"wall": 0.02}, cells=(1, 96, 1), **SECTION), 0.02**3 / 3
    model = bf.Model(ring, rubber(0.5), [bf.Pressure("outer", 8 * unit), bf.Contact("inner", with_="self")])
    loads = np.array([0.97 * 5.24689, 1.03 * 5.24689, 6.5, 8])
    result = bf.solve(model, times=loads / 8, stability="follow", progress=False)
    levels = np.searchsorted(result.history["load"], loads / 8 - 1e-9)
    force = result.history["contact.normal_force"][levels]
    assert 8 * result.summary["critical_load"] == pytest.approx(3, rel=0.03)
    assert force[0] == 0 < force[1] < force[2] < force[3]
    assert np.all(np.diff(result.history["wall.energy"][levels]) > 0)
    assert "self_crossing" not in result.summary["warning_codes"]


@pytest.mark.parametrize("mesh", MESHES[::2] + MESHES[3:], ids=str)
@pytest.mark.parametrize("joint", [bf.Contact, bf.Tie])
def test_the_jacobian_is_the_derivative_of_the_residual(joint, mesh):
    system, rng = System(pressed(joint, *mesh, gap=2e-3)), np.random.default_rng(0)
    compile_all(system.comm, system.kernels)
    system.set_step(0, system.undeformed()[1].old, 0.5)
    (equations,), layout = system.gathered, system.layout
    x, direction = rng.normal(size=(2, layout.owned)) * [[2e-3], [1]]
    x[layout.blocks[layout.unknowns[-1]]] += 0.02
    system.linearise(x)
    product, blockwise = equations.apply(direction := layout.values(direction)), np.zeros(layout.local_size)
    for rows, columns, matrices in equations.matrices():
        np.add.at(blockwise, rows, np.matvec(matrices, direction[columns]))

    def residual(step):
        system.set_unknowns(x + step * direction / layout.scale)
        with system.keeping_branches():
            return equations.residual()

    assert np.abs(product[: layout.blocks[layout.u].stop]).max() > 0.01
    assert (residual(1e-8) - residual(-1e-8)) / 2e-8 == pytest.approx(product, abs=1e-6)
    assert blockwise == pytest.approx(product, abs=1e-12)


def refusal(*terms, gap=0.0, held=True):
    body, supports, _ = stack(gap=gap)
    load = bf.Displacement("b.ymax", y=-0.1) if held else bf.Pressure("b.ymax", 0.1)
    return lambda: bf.Model(body, rubber(1), [supports, load, *terms])


CONTACT, TIE = bf.Contact("a.ymax", with_="b.ymin"), bf.Tie("a.ymax", "b.ymin")


@pytest.mark.parametrize(
    ("terms", "keys", "message"),
    [
        ([CONTACT], {"gap": -0.05}, 'overlap at the start, by 0.05 mm near .*overlap = "fit"'),
        ([CONTACT], {"gap": -0.9}, "overlap at the start, by 0.9 mm"),
        ([bf.Contact("a.ymin", with_="b.ymax")], {}, "a.ymin and b.ymax face away from each other"),
        ([bf.Contact("a.ymax", with_="b.ymax")], {}, "face away from each other"),
        ([bf.Tie("a.ymin", "b.ymin")], {}, "face away from each other"),
        ([TIE], {"gap": 0.1}, "are apart by 0.1 mm at .* too much for a tie"),
        ([TIE], {"gap": 50}, "are apart by 50 mm"),
        (
            [CONTACT],
            {"gap": 0.01, "held": False},
            "the body b is free to move along y.* only where it is closed",
        ),
        ([], {"held": False}, "the body b is free to move along y"),
        ([CONTACT, bf.Contact("b.ymin", with_="a.ymax")], {}, "already have the contact on a.ymax"),
        ([TIE, CONTACT], {}, "already have the tie on a.ymax"),
        ([bf.Tie("a.ymax", "a.ymax")], {}, "cannot be tied to itself"),
        ([bf.Tie("a.ymax", "b.ymin", stage=2), bf.Pressure("a.xmax", 1)], {}, "acts from the start"),
        ([bf.Contact("a.ymax", "plane", with_="b.ymin")], {}, "shape belongs to a rigid tool"),
        ([bf.Contact("a.ymax", with_="b.ymin", overlap="yes")], {}, "unknown overlap 'yes'"),
        ([bf.Contact("a.ymax")], {}, "needs the shape of a tool, or the surface"),
    ],
)
def test_what_cannot_be_meant_is_refused(terms, keys, message):
    with pytest.raises(bf.InputError, match=message):
        refusal(*terms, **keys)()


def test_a_contact_that_stays_open_is_named():
    assert "no_contact" in solve(refusal(CONTACT, gap=0.5)()).summary["warning_codes"]


def test_a_case_with_friction_runs_again_from_its_summary_and_resumes_on_other_ranks(tmp_path):
    block = {"kind": "strip", "size": [1, 1, 1], "reduction": "plane-strain"}
    parts = {
        "a": block | {"cells": [4, 2, 1]},
        "b": block | {"cells": [3, 2, 1], "translation": [0, "1000 um", 0]},
    }
    contact = {"with": "b.ymin", "friction": 0.05}
    case = {
        "geometry": {"kind": "bodies", "bodies": parts},
        "materials": [
            {"region": x, "law": "neo-hookean", "parameters": {"c10": c}} for x, c in (("a", 1), ("b", 2))
        ],
        "boundaries": [
            {"on": ["a.xmin", "a.ymin", "b.xmin"], "sliding": True},
            {"on": "b.ymax", "pressure": 0.5},
            {"on": "a.ymax", "contact": contact, "name": "pad"},
        ],
        "output": {"times": [0.5, 1]},
    }
    (tmp_path / "case.toml").write_text(tomli_w.dumps(case))
    whole = bf.run(tmp_path / "case.toml", out=tmp_path / "whole", progress=False).history
    again = bf.run(tmp_path / "whole/summary.json", out=tmp_path / "again", progress=False).history
    assert again["pad.force_x"] == pytest.approx(whole["pad.force_x"], rel=1e-9)
    assert whole["pad.force_x"][-1] == pytest.approx(-0.05 * whole["pad.normal_force"][-1], rel=0.25)

    max((tmp_path / "again/checkpoints").glob("*.bin")).unlink()
    job = biomech("run", "case.toml", "--out", "again", "--resume", ranks=3, cwd=tmp_path)
    assert "pad  " in job.stdout
    resumed = bf.read_results(tmp_path / "again").history
    assert resumed["pad.force_x"] == pytest.approx(whole["pad.force_x"], rel=1e-4)
