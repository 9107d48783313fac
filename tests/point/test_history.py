"""Materials with a history, at a point."""

import json

import numpy as np
import pytest
import ufl
from histories import FIBRES, REFERENCES, rubber
from scipy.integrate import quad, simpson
from scipy.spatial.transform import Rotation

import biomech_fenicsx as bf
from biomech_fenicsx.cli import main
from biomech_fenicsx.laws.step import FOREVER
from biomech_fenicsx.point.stepping import STEP, StepDerivatives
from biomech_fenicsx.point.tensors import COUNT, FULL, six

slow = pytest.mark.slow
PRONY, MAXWELL = {"gamma": [0.8, 0.5], "tau": [0.3, 4]}, {"mu": [3, 1], "tau": [0.2, 2]}
SOFTENING, DAMAGE = {"r": 2, "m": 0.5, "beta": 0.1}, {"alpha": 1, "beta": 0.5}
SUM = bf.Material(
    "neo-hookean + hgo", {"c10": 4, "c10_2": 0, "k1": 30, "k2": 1}, fibre_angles=[35, -35], bulk_modulus=50
)
MODELS = {
    "prony": {"relaxation": PRONY},
    "maxwell": {"maxwell": MAXWELL},
    "softening": {"softening": SOFTENING | {"part": "hgo"}},
    "damage": {"damage": DAMAGE},
    "all": {
        "relaxation": PRONY,
        "maxwell": {"mu": [3], "tau": [1]},
        "softening": SOFTENING,
        "damage": DAMAGE | {"part": 2},
    }
    | {
        "prestretch": {"stretch": [1.25, 1, 0.8], "angle": 20, "part": 1},
        "growth": {"stretch": [1.1, 1, 1.05]},
    },
}


def along(reference, **options):
    times = np.union1d(reference.times, np.transpose(reference.path)[0])
    curve = bf.curve(reference.material, at=reference.stretch(times), times=times, **options)
    return curve.cauchy[np.isin(times, reference.times), 0, 0]


@pytest.mark.parametrize("name", REFERENCES)
def test_the_references_on_the_default_settings(name):
    assert along(REFERENCES[name]) == pytest.approx(REFERENCES[name].cauchy, rel=1e-3)


@slow
@pytest.mark.parametrize("name", REFERENCES)
def test_the_references_to_their_digits(name):
    reference = REFERENCES[name]
    assert along(reference, tolerance=1e-6 if name == "fibres" else 3e-9) == pytest.approx(
        reference.cauchy, abs=reference.digits
    )


def test_the_loop_of_softening_needs_no_times():
    curve = bf.curve(REFERENCES["softening"].material, at=[1, 2, 1], between=39)
    up, down = (
        simpson(curve.nominal[rows, 0, 0], x=curve.load[rows]) for rows in (slice(41), slice(40, None))
    )
    assert up + down == pytest.approx(0.332056, abs=2e-6)


def test_creep_and_recovery_of_a_standard_solid():
    """At a small strain, the compliance is (1 - γ/(1 + γ) exp(-t/(τ (1 + γ))))/E."""
    material, t = rubber(1, relaxation={"gamma": [1.5], "tau": ["2000 ms"]}), np.array([0, 1, 5, 10, 10, 15])
    curve = bf.curve(material, at=[6e-5] * 4 + [0, 0], times=t, control="nominal")
    expected = 1 - 0.6 * np.exp(-t / 5) - [0, 0, 0, 0, 1, 1] * (1 - 0.6 * np.exp(-(t - 10) / 5))
    assert (curve.load - 1) / 1e-5 == pytest.approx(expected, rel=1e-3)
    assert curve.modulus == pytest.approx(15, rel=1e-3)


def test_storage_and_loss():
    f = np.logspace(-3, 2, 6)
    x = 2j * np.pi * f[:, None] * PRONY["tau"]
    factor = np.sum(PRONY["gamma"] * x / (1 + x), axis=1)
    # About a stretch λ, σ = λ² S in a neo-Hookean solid, whose pressure and geometry do not relax.
    assert bf.complex_modulus(rubber(2, relaxation=PRONY), f) == pytest.approx(12 * (1 + factor), rel=1e-6)
    branches = rubber(2, maxwell={"mu": PRONY["gamma"], "tau": PRONY["tau"]})
    assert bf.complex_modulus(branches, f, "shear") == pytest.approx(4 + factor, rel=1e-6)
    # A relaxed branch is a spring of the modulus 3 mu, whatever the stretch; d(ln λ) = dλ/λ.
    long_term = 4 * (2 * 1.5 + 1.5**-2)
    assert bf.complex_modulus(branches, f, about=1.5) == pytest.approx(long_term + 3 * factor / 1.5, rel=1e-6)


@slow
def test_storage_and_loss_are_those_of_a_small_oscillation():
    material, t = FIBRES.replace(relaxation={"gamma": [0.8], "tau": [0.3]}), np.linspace(0, 4, 257)
    curve = bf.curve(material, at=[1.2, *(1.2 + 1e-4 * np.sin(2 * np.pi * t))], times=[1, *(100 + t)])
    last = curve.cauchy[-64:, 0, 0]
    measured = 2j * np.mean(last * np.exp(-2j * np.pi * t[-64:])) / 1e-4
    assert bf.complex_modulus(material, "1 Hz", about=1.2) == pytest.approx(measured, rel=1e-3)


class Walk:
    """A material along given deformations."""

    def __init__(self, material):
        self.law = StepDerivatives(material)
        self.numbers = dict(self.law.at_rest)
        self.to(np.eye(3), FOREVER)

    def rows(self, C, dt):
        return self.law(list(C[:, None]), self.numbers | {STEP: dt}, 2)[:, 0]

    def to(self, F, dt):
        C = six(F.T @ F)
        S = (2 * self.rows(C, dt)[1:7] / COUNT)[FULL]
        new = self.law.state_after(list(C[:, None]), self.numbers | {STEP: dt})
        self.numbers |= dict(zip(self.law.state_names, new[:, 0], strict=True))
        return S


def loop(seed, points=200):
    """A closed path of F from rest."""
    A, B, D = np.random.default_rng(seed).normal(size=(3, 3, 3)) * 0.08
    s = np.linspace(0, 2 * np.pi, points + 1)[:, None, None]
    return np.eye(3) + A * np.sin(s) + B * (1 - np.cos(s)) + D * np.sin(2 * s)


@pytest.mark.parametrize("name", [pytest.param(n, marks=() if n == "all" else slow) for n in MODELS])
def test_objectivity_and_the_consistent_tangent(name):
    material, rng = SUM.replace(**MODELS[name]), np.random.default_rng(1)
    Q = Rotation.from_rotvec([0.3, -0.8, 0.5]).as_matrix()
    plain, spun = Walk(material), Walk(material)
    for F in loop(0, 9)[1:-1]:
        C, dC = six(F.T @ F), 1e-4 * rng.normal(size=6)
        rows = plain.rows(C, 0.2)
        remainders = [
            np.linalg.norm(plain.rows(C + h * dC, 0.2)[1:7] - rows[1:7] - h * rows[7:].reshape(6, 6) @ dC)
            for h in (1, 0.5)
        ]
        assert remainders[0] / remainders[1] == pytest.approx(4, rel=0.03)
        R = Rotation.random(rng=rng).as_matrix()
        cauchy = F @ plain.to(F, 0.2) @ F.T
        assert R @ F @ spun.to(R @ F, 0.2) @ (R @ F).T == pytest.approx(R @ cauchy @ R.T, abs=1e-9)
    if name != "all":  # nor does anything depend on the axes, if the fibres turn with them
        plain, turned = Walk(material), Walk(material.replace(directions=material.directions @ Q.T))
        for F in loop(1, 9):
            assert turned.to(F @ Q.T, 0.2) == pytest.approx(Q @ plain.to(F, 0.2) @ Q.T, abs=1e-9)


@pytest.mark.parametrize("name", ["maxwell", "softening", "damage"])
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=slow) for seed in range(1, 8))])
def test_a_closed_cycle_gives_no_energy_back(name, seed):
    """A Prony series does not promise this at large strain."""
    walk, path = Walk(SUM.replace(**MODELS[name])), loop(seed, 100)
    S = np.array([walk.to(F, 10.0 ** (seed % 4 - 3)) for F in path])
    work = np.sum((S[1:] + S[:-1]) * np.diff(path.mT @ path, axis=0)) / 4
    assert work > 0


@pytest.mark.parametrize("name", ["prony", "maxwell", "softening"])
def test_a_slow_first_loading_is_the_elastic_law(name):
    walk, elastic, A = Walk(SUM.replace(**MODELS[name])), bf.MaterialPoint(SUM), loop(2)[60] - np.eye(3)
    for F in np.eye(3) + np.linspace(0.2, 1, 5)[:, None, None] * A:
        assert walk.to(F, 1e9) == pytest.approx(elastic.pk2(F), abs=1e-6)


def test_only_one_part_softens():
    softened = SUM.replace(softening=SOFTENING | {"part": "hgo"})
    F = np.diag([1.3, 1.2, 0.64])
    matrix, fibres = (
        bf.MaterialPoint(SUM.replace(k1=0)),
        bf.MaterialPoint(SUM.replace(c10=1e-14, bulk_modulus=None)),
    )
    walk, back = Walk(softened), (np.eye(3) + F) / 2
    walk.to(F, 1)
    peak, W = fibres.energy(F), fibres.energy(back)
    eta = 1 - quad(lambda x: 2 / np.sqrt(np.pi) * np.exp(-(x**2)), 0, (peak - W) / (0.5 + 0.1 * peak))[0] / 2
    assert walk.to(back, 1) == pytest.approx(matrix.pk2(back) + eta * fibres.pk2(back), abs=1e-9)


def test_prestretch_and_growth_change_the_stress_free_state():
    turn = Rotation.from_euler("z", 30, degrees=True).as_matrix()
    F, Fp, Fg = loop(3)[50], turn @ np.diag([1.25, 1, 0.8]) @ turn.T, np.diag([1.2, 1.1, 1])
    fibres, matrix = (
        bf.MaterialPoint(SUM.replace(**x)) for x in ({"c10": 1e-14, "bulk_modulus": None}, {"k1": 0})
    )
    stretched = bf.MaterialPoint(SUM.replace(prestretch={"stretch": [1.25, 1, 0.8], "angle": 30, "part": 2}))
    assert stretched.cauchy(F) == pytest.approx(matrix.cauchy(F) + fibres.cauchy(F @ Fp))
    grown = bf.MaterialPoint(SUM.replace(growth={"stretch": [1.2, 1.1, 1]}))
    assert grown.cauchy(F) == pytest.approx(bf.MaterialPoint(SUM).cauchy(F @ np.linalg.inv(Fg)))
    # Held at its length, a growing bar is compressed.
    bar = rubber(0.5, growth={"stretch": [2, 1, 1.5], "amplitude": [[0, 0], [4, 1]]})
    curve, g = bf.curve(bar, at=[1, 1, 1], times=[1, 4, 9]), np.array([1.25, 2, 2])
    assert curve.cauchy[:, 0, 0] == pytest.approx(g**-2 - g)
    assert np.linalg.det(curve.F) == pytest.approx(g * [1.125, 1.5, 1.5])


def kelvin_voigt(step, eta):
    C = step.tensor("C", at_rest=1)
    C.new, inverse = step.C, ufl.inv(step.C)
    return step.S + eta * inverse * (C.new - C.old) * inverse / (step.dt + 1e-12)


def test_a_model_of_ones_own_in_another_unit():
    """σ = 2 η D, which in tension adds 3 η (dλ/dt)/λ."""
    material = rubber(0.5, history={"law": kelvin_voigt, "eta": 2}, stress_unit="kPa").in_unit("Pa")
    curve = bf.curve(material, to=1.2, points=3, rate=0.1, tolerance=1e-3)
    x = curve.load[1:]
    assert curve.cauchy[1:, 0, 0] == pytest.approx(1000 * (x**2 - 1 / x + 0.6 / x), rel=2e-3)


def test_replacing_and_describing():
    material = SUM.replace(**MODELS["all"])
    changed = material.replace(**{"relaxation.tau[1]": "1 min", "softening.r": 3}, maxwell=None)
    assert (changed.numbers["relaxation.tau[1]"], changed.numbers["softening.r"]) == (60, 3)
    assert material.numbers["relaxation.tau[1]"] == 4 and "maxwell" not in changed.describe()
    assert bf.Material(**material.describe()).numbers == material.numbers


def forgetful(step):
    step.scalar("x")
    return step.S


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda: rubber(1, relaxation={"gamma": [1], "tau": [-1]}), r"relaxation: tau\[0\] must be above 0"),
        (lambda: rubber(1, relaxation={"gamma": [1, 2], "tau": [1]}), "tau of prony must have 2 entries"),
        (lambda: rubber(1, softening={"r": 0.5, "m": 1}), "r must be at least 1"),
        (lambda: rubber(1, softening=SOFTENING | {"part": 2}), "one law of a sum"),
        (lambda: rubber(1, softening={"law": "mullins"}), "unknown model"),
        (lambda: rubber(1, prestretch={"stretch": [1.2, 1, 1]}), "whose product is 1"),
        (lambda: rubber(1, growth={"stretch": [2, 1, 1], "amplitude": [[1, 0], [0, 1]]}), "times rise"),
        (lambda: rubber(1, history={"law": forgetful}), "history.x gets no new value"),
        (lambda: bf.curve(FIBRES, to=1.2), "needs the times"),
        (lambda: bf.curve(FIBRES, at=[1.1, 1.2], times=[2, 1]), "never fall"),
        (lambda: bf.MaterialPoint(FIBRES), "cannot take an inelastic material"),
        (lambda: bf.Tube(1, [(0.1, FIBRES)]), "a Tube cannot take"),
        (lambda: FIBRES.strain_energy(ufl.Identity(3)), "strain_energy cannot take"),
    ],
)
def test_refusals(use, message):
    with pytest.raises(bf.InputError, match=message):
        use()


def test_the_command_with_a_model_in_a_file(tmp_path, capsys):
    (tmp_path / "mine.py").write_text("def half(step, share):\n    return share * step.S\n")
    (file := tmp_path / "m.toml").write_text(
        'law = "neo-hookean"\nparameters = { c10 = 0.4 }\nrelaxation = { gamma = [1.5], tau = [1] }\n'
        'history = { law = "mine.py:half", share = 0.5 }\n'
    )
    path = ["--at", "1,1.5,1.5", "--times", "0,1,5", "--points", "3"]
    assert main(["curve", str(file), *path, "--out", str(tmp_path), "--json"]) == 0
    table = json.loads(capsys.readouterr().out)
    assert table["time"] == [0, 0.5, 1, 3, 5]
    assert np.take(table["cauchy_x"], [1, 2, 4]) == pytest.approx([0.658497, 1.196755, 0.643653], rel=1e-3)
    assert main(["check", str(file)]) == 0


@pytest.mark.parametrize(
    ("growth", "radii", "stresses"),
    [
        ([1.2, 1, 1], [1.288959, 2.293777], [0.287029, -0.181323]),
        ([1, 1, 1.2], [0.920191, 2.108732], [-0.334233, 0.212155]),
    ],
)
def test_a_tube_that_has_grown(growth, radii, stresses):
    state = bf.Tube(1, [(1, rubber(0.5, growth={"stretch": growth}))]).inflate(0)
    assert state.radius[[0, -1]] == pytest.approx(radii, abs=1e-6)
    assert state.hoop_stress[[0, -1]] == pytest.approx(stresses, abs=1e-6)
