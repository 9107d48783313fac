"""A stiffness from diameters at two pressures. The data come from the semi-analytic tube."""

import numpy as np
import pytest
from scipy.optimize import brentq

import biomech_fenicsx as bf
from biomech_fenicsx.inverse.imaged_model import ImagedModel

CASE = """
geometry = {{ kind = "artery", inner_radius = 1, length = 0.05, layers = [{{ name = "wall", thickness = 0.1 }}], cells = [3, 1, 1], reduction = "axisymmetric", imaged_after_stage = 1{} }}
boundaries = [{{ on = "inner", pressure = "80 mmHg" }}, {{ on = "inner", pressure = "40 mmHg", stage = 2 }}, {{ on = ["bottom", "top"], sliding = true }}]
"""
PRESSURES = np.array([80, 120]) * 0.133322387415
METHODS = {
    "unloaded": "",
    "membrane": ", prestress = {}",
    "generalised": ', prestress = { method = "generalised" }',
}


def systolic_radius(method, c1):
    material = bf.Material("demiray", {"c1": c1, "c2": 5})

    def tube(stretch):
        if method == "membrane":
            return bf.Tube(1, [(0.1, material.replace(prestretch={"stretch": [stretch, 1, 1 / stretch]}))])
        return bf.Tube(1 / stretch, [(np.sqrt(stretch**-2 + 0.21) - 1 / stretch, material)])

    return (
        tube(brentq(lambda x: tube(x).inflate(PRESSURES[0]).inner_radius - 1, 1.02, 1.6))
        .inflate(PRESSURES[1])
        .inner_radius
    )


def fitted(folder, method, radii, pressures=PRESSURES):
    (folder / "case.toml").write_text(CASE.format(METHODS[method]))
    test = bf.simulated_test(
        folder / "case.toml", pressures, radii, driver="inner.pressure", response="inner.mean_radius"
    )
    return bf.fit("demiray", test, fixed={"c2": 5}, start={"c1": 400}, progress=False)


@pytest.mark.parametrize("method", ["unloaded", "membrane"])
def test_the_stiffness_and_its_derivative(method, tmp_path, monkeypatch):
    predict, seen = ImagedModel.predict, []

    def watched(self, candidate, values, misfit):
        seen.append((values[0], rows := predict(self, candidate, values, misfit)))
        return rows

    monkeypatch.setattr(ImagedModel, "predict", watched)
    fit = fitted(tmp_path, method, [1, systolic_radius(method, 700)])
    assert fit.parameters["c1"] == pytest.approx(700, rel=0.02)
    c1, (rows,) = seen[-1]
    slope = (systolic_radius(method, 1.001 * c1) - systolic_radius(method, 0.999 * c1)) / (0.002 * c1)
    assert rows[:, 1] == pytest.approx([0, slope], abs=0.02 * abs(slope))
    assert not any("offset" in warning for warning in fit.warnings)


def test_an_offset_of_the_diameters_is_named(tmp_path):
    fit = fitted(tmp_path, "membrane", np.array([1, systolic_radius("membrane", 700)]) - 0.01)
    assert any("the data have 0.99" in warning for warning in fit.warnings)


def test_a_body_that_was_imaged_at_the_higher_pressure(tmp_path):
    """A thin neo-Hookean tube of fixed length carries p = 2 c10 (H/R)(1 - 1/stretch^4), with the unloaded H and R."""
    case = CASE.format(METHODS["membrane"]).replace("thickness = 0.1", "thickness = 0.001")
    (tmp_path / "case.toml").write_text(case.replace('"80 mmHg"', "10").replace('"40 mmHg"', "-5"))
    at_10 = brentq(lambda x: 2e4 * 0.001 * x**2 * (1 - x**-4) - 10, 1, 2)
    at_5 = brentq(lambda x: 2e4 * 0.001 * at_10**2 * (1 - x**-4) - 5, 1, 2)
    columns = {"driver": "inner.pressure", "response": "inner.mean_radius"}
    test = bf.simulated_test(tmp_path / "case.toml", [10, 5], [1, at_5 / at_10], **columns)
    fit = bf.fit("neo-hookean", test, start={"c10": 2e4}, progress=False)
    assert fit.parameters["c10"] == pytest.approx(1e4, rel=0.01)


def test_a_prestress_has_no_state_before_the_image(tmp_path):
    with pytest.raises(bf.InputError, match="before the imaged state"):
        fitted(tmp_path, "membrane", [0.95, 1.04], [7, 15])
