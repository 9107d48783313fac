import json
import math

import numpy as np
import pytest
from helpers import CURVES, ONE_OF_EACH, assert_close, biomech, material_of, python

import biomech_fenicsx as bf
from biomech_fenicsx.cli import main
from biomech_fenicsx.point.differences import on_arrays
from biomech_fenicsx.point.tensors import fourth_order

F = np.array(ONE_OF_EACH["hgo"]["F"])
RUBBER = material_of(CURVES["wang"])


def test_stress_measures_on_arrays():
    point = bf.MaterialPoint(material_of(ONE_OF_EACH["guccione"]))
    states = np.eye(3) + np.random.default_rng(0).uniform(-0.1, 0.1, (3, 3000, 3, 3))  # more than one chunk
    assert point.tangent(states).shape == (3, 3000, 6, 6)
    one = states[2, 2999]
    assert_close(point.kirchhoff(states)[2, 2999], np.linalg.det(one) * point.cauchy(one), 1e-13)
    slopes = [
        (point.energy(one + d) - point.energy(one - d)) / 2e-6 for d in 1e-6 * np.eye(9).reshape(9, 3, 3)
    ]
    assert_close(point.pk1(states)[2, 2999].ravel(), slopes, 1e-8)


def test_derivatives_by_the_parameters():
    def point(mu=2.0, alpha=5.0, k2=3.0, angle=20.0, K=50.0):
        parameters = {"mu": [1, mu], "alpha": [2, alpha], "c10": 0, "k1": 9, "k2": k2}
        return bf.MaterialPoint(
            bf.Material("ogden + hgo", parameters, fibre_angles=[5, angle], bulk_modulus=K)
        )

    names = {
        "mu[1]": ("mu", 2),
        "alpha[1]": ("alpha", 5),
        "k2": ("k2", 3),
        "fibre_angles[1]": ("angle", 20),
        "bulk_modulus": ("K", 50),
    }
    for name, (key, value) in names.items():
        up, down = point(**{key: value + 1e-4}), point(**{key: value - 1e-4})
        for of in ("energy", "cauchy"):
            slope = (getattr(up, of)(F) - getattr(down, of)(F)) / 2e-4
            assert_close(point().parameter_derivatives(F, of)[name], slope, 1e-7)


@pytest.mark.parametrize("kind", ["material", "spatial", "jaumann"])
def test_numerical_tangents(kind):
    exact = bf.MaterialPoint(RUBBER)
    for options, tolerance in [
        ({}, 1e-5),
        ({"central": False}, 1e-3),
        ({"stress": True}, 1e-6),
        ({"adaptive": True}, 1e-8),
    ]:
        numerical = bf.NumericalPoint(RUBBER, **options)
        assert_close(numerical.tangent(F, kind), exact.tangent(F, kind), tolerance)
        assert_close(numerical.cauchy(F), exact.cauchy(F), tolerance / 10)


def test_adaptive_steps_keep_a_stiff_law_accurate():
    stiff, states = (
        bf.Material.preset("iliac-adventitia"),
        np.array([np.diag([x, x, x**-2]) for x in (1.01, 1.3)]),
    )
    exact = bf.MaterialPoint(stiff).tangent(states)

    def error(**options):
        return np.abs(
            (bf.NumericalPoint(stiff, **options).tangent(states) - exact)
            / np.abs(exact).max(axis=(1, 2), keepdims=True)
        ).max()

    assert error(adaptive=True) < 1e-7 < 1e-3 < error(central=False)


def test_a_plain_python_energy():
    point = bf.NumericalPoint(lambda F: 3 * (np.sum(F**2) - 2 * math.log(np.linalg.det(F))))
    assert_close(point.pk1(F), 6 * (F - np.linalg.inv(F).T), 1e-8)
    assert point.energy(np.eye(3)) == 0
    with pytest.raises(bf.InputError, match="outside its domain"):
        bf.NumericalPoint(lambda F: math.log(1.05 - F[0, 0])).cauchy(F)


@pytest.mark.parametrize("sweep", CURVES["wang"]["perturbation_sweep"], ids=lambda sweep: sweep["path"])
def test_wangs_sweep_of_the_steps(sweep):
    states = {
        "uniaxial": [np.diag([x, x**-0.5, x**-0.5]) for x in np.linspace(0.25, 4, 31)],
        "equibiaxial": [np.diag([x, x, x**-2]) for x in np.linspace(1, 4, 31)],
        "simple-shear": [[[1, x, 0], [0, 1, 0], [0, 0, 1]] for x in np.linspace(0, 0.5, 31)],
    }[sweep["path"]]
    exact, component = bf.MaterialPoint(RUBBER), (slice(None), 0, int(sweep["path"] == "simple-shear"))

    def unexplained(values, truth):
        return np.log10(np.sum((values - truth) ** 2) / np.sum((truth - truth.mean()) ** 2))

    def stress_error(step):
        values = bf.NumericalPoint(RUBBER, stress_step=step, central=False).cauchy(states)
        return unexplained(values[component], exact.cauchy(states)[component])

    best = min(10.0 ** -np.arange(3, 13), key=stress_error)
    assert abs(np.log10(best / sweep["best_eps_s_for_stress"])) < 1.01
    assert stress_error(1e-6) == pytest.approx(sweep["log10_fvu_stress_at_1e-6"], abs=1)
    tangents = (
        fourth_order(p.tangent(states[-1], "jaumann"))
        for p in (bf.NumericalPoint(RUBBER, central=False), exact)
    )
    assert unexplained(*tangents) == pytest.approx(sweep["log10_fvu_tangent_at_1e-6_1e-4"], abs=1)


@pytest.mark.parametrize("evaluator", [bf.MaterialPoint, bf.NumericalPoint])
@pytest.mark.parametrize(
    ("law", "state", "message"),
    [
        ("hgo", np.diag([1, 1, -1]), "det F is -1, and must be positive"),
        ("hgo", [np.eye(3), np.zeros((3, 3))], r"det F\[1\] is 0"),
        ("hgo", np.full((3, 3), np.nan), "not finite"),
        ("hgo", np.eye(2), "3 x 3"),
        ("hgo", np.diag([5, 0.5, 0.4]), "hgo overflows"),
        (
            "horgan-saccomandi",
            np.diag([2, 0.7, 0.7]),
            "outside the domain of horgan-saccomandi, which needs e < c3",
        ),
        (
            "ogden-logarithmic",
            [np.eye(3), np.diag([2, 0.7, 0.7])],
            r"at F\[1\], the state is outside the domain",
        ),
    ],
)
def test_bad_states_give_their_cause_and_never_nan(evaluator, law, state, message):
    point = evaluator(material_of(ONE_OF_EACH[law]))
    for quantity in (point.energy, point.cauchy, point.tangent):
        with pytest.raises(bf.InputError, match=message):
            quantity(state)


@pytest.mark.parametrize(
    ("method", "tolerance"), [("automatic", 1e-9), ("semi-numerical", 1e-5), ("numerical", 1e-5)]
)
def test_point_command(method, tolerance, tmp_path, capsys):
    case = ONE_OF_EACH["ogden"]
    (tmp_path / "m.toml").write_text(
        'law = "ogden"\nbulk_modulus = {bulk_modulus}\nvolumetric = "{volumetric}"\n[parameters]\n'.format(
            **case
        )
        + "mu = {mu}\nalpha = {alpha}".format(**case["parameters"])
    )
    command = [
        "point",
        str(tmp_path / "m.toml"),
        "--F",
        ",".join(map(str, np.ravel(case["F"]))),
        "--method",
        method,
    ]
    assert main([*command, "--json"]) == 0
    values = json.loads(capsys.readouterr().out)
    for name in ("energy", "cauchy", "pk2", "tangent"):
        assert_close(values[name], case[name], tolerance)
    assert main(command) == 0 and "cauchy [kPa]" in capsys.readouterr().out


def test_commands_that_list(capsys):
    assert len(json.loads(biomech("laws", "--json").stdout)) == 54
    assert main(["laws", "hgo"]) == main(["laws"]) == main(["laws", "--presets"]) == 0
    assert "Van Hulle 2025, eq 3" in capsys.readouterr().out
    assert main(["laws", "hog"]) == main(["point", "rat-carotid", "--F", "-1,0,0,0,1,0,0,0,1"]) == 2


def test_the_laboratory_needs_neither_dolfinx_nor_mpi(tmp_path):
    script = """
import sys
sys.modules.update(dict.fromkeys(["dolfinx", "mpi4py", "petsc4py", "basix", "ffcx", "gmsh", "meshio", "threadpoolctl"]))
from biomech_fenicsx.cli import main
for command in ("laws", "init a", "point rat-carotid", "check rat-carotid", "curve rat-carotid --to 2"):
    assert main(command.split()) == 0
"""
    python("-c", script, cwd=tmp_path)


def test_a_users_function_may_fail_at_some_states():
    def tangent(F):
        return math.sqrt(F[0, 0]) * np.ones((3, 3, 3, 3))

    values = on_arrays(tangent, (6, 6), (3, 3, 3, 3))(np.array([-np.eye(3), 4 * np.eye(3)]))
    assert np.isnan(values[0]).all() and (values[1] == 2).all()
