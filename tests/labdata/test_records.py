"""Records as machines write them. All are synthetic, and neo-Hookean with c10 = 30 kPa unless they say otherwise."""

import json

import numpy as np
import pytest

import biomech_fenicsx as bf
from biomech_fenicsx.cli import main

SIZE = {"length": 20, "area": 6}
UP = np.linspace(0, 4, 21)


def force(travel, c10=30):
    """In N, for the `SIZE`."""
    stretch = 1 + travel / 20
    return 2 * c10 * (stretch - stretch**-2.0) * 6 / 1000


def rows(*columns, separator=","):
    return "".join(
        separator.join(x if isinstance(x, str) else f"{x:.9g}" for x in row) + "\n"
        for row in zip(*columns, strict=True)
    )


@pytest.fixture
def fitted(tmp_path):
    def fitted(text, test="uniaxial", law="neo-hookean", fitting=None, **options):
        (tmp_path / "d.csv").write_text(text, encoding="utf-8")
        return bf.fit(law, bf.read_experiments(tmp_path / "d.csv", test, **options), **fitting or {})

    return fitted


def c10(fit, warnings=0):
    assert len(fit.warnings) == warnings, fit.warnings
    return fit.values["c10"]


HEAD, STRESS = "Displacement (mm),Force (N)\n", "Stretch,Nominal stress (kPa)\n"


def test_compression_in_any_signs(fitted):
    positive = rows(5 * UP, -force(-UP) / 6e-3)
    named = fitted("Compressive strain (%),Compressive stress (kPa)\n" + positive, stress="nominal")
    assert c10(named) == pytest.approx(30) and "uniaxial compression" in str(named)
    labelled = "Strain,Nominal stress (kPa),Test\n" + rows(UP / 20, -force(-UP) / 6e-3, ["compression"] * 21)
    assert c10(fitted(labelled, None)) == pytest.approx(30)
    downwards = HEAD + rows(UP, force(-UP))
    with pytest.raises(bf.InputError, match=r"opposite signs.*--test compression.*--flip"):
        fitted(downwards, **SIZE)
    assert c10(fitted(downwards, flip="x", **SIZE)) == pytest.approx(30)
    assert c10(fitted(downwards, "compression", **SIZE)) == pytest.approx(30)


def test_an_offset_of_the_load_or_of_the_position(fitted):
    offset = HEAD + rows(UP, force(UP) + 0.02)
    assert "--tare" in fitted(offset, **SIZE).warnings[0]
    for tare in (True, "first", 0.02, "20 mN"):
        assert c10(fitted(offset, tare=tare, **SIZE)) == pytest.approx(30)
    position = "Crosshead\tLoad\nmm\tN\n" + rows(UP + 1.5, force(UP), separator="\t")
    assert "--zero first" in fitted(position, **SIZE).warnings[0]
    for options in ({"zero": "first"}, {"zero": 1.5}, {"zero": "0.15 cm"}, {"strain": "position"}):
        assert c10(fitted(position, **options, **SIZE)) == pytest.approx(30)
    gap = "Gap (um),Nominal stress (kPa)\n" + rows(400 * (20 - UP), -force(-UP) / 6e-3)
    assert c10(fitted(gap, length=8)) == c10(fitted(gap, strain="length")) == pytest.approx(30)


def test_contact_is_found_in_the_data_or_by_a_preload(fitted):
    travel = np.linspace(0, 5, 101)
    slack = HEAD + rows(travel, force(np.maximum(travel - 1.03, 0)))
    assert "--zero contact" in fitted(slack, **SIZE).warnings[0]
    assert c10(fitted(slack, zero="contact", **SIZE)) == pytest.approx(30, rel=1e-3)
    assert c10(fitted(slack, preload="2 mN", **SIZE)) == pytest.approx(30, rel=0.03)


def cycles():
    travel = np.concatenate([UP, UP[-2::-1], UP[1:], UP[-2::-1], UP[1:], UP[-2::-1]])
    stiffness = np.repeat([40, 20, 33, 20, 30, 20], [21, 20, 20, 20, 20, 20])
    return HEAD + rows(travel, force(travel, stiffness))


def test_cycles_are_told_and_chosen(fitted):
    (warning, *_) = fitted(cycles(), **SIZE).warnings
    assert "reverses 5 time(s), in 3 cycle(s)" in warning and "--cycle last --branch loading" in warning
    for cycle, expected in [("last", 30), (1, 40), (-2, 33)]:
        assert c10(fitted(cycles(), cycle=cycle, branch="loading", **SIZE)) == pytest.approx(expected)
    with pytest.raises(bf.InputError, match="has 3 cycle"):
        fitted(cycles(), cycle=4, **SIZE)


def test_a_relaxation_is_no_failure(fitted):
    time = np.arange(60) / 2
    travel = np.minimum(time, 5) * 0.4 + 2e-3 * np.sin(7 * time) * (time > 5)
    text = HEAD + rows(travel, force(travel) * (1 + np.exp(-np.maximum(time - 5, 0) / 2)))
    for options in ({}, {"cut": "peak"}):
        warnings = " ".join(fitted(text, **options, **SIZE).warnings)
        assert "relaxation" in warnings and "--holds ends" in warnings and "fails" not in warnings
    assert c10(fitted(text, holds="ends", **SIZE)) == pytest.approx(30, rel=2e-3)
    assert c10(fitted(text, branch="loading", **SIZE)) == pytest.approx(60)


def three_specimens():
    parts = [("a", 40, UP), ("=b", 25, UP * 1.1), ("c", 25, UP * 1.2)]
    return "Specimen," + HEAD + "".join(rows([name] * 21, x, force(x, c)) for name, c, x in parts)


def test_specimens_below_each_other_are_no_failure(fitted):
    found = fitted(three_specimens(), cut="peak", **SIZE)
    assert found.points == 63 and found.values["c10"] == pytest.approx(29, abs=1)
    assert not any("fails" in warning for warning in found.warnings)
    assert c10(fitted(three_specimens(), where={"Specimen": ["=b", "C"]}, **SIZE)) == pytest.approx(25)


@pytest.mark.parametrize("source", ["column", "folder", "list"])
def test_one_command_fits_each_specimen(source, tmp_path, capsys):
    (folder := tmp_path / "tests").mkdir()
    for name, stiffness in {"a": 40, "=b": 25, "c": 25}.items():
        (folder / f"{name}.csv").write_text(HEAD + rows(UP, force(UP, stiffness)))
    (tmp_path / "all.csv").write_text(three_specimens())
    data = {
        "column": [tmp_path / "all.csv", "--specimen", "Specimen"],
        "folder": [folder],
        "list": [*folder.iterdir(), "--each"],
    }[source]
    options = ["--law", "neo-hookean", "--test", "uniaxial", "--length", "20", "--area", "6", "--json"]
    assert main(["fit", *map(str, data), *options, "--out", str(tmp_path / "out")]) == 0
    found = json.loads(capsys.readouterr().out)
    statistics = [found["statistics"][name]["c10"] for name in ("mean", "deviation", "median")]
    assert statistics == pytest.approx([30, np.sqrt(75), 25]) and 28 < found["parameters"]["c10"] < 30.1
    assert found["data"][0]["options"]["length"] == 20
    assert "\n'=b,25" in (tmp_path / "out/specimens.csv").read_text(encoding="utf-8").replace("24.9999", "25")
    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "The raw records" in report and "Treloar, L. R. G. (1943)" in report


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Disp,Load\nmm,g\n" + rows(UP, force(UP) / 9.80665e-3), SIZE),
        ("Disp,Load\n" + rows(UP, force(UP) / 9.80665e-3), SIZE | {"unit": "g", "x_unit": "mm"}),
        ('C:\\run1.CSV\0\n\n"Disp","Load",\n"mm","N",\n' + rows(UP, force(UP), [""] * 21), SIZE),
        ("# Stretch,Nominal-kPa\n" + rows(1 + UP / 20, force(UP) / 6e-3), {"x": "Stretch", "y": "B"}),
        ("# Stretch Nominal_kPa\n" + rows(1 + UP / 20, force(UP) / 6e-3, separator=" "), {}),
        (
            STRESS.replace("kPa", "Pa") + rows(1 + UP / 20, [f'"{x:,.3f}"' for x in force(UP) / 6e-6]),
            {"fitting": {"stress_unit": "kPa"}},
        ),
        (HEAD + rows(UP, 2 * force(UP)) + "<divider>\n" + rows(UP, force(UP)), SIZE | {"rows": [24, 44]}),
        (HEAD + rows(UP, 2 * force(UP)) + "\n" + HEAD + rows(UP, force(UP)), SIZE | {"block": 2}),
        ("Row," + HEAD + rows(range(21), UP, force(UP)) + "Mean,2,0.3\nSD,1,0.1\n", SIZE),
    ],
    ids=[
        "grams",
        "grams given",
        "NUL",
        "hash",
        "hash and spaces",
        "thousands",
        "divider",
        "block",
        "summary",
    ],
)
def test_ordinary_files_are_read(text, options, fitted):
    assert c10(fitted(text, **options)) == pytest.approx(30, rel=1e-5)


def test_a_row_that_is_marked_as_the_peak_is_kept(fitted):
    assert (
        fitted(HEAD.replace("\n", ",Event\n") + rows(UP, force(UP), [""] * 20 + ["Peak"]), **SIZE).points
        == 21
    )


def test_a_label_holds_for_the_rows_below_it(fitted):
    x = 1 + UP / 20
    blocks = [("uniaxial", 60 * (x - x**-2)), ("equibiaxial", 60 * (x - x**-5))]
    text = "Protocol," + STRESS + "".join(rows([name] + [""] * 20, x, y) for name, y in blocks)
    assert c10(fitted(text, None)) == pytest.approx(30)


FIBROUS = bf.Material("hgo", {"c10": 5, "k1": 10, "k2": 4}, fibre_angles=[0])


def assert_fibrous(fit):
    assert list(fit.values.values()) == pytest.approx([5, 10, 4], rel=1e-5) and not fit.warnings


def test_labels_of_axes_do_not_override_the_test(fitted):
    curve = bf.curve(FIBROUS, "equibiaxial", to=1.2, points=11)
    parts = [rows(curve.load, curve.cauchy[:, i, i], [label] * 11) for i, label in enumerate(["ff", "ss"])]
    found = fitted("Stretch,Cauchy stress (kPa),direction\n" + "".join(parts), "equibiaxial", "hgo")
    assert_fibrous(found)
    assert "equibiaxial tension along yx" in str(found)


def test_two_sizes_of_a_biaxial_specimen(fitted):
    curve = bf.curve(FIBROUS, "biaxial", to=1.2, ratio=0.5, points=11)
    travel, forces = (curve.stretches[:, :2] - 1) * [8, 5], curve.nominal[:, [0, 1], [0, 1]] * [5, 8]
    text = "XDisplacement_mm,YDisplacement_mm,XForce_mN,YForce_mN\n" + rows(*travel.T, *forces.T)
    assert_fibrous(fitted(text, "biaxial", "hgo", length=[8, 5], area=[5, 8]))


def test_each_biaxial_axis_in_its_own_file(tmp_path):
    experiments = []
    for i, (ratio, points) in enumerate([(0.5, 9), (2, 7)]):
        curve = bf.curve(FIBROUS, "biaxial", to=1.2, ratio=0.5, points=points)
        (file := tmp_path / f"{i}.csv").write_text(
            "Stretch,Cauchy stress (kPa)\n" + rows(curve.stretches[:, i], curve.cauchy[:, i, i])
        )
        experiments += bf.read_experiments(file, "biaxial", axis="xy"[i], ratio=ratio)
    assert_fibrous(bf.fit("hgo", experiments))
    with pytest.raises(bf.InputError, match="--ratio"):
        bf.read_experiments(file, "biaxial", x="A", y="B")


def test_a_fixed_other_stretch_and_a_measured_shear(fitted):
    x = 1 + UP / 20
    strip = "Stretch,Cauchy stress (kPa)\n" + rows(x, 60 * (x**2 - (1.1 * x) ** -2))
    assert c10(fitted(strip, "biaxial", other_stretch=1.1)) == pytest.approx(30)
    F = np.array([[[a, k], [k / 2, (1 + a) / 2]] for a, k in zip(x, x - 1, strict=True)])
    S = 60 * (np.eye(2) - np.linalg.inv(F.mT @ F) / np.linalg.det(F)[:, None, None] ** 2)
    text = "a,b,c,d,e,f\n" + rows(*F[:, [0, 1, 0, 1], [0, 1, 1, 0]].T, S[:, 0, 0], S[:, 1, 1])
    columns = {"x": [1, 2], "shear": [3, 4], "y": [5, 6], "strain": "stretch", "stress": "pk2", "unit": "kPa"}
    assert c10(fitted(text, "biaxial", **columns)) == pytest.approx(30)


def test_shear_under_an_axial_stretch_with_its_normal_force(fitted):
    gamma, stretch = np.linspace(-0.2, 0.2, 11), 0.75
    normal = 60 * (stretch - stretch**-2) + 0 * gamma
    text = "Amount of shear,Shear stress (kPa),Normal stress (kPa)\n" + rows(
        gamma, 60 * stretch * gamma, normal
    )
    for y in (["B"], ["B", "C"]):
        found = fitted(text, "shear", y=y, axial_stretch=stretch)
        assert c10(found) == pytest.approx(30) and np.abs(found.curves[-1].residuals).max() < 1e-6


def test_a_tubes_diameter_in_microns_and_its_axial_force(fitted):
    tube = bf.Tube(0.05, [(0.01, bf.Material("neo-hookean", {"c10": 30}))])
    states = [tube.inflate(p, axial_stretch=1.3) for p in np.linspace(0.5, 5, 8)]
    columns = np.array([(p.pressure, 2000 * p.outer_radius, p.axial_force) for p in states]).T
    text, sizes = (
        "Pressure (kPa),Diameter,Force (mN)\n" + rows(*columns),
        {"inner_radius": "50 um", "thickness": "10 um", "axial_stretch": 1.3},
    )
    with pytest.raises(bf.InputError, match=r"e\+03 times.*--x-unit|\d{3} times.*--x-unit"):
        fitted(text, "tube", tube=sizes)
    found = fitted(text, "tube", tube=sizes, x_unit="um", y=["A", "C"])
    assert (
        found.values["c10"] == pytest.approx(30, rel=1e-5) and np.abs(found.curves[1].residuals).max() < 1e-3
    )


def machine(seed):
    """A file with some quirks, the options that state them, and for each option a word of the complaint without it."""
    rng = np.random.default_rng(seed)
    has = dict(
        zip(
            ["compression", "tare", "position", "slack", "cycles", "holds", "blocks", "summary", "stray"],
            rng.random(9) < 0.3,
            strict=True,
        )
    )
    up = np.linspace(0, rng.uniform(3, 6), rng.integers(40, 300))
    travel, stiffness, needs = up, np.full(len(up), 30.0), {}
    if has["cycles"]:
        travel, stiffness = (
            np.r_[up, up[-2::-1], up[1:]],
            np.r_[stiffness + 9, stiffness[1:] - 9, stiffness[1:]],
        )
        needs = {"cycle": ("last", "--cycle"), "branch": ("loading", "--branch")}
    elif has["holds"]:
        decay = 30 + 20 * np.exp(-np.linspace(0, 12, len(up)))
        travel, stiffness = np.r_[up, np.full(len(up), up[-1])], np.r_[stiffness + 20, decay]
        needs = {"holds": ("ends", "--holds")}
    slack = has["slack"] * 1.0
    if slack:
        free = np.arange(-slack, -1e-9, up[1])
        travel, stiffness, needs["zero"] = (
            np.r_[free, travel],
            np.r_[0 * free, stiffness],
            ("contact", "--zero"),
        )
    load = force(-travel if has["compression"] else travel, stiffness) * rng.choice(
        [-1, 1] if has["compression"] else [1]
    )
    load += 5e-4 * np.abs(load).max() * rng.normal(size=len(load))
    if has["tare"]:
        load, needs["tare"] = load + rng.choice([-1, 1]) * 0.08 * np.abs(load).max(), ("first", "--tare")
    if has["position"]:
        travel = travel + 7
        needs.setdefault("zero", ("first", "--zero"))
    (x_unit, x_scale), (unit, scale) = (
        [("mm", 1), ("um", 1e3), ("m", 1e-3)][rng.integers(3)],
        [("N", 1), ("mN", 1e3), ("gf", 101.9716)][rng.integers(3)],
    )
    lines = rows(range(len(load)), (travel + slack) * x_scale, load * scale).splitlines(keepends=True)
    if has["blocks"]:
        lines.insert(len(lines) // 2, "<divider>\n")
    title = "run 1.csv" + "\0" * int(has["stray"])
    head = f"{title}\n\nPoint,{'Position' if has['position'] else 'Displacement'} ({x_unit}),Force ({unit})\n"
    test = "compression" if has["compression"] else "uniaxial"
    return head + "".join(lines) + "Max,9,9\n" * int(has["summary"]), test, needs


@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(n, marks=pytest.mark.slow) for n in range(12, 80))]
)
def test_any_machines_file_is_right_or_says_why_not(seed, fitted):
    text, test, needs = machine(seed)
    options = {key: value for key, (value, _) in needs.items()} | SIZE
    assert c10(fitted(text, test, **options)) == pytest.approx(30, rel=0.01)
    # Following the complaints, one after the other, must lead to the same.
    given = dict(SIZE)
    while True:
        try:
            found = fitted(text, test, **given)
            complaint = " ".join(found.warnings)
        except bf.InputError as error:
            found, complaint = None, str(error)
        if not (
            named := {key: x for key, (x, word) in needs.items() if word in complaint and key not in given}
        ):
            break
        given |= named
    assert found and found.values["c10"] == pytest.approx(30, rel=0.01), (given, options, complaint)


def test_long_numbers_tell_specimens_apart(fitted):
    parts = [rows([name] * 21, UP, force(UP, c)) for name, c in [("20240101", 40), ("20240102", 25)]]
    columns = {"x": "Displacement (mm)", "y": "Force (N)", "where": {"ID": 20240102}}
    assert fitted("ID," + HEAD + "".join(parts), **columns, **SIZE).values["c10"] == pytest.approx(25)


def test_only_a_tube_has_a_tubes_size():
    test = bf.Experiment(
        "uniaxial", [1, 1.1], [0, 1], measure="nominal", tube={"inner_radius": 1, "thickness": 0.1}
    )
    assert not test.tube
