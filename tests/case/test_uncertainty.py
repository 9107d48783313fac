"""The uncertainty of a tube, against samples of the semi-analytic tube."""

import json

import meshio
import numpy as np
import pytest
from helpers import ROOT, biomech
from scipy.stats import norm, qmc

import biomech_fenicsx as bf

TUBE = """
geometry = { kind = "artery", inner_radius = 1, length = 0.05, layers = [{ name = "wall", thickness = 0.15 }], cells = [5, 1, 1], grading = 3, reduction = "axisymmetric" }
materials = [{ law = "hgo", parameters = { c10 = 20, k1 = 40, k2 = 5 }, fibre_angles = [35, -35] }]
boundaries = [{ on = "inner", pressure = "100 mmHg" }, { on = ["bottom", "top"], sliding = true }]
probes = { lumen = [1, 0, 0] }
output = { levels = 1 }
[uncertainty]
"""
FIVE = """
"geometry.layers.0.thickness" = { mean = 0.15, sd = 0.02 }
"materials.0.parameters.c10" = { distribution = "lognormal", sd = "25%" }
materials.0.parameters.k1 = { distribution = "lognormal", mean = 40, sd = 12 }
"materials.0.parameters.k2" = { low = 3, high = 7 }
"boundaries.inner.pressure" = { sd = "1.6 kPa" }
"""


def study(folder, table, case=TUBE, **options):
    (folder / "case.toml").write_text(case + table)
    return bf.uncertainty(folder / "case.toml", out=folder / "out", progress=False, **options)


def lognormal(mean, sd, z):
    sigma = np.sqrt(np.log1p((sd / mean) ** 2))
    return mean * np.exp(sigma * z - sigma**2 / 2)


@pytest.mark.parametrize("samples", [128, pytest.param(2048, marks=pytest.mark.slow)])
def test_five_inputs_of_a_tube(samples, tmp_path):
    found, exact = study(tmp_path, FIVE), []
    for q in qmc.Sobol(5, rng=1).random(samples):
        z = norm.ppf(q)
        numbers = {"c10": lognormal(20, 5, z[1]), "k1": lognormal(40, 12, z[2]), "k2": 3 + 4 * q[3]}
        tube = bf.Tube(1, [(0.15 + 0.02 * z[0], bf.Material("hgo", numbers, fibre_angles=[35, -35]))])
        state = tube.inflate(13.3322 + 1.6 * z[4])
        exact.append((state.inner_radius, state.hoop_stress[0]))
    assert found["solves"] <= 40 and not found["warnings"]
    for name, values in zip(("inner.mean_radius", "lumen.cauchy_local_11"), np.transpose(exact), strict=True):
        output = found["outputs"][name]
        assert output["mean"] == pytest.approx(values.mean(), rel=0.01)
        assert output["sd"] == pytest.approx(values.std(), rel=0.05)
        assert output["interval"] == pytest.approx(np.percentile(values, [2.5, 97.5]), abs=0.4 * values.std())
    pressure = found["outputs"]["inner.pressure"]
    assert pressure["sd"] == pytest.approx(1.6, rel=1e-3)
    assert pressure["shares"]["boundaries.inner.pressure"] == pytest.approx(1, abs=1e-3)
    field = meshio.read(tmp_path / "out/deviation.vtu")
    assert field.point_data["sd_principal_stress"].max() == pytest.approx(values.std(), rel=0.07)


def test_a_fit_passes_on_its_robust_intervals_and_their_correlation(tmp_path):
    """In equibiaxial tension at a fixed stretch, the force is known far better than any of the parameters."""
    tests = bf.read_experiments(ROOT / "demos/data/synthetic_biaxial.csv", "biaxial")
    fit = bf.fit("hgo", tests, free=["fibre_angle"], stress_unit="MPa")
    fit.save(tmp_path / "fit")
    sheet = """
    geometry = { kind = "strip", size = [1, 1, 1], cells = [1, 1, 1] }
    materials = [{ file = "fit/material.toml" }]
    boundaries = [{ on = ["xmin", "ymin", "zmin"], sliding = true }, { on = "xmax", displacement = { x = 0.5 } }, { on = "ymax", displacement = { y = 0.5 } }]
    output = { levels = 1 }
    [uncertainty]
    """
    force = study(tmp_path, '"materials.0" = "fit/fit.json"', sheet)["outputs"]["xmax.reaction_x"]
    names, (low, high) = list(fit.robust_intervals), np.transpose(list(fit.robust_intervals.values()))
    sd = (high - low) / 2 / 1.96

    def nominal(**changes):
        return 1e3 * bf.curve(fit.material.replace(**changes), "equibiaxial", at=[1.5]).nominal[0, 0, 0]

    effects = (
        np.array(
            [nominal(**{x: fit.parameters[x] + 0.01 * h}) - nominal() for x, h in zip(names, sd, strict=True)]
        )
        / 0.01
    )
    assert force["mean"] == pytest.approx(nominal(), rel=2e-3)
    assert force["sd"] == pytest.approx(np.sqrt(effects @ fit.robust_correlations @ effects), rel=0.05)
    assert force["sd"] < 0.7 * np.linalg.norm(effects)


CUBE = """
geometry = { kind = "strip", size = [1, 1, 1], cells = [1, 1, 1] }
boundaries = [{ on = ["xmin", "ymin", "zmin"], sliding = true }, { on = "xmax", displacement = { x = 0.2 } }]
output = { levels = 1 }
"""


def test_the_shares_of_a_product(tmp_path):
    """The force is c10 times a width. With variances of 1 and 1/4 over the squared means, its own is 3/2."""
    table = """materials = [{ law = "neo-hookean", parameters = { c10 = 100 } }]
    [uncertainty]
    "materials.0.parameters.c10" = { distribution = "lognormal", sd = "100%" }
    "geometry.size.1" = { distribution = "lognormal", sd = "50%" }"""
    shares = study(tmp_path, table, CUBE)["outputs"]["xmax.reaction_x"]["shares"]
    assert list(shares.values()) == pytest.approx([2 / 3, 1 / 6], abs=0.02)


@pytest.mark.parametrize(
    "material",
    [
        'file = "own.toml"',
        'law = "neo-hookean", parameters = { c10 = 0.1 }, bulk_modulus = 1, stress_unit = "MPa"',
    ],
)
def test_a_fit_leaves_the_rest_of_the_material(material, tmp_path):
    stretch = np.linspace(1.05, 1.5, 10)
    stress = 200 * (stretch - stretch**-2) * (1 + 1e-4 * (-1) ** np.arange(10))
    bf.fit("neo-hookean", bf.Experiment("uniaxial", stretch, stress, measure="nominal")).save(
        tmp_path / "fit"
    )
    (tmp_path / "own.toml").write_text('law = "neo-hookean"\nparameters = { c10 = 100 }\nbulk_modulus = 1000')
    table = f'materials = [{{ {material} }}]\nuncertainty = {{ "materials.0" = "fit/fit.json" }}'
    exact = bf.curve(bf.Material("neo-hookean", {"c10": 100}, bulk_modulus=1000), "uniaxial", at=[1.2])
    force = study(tmp_path, table, CUBE)["outputs"]["xmax.reaction_x"]
    assert force["mean"] == pytest.approx(exact.nominal[0, 0, 0], rel=1e-3)


def test_a_setting_that_a_distribution_would_replace_is_refused(tmp_path):
    with pytest.raises(bf.InputError, match="replaces the value that is set"):
        study(tmp_path, FIVE, settings={"geometry.layers.wall.thickness": 0.2})


def test_a_failed_member_is_reported(tmp_path):
    """A neo-Hookean tube of fixed length carries at most 2 c10 ln(1.15) = 5.59 kPa."""
    case = TUBE.replace(
        '"hgo", parameters = { c10 = 20, k1 = 40, k2 = 5 }, fibre_angles = [35, -35]',
        '"neo-hookean", parameters = { c10 = 20 }',
    )
    found = study(tmp_path, '"boundaries.inner.pressure" = { mean = 4.1, sd = 0.95 }', case)
    assert [each["boundaries.inner.pressure"] for each in found["failed"]] == pytest.approx(
        [4.1 + 0.95 * 3**0.5]
    )
    assert "failed_members" in found["warning_codes"]
    with pytest.raises(bf.ConvergenceError, match="too many for a result"):
        study(tmp_path, '"boundaries.inner.pressure" = { mean = 7, sd = 0.1 }', case)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("", "nothing is uncertain"),
        (
            '"geometry.layers.0.thickness" = { sd = 0.06 }',
            r"would be -0.0354, and must be positive.*lognormal",
        ),
        ('"materials.0.parameters.k2" = { sd = 3 }', "reaches a value that is not allowed"),
        ('"geometry.radius" = { mean = 1, sd = 0.1 }', "radius"),
        ('"geometry.radius" = { sd = 0.1 }', "no such number"),
        ('"geometry.length" = { mean = 1 }', "a mean and an sd"),
        ('"geometry.length" = { low = 2, high = 1 }', "above low"),
        ('"boundaries.inner.pressure" = { sd = 10 }', "with a unit, as in mmHg"),
        ('"geometry.length" = "fit.json"', "whole material"),
        ('"materials.0" = "case.toml"', "not the fit.json"),
        ('"boundaries.0.pressure" = { sd = "5%" }\n"boundaries.inner.pressure" = { sd = "5%" }', "Keep one"),
    ],
)
def test_refusals(table, message, tmp_path):
    with pytest.raises(bf.InputError, match=message):
        study(tmp_path, table)
    assert not (tmp_path / "out").exists()


def test_the_members_share_the_ranks_and_resume(tmp_path):
    one = study(tmp_path, '"materials.0.parameters.k1" = { sd = 5 }')
    command = ("uncertainty", tmp_path / "case.toml", "--out", tmp_path / "three")
    three = json.loads(biomech(*command, "--json", ranks=3).stdout)
    assert three["outputs"]["inner.mean_radius"]["sd"] == pytest.approx(
        one["outputs"]["inner.mean_radius"]["sd"]
    )
    again = biomech(*command, ranks=2)
    assert "done" not in again.stderr and "100% materials.0.parameters.k1" in again.stdout
