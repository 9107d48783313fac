"""Each piece of advice is followed as it is printed. All records are synthetic, with c10 = 30 kPa."""

import json
import re
import shlex

import numpy as np
import pytest

import biomech_fenicsx as bf
from biomech_fenicsx.cli import main

UP = np.linspace(0, 4, 21)  # mm, of a specimen that is 20 mm long and has a section of 6 mm²
HEAD, SIZE = "Displacement (mm),Force (N)", "--test uniaxial --length 20 --area 6"


def force(travel, c10=30):
    stretch = 1 + travel / 20
    return 2 * c10 * (stretch - stretch**-2.0) * 6 / 1000


def table(header, *columns):
    return "\n".join([header, *(",".join(f"{x:.9g}" for x in row) for row in zip(*columns, strict=True))])


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    """Gives c10, or None after an error; and the warnings or the error."""
    monkeypatch.setattr(bf.Fit, "save", lambda *a, **k: None)
    monkeypatch.setattr(bf.Fit, "soundness", None)  # its check takes most of the time

    def run(text, flags):
        (tmp_path / "d.csv").write_text(text, encoding="utf-8")
        arguments = [
            str(tmp_path / "d.csv"),
            "--law",
            "neo-hookean",
            "--json",
            "--out",
            str(tmp_path / "out"),
        ]
        status, printed = main(["fit", *arguments, *shlex.split(flags)]), capsys.readouterr()
        report = {} if status else json.loads(printed.out)
        return (None, printed.err) if status else (report["parameters"]["c10"], " ".join(report["warnings"]))

    return run


STEPS = np.tile(UP[:11] / 2, 3)
TRAVEL = STEPS + np.repeat([0, 1, 2], 11)
HOLD, DECAY = np.r_[UP, np.full(60, 4)], np.r_[np.full(21, 150), 30 + 120 * np.exp(-np.arange(1, 61) / 4)]
CYCLES = np.r_[UP, UP[-2::-1], UP[1:]]
BOTH_WAYS, TIMES = np.linspace(-4, 4, 21), np.r_[0, np.geomspace(0.2, 40, 15)]
STRESS = force(UP) / 6e-3
# A record, the flags of the first try, and the patterns of the advice that the messages must then give in turn.
CASES = {
    "an offset": (table(HEAD, UP, force(UP) + 0.02), SIZE, ["--tare first"]),
    "an offset, and no first row at rest": (table(HEAD, BOTH_WAYS, force(BOTH_WAYS) + 0.03), SIZE, [r"--tare [\d.]*\d"]),
    "an offset above the relaxed load": (
        table(HEAD, -HOLD, force(-HOLD, DECAY) + 0.9), SIZE.replace("uniaxial", "compression"), ["--tare first", "--holds ends"]
    ),
    "an offset, and a preload": (table(HEAD, UP, force(UP) - 0.02), f"{SIZE} --preload 1e-5", ["--tare first"]),
    "a position": (table("Position (mm),Force (N)", UP + 7, force(UP)), SIZE, ["--zero first"]),
    "a length": (table("Position (mm),Force (N)", UP + 20, force(UP)), SIZE, ["--strain length"]),
    "slack": (table(HEAD, 1.5 * UP, force(np.maximum(1.5 * UP - 1.5, 0))), SIZE, ["--zero contact"]),
    "failure": (table(HEAD, -UP, force(-UP) * np.minimum(1, 4 - UP)), SIZE, ["--cut peak"]),
    "failure, and the way back": (table(HEAD, -CYCLES[:41], force(-CYCLES[:41], np.repeat([30, 9], [15, 26]))), SIZE, ["--cut peak"]),
    "crushing": (table(HEAD, -UP, force(-UP) * np.where(UP > 2.1, 0.55, 1)), SIZE, ["--cut peak"]),
    "cycles": (table(HEAD, CYCLES, force(CYCLES, np.repeat([40, 20, 30], [21, 20, 20]))), SIZE, ["--cycle last --branch loading"]),
    "the ramp of a relaxation": (table(HEAD, HOLD, force(HOLD, DECAY / 5)), SIZE, ["--branch loading"]),
    "a preload": (table(HEAD, np.r_[UP[:9], UP], np.r_[UP[:9] / 1e3, force(UP)]), SIZE, [r"--rows \d+,\d+"]),
    "two sets of cycles": (
        table(HEAD, np.r_[CYCLES, CYCLES], np.r_[force(CYCLES, 40), force(CYCLES)]), f"{SIZE} --cycle last --branch loading", [r"--rows \d+,\d+"]
    ),
    "resets": (table("Size_mm,Displacement_mm,Force_N", 20 + TRAVEL, STEPS, force(TRAVEL)), SIZE, ["--x Size --strain length"]),
    "a compression": (table(HEAD, UP, force(-UP)), "--length 20 --area 6 --test uniaxial", ["--flip x"]),
    "a load cell upside down": (table(HEAD, UP, -force(UP)), SIZE, ["--flip y"]),
    "an unknown unit of length": (table("Displacement (steps),Force (N)", UP, force(UP)), SIZE, ["--x-unit mm"]),
    "an unknown unit of force": (table("Displacement (mm),Force (digits)", UP, 1e3 * force(UP)), SIZE, ["--unit mN"]),
    "an unknown unit of strain": (table("Strain (prozent),PK1 (kPa)", 5 * UP, STRESS), "--test uniaxial", ["--x-unit %"]),
    "time and load alone": (
        table("Time (s),PK1 (kPa)", TIMES, STRESS[-1] * (1 + np.exp(-TIMES / 2))), "--test uniaxial", ["--held-stretch 1.2", "--holds ends"]
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_advice_leads_to_the_truth(case, run):
    text, flags, patterns = CASES[case]
    for pattern in patterns:
        _, said = run(text, flags)
        advice = re.search(pattern, said)
        assert advice, said
        flags += f" {advice[0]}"
    c10, said = run(text, flags)
    assert c10 == pytest.approx(30, rel=2e-3) and not said, said


def test_a_specimen_that_starts_under_load_is_not_tared(run):
    text = table(HEAD, UP, force(UP + 1))
    assert "already loaded there" in run(text, SIZE)[1]
    assert run(text, f"{SIZE} --zero=-1") == (pytest.approx(30), "")
    assert (
        "the strain is not zero there" in run(table(HEAD, UP + 1, force(UP + 1)), f"{SIZE} --tare first")[1]
    )


def test_a_cause_is_named_only_if_it_was_found(run):
    text, flags, _ = CASES["an offset above the relaxed load"]
    assert "opposite" not in run(text, flags)[1]
    assert "--tare" not in run(*CASES["resets"][:2])[1]


def test_a_reset_is_added_up(run):
    for tare in ("", "--tare first"):
        assert run(CASES["resets"][0], f"{SIZE} {tare}")[0] == pytest.approx(30)


def read(folder, text, test="uniaxial", **options):
    (folder / "d.csv").write_text(text, encoding="utf-8")
    return bf.read_experiments(folder / "d.csv", test, **options)[0]


@pytest.mark.parametrize(
    ("header", "per_mm"),
    [
        *[("Strain (mm)", 1), ("Stretch [um]", 1e3), ("Displacement_in", 1 / 25.4), ("Travel (Actuator)", 1)],
        *[("Strain (µε)", 5e4), ("Strain (mm/m)", 50), ("Strain [‰]", 50), ("Travel (%)", 5)],
        *[("Strain (mm/mm)", 0.05), ("Strain (-)", 0.05), ("Strain (axial)", 0.05)],
    ],
)
def test_the_unit_of_a_deformation_is_used(header, per_mm, tmp_path):
    test = read(tmp_path, table(f"{header},PK1 (kPa)", per_mm * UP, STRESS), length=20)
    assert test.deformation[:, 0] == pytest.approx(1 + UP / 20)
    assert any("length is not used" in text for text in test.warnings) == (per_mm not in (1, 1e3, 1 / 25.4))


@pytest.mark.parametrize(
    ("header", "options", "message"),
    [
        ("Strain (mm),PK1 (kPa)", {}, "displacement in mm. Give the gauge length"),
        ("Green strain (mm),PK1 (kPa)", {}, "'mm', which is not a known unit of strain"),
        ("Strain (V),PK1 (kPa)", {}, "'V', which is not"),
        (
            "Travel (%),PK1 (kPa)",
            {"strain": "displacement", "length": 20},
            "'%', which is not a known unit of length",
        ),
        ("Travel (0.01 mm),PK1 (kPa)", {"length": 20}, "'0.01 mm', which is not"),
        ("Travel,PK1\npx,kPa", {"length": 20}, "'px', which is not"),
        ("Strain,PK1 (10^3 Pa)", {}, r"'10\^3 Pa', which is not a known unit of stress"),
        ("Strain,PK1 (mm)", {}, "'mm', which is not a known unit of stress"),
    ],
)
def test_a_unit_that_is_not_understood_is_refused(header, options, message, tmp_path):
    with pytest.raises(bf.InputError, match=message):
        read(tmp_path, table(header, UP / 20, STRESS), **options)


@pytest.mark.parametrize(
    ("header", "sign"),
    [
        ("Comp. strain", -1),
        ("Strain_compr", -1),
        ("CompStrain", -1),
        ("Strain x comp.", 1),
        ("Compensated strain", 1),
    ],
)
def test_a_header_may_say_compression(header, sign, tmp_path):
    columns = UP / 20, sign * force(sign * UP) / 6e-3
    for order in (1, -1):
        test = read(tmp_path, table(f"{header},PK1 (kPa)", *(each[::order] for each in columns)))
        assert test.deformation[::order, 0] == pytest.approx(1 + sign * UP / 20)
        assert test.stress[::order, 0] == pytest.approx(force(sign * UP) / 6e-3)


def test_a_coarse_sensor_makes_no_holds(tmp_path):
    travel = np.linspace(0, 4, 600)
    test = read(tmp_path, table(HEAD, np.round(travel / 0.08) * 0.08, force(travel)), length=20, area=6)
    assert "hold" not in " ".join(test.notes + test.warnings)


def test_noise_that_grows_with_the_load_is_no_failure(tmp_path):
    travel = np.linspace(0, 4, 200)
    for seed in range(3):
        load = force(travel) * (1 + 0.05 * np.random.default_rng(seed).normal(size=200))
        assert not read(tmp_path, table(HEAD, travel, load), length=20, area=6).warnings
