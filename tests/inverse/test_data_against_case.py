"""Data, case and fit must describe one test. All data are synthetic, from the closed form of a stretched bar."""

from dataclasses import dataclass

import numpy as np
import pytest
from ufl import dot

import biomech_fenicsx as bf

TRAVEL = np.linspace(0.5, 3, 6)
STRETCH = 1 + TRAVEL / 10
PULLED = {"driver": "xmax.mean_displacement_x", "response": "xmax.reaction_x"}
RUBBER = bf.Material("neo-hookean", {"c10": 1})
SOFTENING = RUBBER.replace(softening={"r": 4, "m": 1, "beta": 0.1})
HELD = bf.Sliding(["xmin", "ymin", "zmin"])
TRUE = pytest.approx({"c10": 30}, rel=1e-3)
CASE = """
geometry = { kind = "strip", size = [10, 1, 1], cells = [1, 1, 1] }
boundaries = [{ on = ["xmin", "ymin", "zmin"], sliding = true }, { on = "xmax", displacement = { x = 3 } }]
materials = [{ law = "neo-hookean", parameters = { c10 = 1 } }]
"""


def bar(*loads, material=RUBBER, **options):
    """With a section of 1 mm², so that its force in mN is the nominal stress in kPa."""
    return bf.Model(bf.strip((10, 1, 1), cells=(1, 1, 1)), material, [HELD, *(loads or [pull()])], **options)


def pull(*amplitude, **options):
    return bf.Displacement("xmax", x=3, amplitude=[list(row) for row in amplitude] or None, **options)


def nominal(stretch, lateral=None):
    """Of c10 = 30, with free sides or with one lateral stretch given."""
    thickness = stretch**-0.5 if lateral is None else 1 / (stretch * lateral)
    return 60 * (stretch - thickness**2 / stretch)


def of_fibres(stretch, kappa=0.0):
    """The nominal stress of one family of hgo along the bar, for k1 = 20 and k2 = 3."""
    E = kappa * (stretch**2 + 2 / stretch - 3) + (1 - 3 * kappa) * (stretch**2 - 1)
    return 20 * E * np.exp(3 * E**2) * 2 * (kappa * (stretch - stretch**-2.0) + (1 - 3 * kappa) * stretch)


def fit(tests, law="neo-hookean", **options):
    return bf.fit(law, tests, progress=False, **options)


def pulled(model, force=None):
    return bf.simulated_test(model, TRAVEL, nominal(STRETCH) if force is None else force, **PULLED)


@pytest.fixture
def read(tmp_path):
    def read(model, travel, force, time=None, header="Time (s)", /, **options):
        table = np.column_stack([travel, force, *([] if time is None else [time])])
        names = "Travel (mm),Force (mN)" + ("" if time is None else f",{header}")
        np.savetxt(tmp_path / "d.csv", table, delimiter=",", header=names, comments="")
        return bf.read_simulated_tests(tmp_path / "d.csv", model, x="A", y="B", **PULLED, **options)

    return read


def test_every_region_needs_a_law_or_a_material(tmp_path):
    (case := tmp_path / "c.toml").write_text(
        'boundaries = [{ on = ["bottom", "top"], sliding = true }, { on = "inner", pressure = 1 }]\n'
        '[geometry]\nkind = "artery"\ninner_radius = 1\nlength = 1\nreduction = "axisymmetric"\ncells = [1, 1, 1]\n'
        'layers = [{ name = "media", thickness = 0.1 }, { name = "adventitia", thickness = 0.1 }]'
    )
    test = bf.simulated_test(
        case, [0.5, 1], [1.1, 1.2], driver="inner.pressure", response="inner.mean_radius"
    )
    with pytest.raises(bf.InputError, match="no law for adventitia"):
        fit(test, {"media": "neo-hookean"})
    columns = {"driver": "inner.pressure", "response": "inner.mean_radius"}
    test = bf.simulated_test(case, [0.5, 1], [1.1, 1.2], **columns, settings={"materials.0.bulk_modulus": 50})
    with pytest.raises(bf.InputError, match="no law for adventitia"):
        fit(test, {"media": "neo-hookean"})


@dataclass(frozen=True)
class Dashpot(bf.Term):
    on: str
    eta: float

    def weak_form(self, c):
        return c.parameter("eta", self.eta, positive=True) * dot(c.rate(c.u), c.v) * c.ds(self.on)


@pytest.mark.parametrize(
    "parts", [([Dashpot("xmax", 1)], RUBBER), ([], RUBBER.replace(relaxation={"gamma": [1], "tau": [2]}))]
)
def test_an_unnamed_time_must_agree_with_a_model_that_depends_on_it(read, parts):
    model = bar(pull((0, 0), (30, 1)), *parts[0], material=parts[1])
    with pytest.raises(bf.InputError, match=r"column of the time.*follow the test"):
        fit(read(model, TRAVEL, nominal(STRETCH), TRAVEL))


def test_a_ramp_may_be_timed_from_any_start(read):
    """A term that relaxes very slowly doubles the stiffness."""
    model = bar(pull((0, 0), (3, 1)), material=RUBBER.replace(relaxation={"gamma": [1], "tau": [1e7]}))
    found = fit(read(model, TRAVEL, 2 * nominal(STRETCH), 100 + TRAVEL))
    assert found.values == TRUE and not found.warnings
    unclear = fit(read(model, TRAVEL, 2 * nominal(STRETCH), TRAVEL, "Time (ticks)"))
    assert "the file's time is not used" in unclear.warnings[0]


@pytest.mark.parametrize("material", [RUBBER, SOFTENING])
def test_an_unnamed_time_is_nothing_to_a_model_without_a_rate(read, material):
    found = fit(read(bar(material=material), TRAVEL, nominal(STRETCH), 60 * TRAVEL))
    assert found.values == TRUE and not found.warnings


def test_a_case_that_only_loads_takes_only_the_first_loading(read):
    travel = np.r_[0, TRAVEL, TRAVEL[-2::-1], 0, TRAVEL]

    def fitted(**options):
        return fit(read(bar(material=SOFTENING), travel, nominal(1 + travel / 10), **options))

    assert fitted(cycle=1, branch="loading").values == TRUE
    with pytest.raises(bf.InputError, match="the data also unload"):
        fitted()
    for options in ({"cycle": 2, "branch": "loading"}, {"branch": "unloading"}):
        with pytest.raises(bf.InputError, match="reverses before the rows"):
            fitted(**options)


def test_falling_rows_with_a_history(read):
    found = fit(read(bar(material=SOFTENING), TRAVEL[::-1], nominal(STRETCH[::-1])))
    assert found.values == TRUE and "not one loading from the unloaded state" in found.warnings[0]


def test_a_hold_that_the_case_lacks(read):
    model = bar(pull((0, 0), (3, 1)), material=RUBBER.replace(relaxation={"gamma": [1], "tau": [1e7]}))
    travel = np.r_[np.linspace(0, 3, 20), np.full(30, 3)]
    found = fit(read(model, travel, 2 * nominal(1 + travel / 10)))
    assert "not one loading from the unloaded state" in found.warnings[0]


def test_a_travel_that_is_passed_under_different_loads(read):
    twice = pull((0, 0), (1, 1), (2, 0), (3, 0), (4, 1))
    model = bar(twice, bf.Displacement("ymax", y=0.3, stage=3))
    first, last = (TRAVEL / 3, nominal(STRETCH, 1)), (3 + TRAVEL / 3, nominal(STRETCH, 1.3))
    assert "first passage is used" in fit(read(model, TRAVEL, last[1])).warnings[0]
    times, forces = np.hstack([first, last])
    for tests in (
        read(model, TRAVEL, last[1], last[0]),
        read(model, np.tile(TRAVEL, 2), forces, times, time="Time"),
    ):
        found = fit(tests)
        assert found.values == TRUE and not found.warnings
    assert not fit(pulled(bar(twice))).warnings


def sprung(unit, size):
    """On a spring of 2 kPa/mm."""
    loads = bf.Traction("xmax", [60 * size, 0, 0]), bf.Spring("xmax", size, normal=True)
    columns = {"driver": "xmax.traction_x", "response": "xmax.mean_displacement_x"}
    traction = size * (nominal(STRETCH) + 2 * TRAVEL)
    return bf.simulated_test(bar(*loads, units=bf.Units(stress=unit)), traction, TRAVEL, **columns)


def test_a_spring_in_two_units():
    tests = [sprung("Pa", 1000), sprung("kPa", 1)]
    found = fit(tests, fixed={"c10": 30}, free=["xmax.normal_spring"], stress_unit="kPa")
    assert found.values == pytest.approx({"xmax.normal_spring": 2000}, rel=1e-3)
    assert "in kPa, and xmax.normal_spring in Pa/mm" in str(found)


def test_loads_that_cannot_be_named():
    for name in ("xmax.traction_x", "xmax.traction[0]"):
        with pytest.raises(bf.InputError, match="is measured in these data"):
            fit(sprung("kPa", 1), free=[name])
    with pytest.raises(bf.InputError, match="with `settings`"):
        fit(sprung("kPa", 1), fixed={"xmax.normal_spring": 2})


def test_a_true_load_at_zero_travel(read):
    model, travel = bar(bf.Displacement("ymax", y=0.1), pull(stage=2)), np.r_[0, TRAVEL]
    force = nominal(1 + travel / 10, 1.1)
    for found in (fit(read(model, travel, force)), fit(read(model, travel, force + 9, tare=9))):
        assert found.values == TRUE and not found.warnings
    assert "Remove `tare`" in fit(read(model, travel, force, tare="first")).warnings[0]
    assert "offset of the load cell alone" in fit(read(model, travel, force + 9)).warnings[0]
    assert "--tare first" in fit(read(bar(), travel, nominal(1 + travel / 10) + 3)).warnings[0]


def test_few_rows_on_both_sides_of_zero(read):
    travel, model = np.array([-2.5, -1.5, 1.5, 2, 3]), bar(pull((0, 0), (1, -1), (2, 1)))
    assert not read(model, travel, nominal(1 + travel / 10))[0].warnings
    assert "not zero at zero strain" in read(model, travel, nominal(1 + travel / 10) + 30)[0].warnings[0]


SUM = bf.Material("neo-hookean + hgo", {"c10": 1, "c10_2": 0, "k1": 1, "k2": 3}, fibre_angles=[0])
P = 1.2


@pytest.mark.parametrize(
    ("part", "matrix"),
    [
        ({"variation": {"c10": lambda x: np.full(len(x), 2.0)}}, 2 * nominal(STRETCH)),
        ({"prestretch": {"part": 1, "stretch": [P, P**-0.5, P**-0.5]}}, P * nominal(P * STRETCH)),
    ],
)
def test_a_part_follows_its_law_in_a_sum(part, matrix):
    test = pulled(bar(material=SUM.replace(**part)), matrix + of_fibres(STRETCH))
    found = fit(test, "hgo + neo-hookean", fixed={"c10": 0, "k2": 3})
    assert found.values == pytest.approx({"c10_2": 30, "k1": 20}, rel=1e-3)


def test_a_part_without_a_successor():
    test = pulled(bar(material=SUM.replace(prestretch={"part": 1, "stretch": [1.25, 1, 0.8]})))
    with pytest.raises(bf.InputError, match="acts on neo-hookean alone"):
        fit(test, "hgo")


def test_a_dispersion_is_kept_from_a_sum():
    test = pulled(bar(material=SUM.replace(kappa=0.1)), nominal(STRETCH) + of_fibres(STRETCH, 0.1))
    assert fit(test, "hgo", fixed={"c10": 30, "k2": 3}).values == pytest.approx({"k1": 20}, rel=1e-3)


def test_parts_of_the_case_are_removed_or_freed():
    assert fit(pulled(bar(material=RUBBER.replace(bulk_modulus=20))), bulk_modulus=False).values == TRUE
    model = bar(material=RUBBER.replace(prestretch={"stretch": [1.1, 1.1**-0.5, 1.1**-0.5]}))
    test, name = pulled(model, P * nominal(P * STRETCH)), "prestretch.stretch[0]"
    assert fit(test, free=[name]).values == pytest.approx({"c10": 30, name: P}, rel=1e-3)
    assert fit(test, fixed={name: P}).values == TRUE


@pytest.mark.slow
def test_one_number_of_a_kept_relaxation():
    times, material = np.array([0.5, 1, 2, 4]), RUBBER.replace(relaxation={"gamma": [0.8], "tau": [1]})
    model = bar(pull((0, 0), (1e-4, 1), (4, 1)), material=material)
    force = nominal(1.3) * (1 + 0.8 * np.exp(-times / 2))
    test = bf.simulated_test(model, times, force, driver="time", response="xmax.reaction_x")
    assert fit(test, fixed={"relaxation.tau": [2]}).values == pytest.approx({"c10": 30}, rel=5e-3)
    found = fit(test, free=["relaxation.tau"])
    assert found.values == pytest.approx({"c10": 30, "relaxation.tau[0]": 2}, rel=1e-2)


def test_frames_are_paired_by_their_numbers(tmp_path):
    X = np.random.default_rng(0).uniform(0, [9, 1, 1], (3, 3))
    rows = [
        [frame, *x, *x * (stretch ** np.array([1, -0.5, -0.5]) - 1)]
        for frame, stretch in enumerate(STRETCH)
        for x in X
    ]
    np.savetxt(tmp_path / "p.csv", rows, delimiter=",", header="frame,x (mm),y,z,u,v,w", comments="")
    model, points = bar(bf.Traction("xmax", [50, 0, 0])), bf.read_tracks(tmp_path / "p.csv")

    def fitted(frames, loads):
        np.savetxt(tmp_path / "d.csv", np.c_[frames, loads], delimiter=",", header="Frame,Load", comments="")
        columns = {"x": "Load", "driver": "xmax.traction_x"}
        return fit(bf.read_simulated_tests(tmp_path / "d.csv", model, points=points, **columns))

    order = np.array([0, 1, 3, 2, 5, 4])
    found = fitted([*order, 9], [*nominal(STRETCH[order]), 45])
    assert found.values == TRUE and not found.warnings
    assert "its frame 1 with the points' frame 0" in fitted(np.arange(1, 7), nominal(STRETCH)).warnings[0]
    assert "header says mm" in bf.read_tracks(tmp_path / "p.csv", unit="um").warnings[0]
    test = bf.simulated_test(model, TRAVEL, points, driver="time", response="xmax.reaction_x", times=TRAVEL)
    assert [text.split()[0] for text in test.warnings] == ["response", "times"]


def test_a_setting_that_the_fit_replaces(tmp_path):
    (case := tmp_path / "c.toml").write_text(CASE)
    test = bf.simulated_test(
        case, TRAVEL, nominal(STRETCH), **PULLED, settings={"materials.0.parameters.c10": 9}
    )
    assert "materials.0.parameters.c10 is not used" in fit(test).warnings[0]


@pytest.mark.parametrize(("bounds", "end"), [((1, 29), 29), ((31, 100), 31)])
def test_a_parameter_at_its_bound(bounds, end):
    assert f"c10 lies at its bound of {end}" in fit(pulled(bar()), bounds={"c10": bounds}).warnings[0]


@pytest.mark.parametrize("start", [3e-5, 0.03, 3e4])
def test_a_start_that_is_far_off(start):
    assert fit(pulled(bar()), start={"c10": start}).values == TRUE


def test_the_cause_of_a_refusal(tmp_path):
    with pytest.raises(bf.InputError, match="reverse it with flip"):
        fit(bf.simulated_test(bar(), -TRAVEL, -nominal(STRETCH), **PULLED))
    with pytest.raises(bf.InputError, match="simulated response is zero"):
        fit(bf.simulated_test(bar(), TRAVEL, TRAVEL, driver=PULLED["driver"], response="ymin.reaction_x"))
    for line, rows in [(2, "1,\n2,5"), (3, "1,3\n2,")]:
        (tmp_path / "d.csv").write_text(f"Travel (mm),Force (mN)\n{rows}\n3,7\n4,9\n")
        with pytest.raises(bf.InputError, match=f"line {line} has nothing in column B"):
            bf.read_simulated_tests(tmp_path / "d.csv", bar(), x="Travel", y="Force", **PULLED)
