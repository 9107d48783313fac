"""Derivatives of a run by its parameters: against references, identities and central differences."""

import numpy as np
import pytest
from helpers import CUBE, MEDIA, cube, python, solve
from histories import rubber

import biomech_fenicsx as bf

slow = pytest.mark.slow


def assert_matches_differences(model, names, columns, **options):
    """To 1e-5 of the largest derivative of each column, with parameters on a relative scale."""
    with bf.Simulation(model) as simulation:
        options |= {"progress": False}
        result = simulation.solve(sensitivities=list(names), sensitivities_of=columns, **options)
        columns = columns or [name for name in list(result.history)[3:] if not name.startswith("d(")]
        for name, value in names.items():
            step, sides = 1e-4 * value, []
            for h in (-step, step):
                simulation.set_parameters({name: value + h})
                sides.append(simulation.solve(petsc_options={"snes_stol": 1e-12}, **options).history)
            simulation.set_parameters({name: value})
            for column in columns:
                expected = value * (sides[1][column] - sides[0][column]) / (2 * step)
                largest = max(
                    np.abs(value * result.derivative(column, by)).max() for by, value in names.items()
                )
                floor = 1e-7 * max(1, np.abs(result.history[column]).max())
                assert value * result.derivative(column, name) == pytest.approx(
                    expected, abs=1e-5 * largest + floor
                ), (column, name)
    return result


def test_the_reference_tube():
    body = bf.artery(1, {"wall": 0.5}, 0.1, cells=(24, 1, 1), reduction="axisymmetric")
    model = bf.Model(
        body,
        bf.Material("demiray", {"c1": 10, "c2": 2}),
        [bf.Pressure("inner", 4), bf.Sliding(["bottom", "top"])],
    )
    result = solve(model, sensitivities=["c1", "c2"])
    assert result.history["inner.mean_radius"] == pytest.approx([1.3702485425], abs=1e-7)
    slopes = [result.derivative("inner.mean_radius", name)[0] for name in ("c1", "c2")]
    assert slopes == pytest.approx([-0.0249561392, -0.0637390165], abs=1e-8)
    assert result.probe([[1, 0, 0.05]])["d(displacement)/d(c2)"][0] == pytest.approx(
        [slopes[1], 0, 0], abs=1e-8
    )


def artery(**options):
    body = bf.artery(0.71, {"media": 0.26, "outer_layer": 0.1}, 0.5, sector=90, cells=(1, 2, 2))
    loads = [bf.Pressure("inner", 8), bf.Displacement("bottom", z=0), bf.Displacement("top", z=0.1)]
    outer = bf.Material("neo-hookean", {"c10": 0.003}, bulk_modulus=0.1, stress_unit="MPa")
    return bf.Model(body, {"media": MEDIA, None: outer}, loads, **options)


NAMES = {
    "media.k1": 2.3632,
    "k2": 0.8393,
    "fibre_angle": 29,
    "outer_layer.bulk_modulus": 0.1,
    "outer_layer.c10": 0.003,
}
COLUMNS = ["top.reaction_z", "inner.cavity_volume", "p.displacement_x", "p.cauchy_local_11"]
PROBE = {"p": [0.6, 0.55, 0.2]}


def test_every_column_of_an_artery():
    assert_matches_differences(
        artery(),
        {"k2": 0.8393, "fibre_angle": 29},
        None,
        levels=1,
        probes=PROBE,
        gauges={"g": [[0, 0, 0], [1, 1, 0.3]]},
    )


@slow
@pytest.mark.parametrize(
    "formulation", ["taylor-hood", "stabilised", "three-field", "f-bar", "penalty", "augmented-lagrangian"]
)
def test_every_formulation(formulation):
    model = artery(formulation=formulation, integration="reduced" if formulation == "penalty" else "full")
    assert_matches_differences(model, NAMES, COLUMNS, levels=2, probes=PROBE)


@slow
def test_a_prescribed_volume_and_a_closed_end():
    body = bf.artery(0.71, {"wall": 0.26}, 0.5, sector=90, cells=(1, 2, 2))
    loads = [bf.Cavity("inner", volume_ratio=2), bf.Displacement("bottom", z=0), bf.ClosedEnd("top", "inner")]
    columns = ["inner.cavity_pressure", "top.mean_displacement_z"]
    result = assert_matches_differences(
        bf.Model(body, MEDIA, loads), {"c10": 1.5, "k1": 2.3632, "fibre_angles[0]": 29}, columns, levels=2
    )
    # Euler's theorem: the pressure is in proportion to the parameters that are stresses.
    scaled = 1.5 * result.derivative(columns[0], "c10") + 2.3632 * result.derivative(columns[0], "k1")
    assert scaled == pytest.approx(result.history[columns[0]], rel=1e-7)


def tube(*loads):
    body = bf.artery(0.71, {"wall": 0.26}, 0.5, sector=90, cells=(1, 2, 1))
    return bf.Model(body, MEDIA, [bf.Sliding("bottom"), *loads])


def test_a_pressure_is_a_parameter():
    """A neo-Hookean tube of fixed length carries c10 (2 ln(B a/(A b)) + B²/b² - A²/a²)."""

    def pressure(a):
        b = np.sqrt(a**2 + 1.25)
        return 10 * (2 * np.log(1.5 * a / b) + 2.25 / b**2 - 1 / a**2)

    body = bf.artery(1, {"wall": 0.5}, 0.1, cells=(12, 1, 1), reduction="axisymmetric")
    model = bf.Model(body, rubber(10), [bf.Pressure("inner", 1), bf.Sliding(["bottom", "top"])])
    with bf.Simulation(model) as simulation:
        simulation.set_parameters({"inner.pressure": f"{1000 * pressure(1.3)} Pa"})
        result = simulation.solve(levels=1, sensitivities=["inner.pressure"], progress=False)
    assert result.history["inner.mean_radius"] == pytest.approx([1.3], rel=1e-6)
    slope = 2e-6 / (pressure(1.3 + 1e-6) - pressure(1.3 - 1e-6))
    assert result.derivative("inner.mean_radius", "inner.pressure") == pytest.approx([slope], rel=1e-5)
    assert result.derivative("inner.pressure", "inner.pressure") == pytest.approx([1])


@slow
@pytest.mark.parametrize(
    ("loads", "names"),
    [
        ([bf.Pressure("inner", 2), bf.ClosedEnd("top", "inner")], {"inner.pressure": 2}),
        (
            [bf.Cavity("inner", volume_ratio=1.5), bf.Spring("outer", 3)],
            {"inner.volume_ratio": 1.5, "outer.spring": 3},
        ),
        (
            [bf.Grip("top", force=0.4, sliding=True), bf.ActiveStress(2)],
            {"top.force": 0.4, "body.active_stress": 2},
        ),
        (
            [bf.Traction("top", [0, 0, 1]), bf.BodyForce([0, 0, 2])],
            {"top.traction_z": 1, "body.body_force_z": 2},
        ),
        (
            [bf.Pressure("inner", 1), bf.Pressure("inner", 2, stage=2)],
            {"inner.pressure[0]": 1, "inner.pressure[1]": 2},
        ),
        ([bf.Pressure("inner", lambda x: 1 + x[:, 2])], {"inner.pressure_factor": 1}),
    ],
    ids=lambda each: "+".join(each) if isinstance(each, dict) else "",
)
def test_every_column_by_a_load(loads, names):
    assert_matches_differences(tube(*loads), names, None, levels=1)


@slow
def test_every_column_by_a_torque():
    body = bf.artery(0.71, {"wall": 0.26}, 0.5, cells=(1, 1, 2), reduction="axisymmetric")
    model = bf.Model(body, MEDIA, [bf.Grip("bottom"), bf.Grip("top", torque=0.5)])
    assert_matches_differences(model, {"top.torque": 0.5}, None, levels=1)


@slow
@pytest.mark.parametrize("friction", [0, 0.2])
def test_a_tool(friction):
    material = bf.Material("demiray", {"c1": 10, "c2": 2})
    model = bf.specimens.indentation(material, (3, 2), radius=1, depth=0.3, cells=(6, 4), friction=friction)
    assert_matches_differences(model, {"c1": 10, "c2": 2}, ["tip.force_z"], levels=2)


@slow
def test_a_relaxing_and_softening_block():
    material = rubber(0.5, relaxation={"gamma": [1.5], "tau": [1]}, softening={"r": 2, "m": 0.1})
    press = bf.Traction("zmax", [0.1, 0, -0.5], amplitude=[[0, 0], [1, 1], [2, 0.5]])
    model = bf.Model(
        bf.strip([2, 2, 1], cells=(2, 1, 1)), material, [bf.Displacement("zmin", 0, 0, 0), press]
    )
    names = {"c10": 0.5, "relaxation.gamma[0]": 1.5, "relaxation.tau[0]": 1, "softening.r": 2}
    assert_matches_differences(
        model,
        names,
        ["zmax.mean_displacement_z", "zmin.moment_y", "strip.mean_von_mises"],
        levels=2,
        time_tolerance=3e-3,
    )


@slow
def test_relaxation_after_a_jump_and_a_prestretch():
    material = rubber(0.2, relaxation={"gamma": [1.5], "tau": [2]})
    model = cube(material, bf.Displacement("xmax", x=0.5, amplitude=[[0, 1], [3, 1]]))
    t, elastic = np.array([0, 1, 3]), 0.4 * (1.5 - 1.5**-2)
    result = solve(
        model, None, times=t, sensitivities=["relaxation.tau[0]"], sensitivities_of=["xmax.reaction_x"]
    )
    assert result.derivative("xmax.reaction_x", "relaxation.tau[0]") == pytest.approx(
        1.5 * elastic * np.exp(-t / 2) * t / 4, abs=1e-8
    )
    model = cube(material.replace(prestretch={"stretch": [1.25, 1, 0.8]}), *model.boundaries[1:])
    assert_matches_differences(model, {"prestretch.stretch[1]": 1}, ["xmax.reaction_x"], times=t)


@slow
@pytest.mark.parametrize(
    "test",
    ["test_every_formulation('taylor-hood')", "test_a_tool(0)", "test_a_relaxing_and_softening_block()"],
)
def test_on_two_ranks(test):
    python("-c", f"from simulation.test_sensitivities import *; {test}", ranks=2, seconds=600)


def test_a_case_asks_for_them_and_bad_names_are_refused(tmp_path):
    (case := tmp_path / "case.toml").write_text("""
        geometry = { kind = "strip", size = [1, 1, 1], cells = [1, 1, 1] }
        materials = [{ law = "neo-hookean", parameters = { c10 = 2 } }]
        boundaries = [{ on = ["xmin", "ymin", "zmin"], sliding = true }, { on = "xmax", displacement = { x = 1 } }]
        output = { levels = 1, sensitivities = ["c10"], sensitivities_of = ["xmax.reaction_x"] }
    """)
    bf.run(case, out=tmp_path / "run", progress=False)
    assert "d(xmax.reaction_x)/d(c10) [mN/kPa]" in (tmp_path / "run/history.csv").read_text()
    result = bf.read_results(tmp_path / "run")
    assert result.derivative("xmax.reaction_x", "c10") == pytest.approx([2 * (2 - 1 / 4)])
    assert result.fields()["d(displacement)/d(c10)"] == pytest.approx(0, abs=1e-8)
    with pytest.raises(bf.InputError, match="did not record the derivative of xmax"):
        result.derivative("xmax.area", "c10")
    for key, message in [
        ("sensitivities", "material parameter 'k1'"),
        ("sensitivities_of", "unknown column 'k1'"),
    ]:
        with pytest.raises(bf.InputError, match=message):
            bf.run(case, settings={f"output.{key}": ["k1"]}, progress=False)


@pytest.mark.parametrize("c01", [0, 1e-12, -1e-9, 1e-6, 1e-3, 1])
def test_a_parameter_near_zero(c01):
    model = cube(bf.Material("mooney-rivlin", {"c10": 10, "c01": c01}), bf.Displacement("xmax", x=0.3))
    result = solve(model, sensitivities=["c01"], sensitivities_of=["xmax.reaction_x", "strip.mean_von_mises"])
    slope = 2 * (1 - 1.3**-3)
    assert result.derivative("xmax.reaction_x", "c01") == pytest.approx([slope], rel=1e-6)
    assert result.derivative("strip.mean_von_mises", "c01") == pytest.approx([1.3 * slope], rel=1e-6)


def test_a_rank_without_cells():
    python("-c", "from simulation.test_sensitivities import *; test_a_parameter_near_zero(1)", ranks=2)


def test_an_unloaded_shape_that_would_change_is_refused(tmp_path):
    (case := tmp_path / "case.toml").write_text(CUBE)
    with pytest.raises(bf.InputError, match="unloaded shape or the prestress depends"):
        bf.run(case, settings={"geometry.imaged_after_stage": 1, "output.sensitivities": ["c10"]})
