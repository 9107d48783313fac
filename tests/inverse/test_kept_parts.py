"""A fit keeps what its case says, and compares what is said twice. All data are synthetic, from closed forms."""

import numpy as np
import pytest
from scipy.optimize import brentq

import biomech_fenicsx as bf

slow = pytest.mark.slow
TRAVEL = np.linspace(0.5, 3, 6)
STRETCH = 1 + TRAVEL / 10
PULLED = {"driver": "xmax.mean_displacement_x", "response": "xmax.reaction_x"}
RUBBER, FIBROUS = bf.Material("neo-hookean", {"c10": 1}), {"c10": 10, "k1": 20, "k2": 3}
HELD = bf.Sliding(["xmin", "ymin", "zmin"])


def strip(material=RUBBER, to=3, amplitude=((0, 0), (1, 1))):
    """With a section of 1 mm², so that its force in mN is the nominal stress in kPa."""
    pull = bf.Displacement("xmax", x=to, amplitude=[list(row) for row in amplitude])
    return bf.Model(bf.strip((10, 1, 1), cells=(1, 1, 1)), material, [HELD, pull])


def nominal(stretch):
    return 60 * (stretch - stretch**-2.0)


def pulled(model, force, **options):
    return bf.simulated_test(model, TRAVEL, force, **PULLED, **options)


def fit(tests, law="neo-hookean", **options):
    return bf.fit(law, tests, progress=False, **options)


def prestretched(p):
    material = RUBBER.replace(prestretch={"stretch": [p, p**-0.5, p**-0.5]})
    return pulled(strip(material), p * nominal(p * STRETCH))


def test_each_case_keeps_its_prestretch():
    alone = fit(prestretched(1.1))
    assert alone.values == pytest.approx({"c10": 30}, rel=1e-4)
    assert alone.material.describe()["prestretch"]["stretch"][0] == 1.1
    both = fit([prestretched(1.1), prestretched(1.2)])
    assert both.values == pytest.approx({"c10": 30}, rel=1e-4) and "keeps its own prestretch" in str(both)


def test_a_part_that_is_named_is_replaced():
    test = pulled(strip(RUBBER.replace(prestretch={"stretch": [1.25, 1, 0.8]})), nominal(STRETCH))
    assert fit(test, prestretch=False).values == pytest.approx({"c10": 30}, rel=1e-4)


@slow
def test_a_variation_is_kept():
    test = pulled(
        strip(RUBBER.replace(variation={"c10": lambda x: np.full(len(x), 2.0)})), 2 * nominal(STRETCH)
    )
    assert fit(test).values == pytest.approx({"c10": 30}, rel=1e-4)
    assert "variation of c10 is not used" in " ".join(fit(test, "demiray").warnings)


@slow
def test_each_case_keeps_its_bulk_modulus_and_dispersion():
    def test(**parts):
        true = bf.Material("hgo", FIBROUS, fibre_angles=[0]).replace(**parts)
        force = [bf.curve(true, to=each, points=2).nominal[-1, 0, 0] for each in STRETCH]
        return pulled(strip(true.replace(c10=1, k1=1, k2=1)), force)

    found = fit([test(bulk_modulus=100, kappa=0.1), test(bulk_modulus=400, kappa=0.2)], "hgo")
    assert found.values == pytest.approx(FIBROUS, rel=1e-3)


@slow
def test_a_relaxation_is_kept():
    """A jump, and a hold."""
    times, material = np.array([0.5, 1, 2, 4]), RUBBER.replace(relaxation={"gamma": [0.8], "tau": [2]})
    model = strip(material, amplitude=[(0, 0), (1e-4, 1), (4, 1)])
    test = bf.simulated_test(
        model, times, nominal(1.3) * (1 + 0.8 * np.exp(-times / 2)), driver="time", response="xmax.reaction_x"
    )
    assert fit(test).values == pytest.approx({"c10": 30}, rel=2e-3)


@slow
def test_each_layer_keeps_its_fibres():
    layers = {
        name: bf.Material("hgo", FIBROUS, fibre_angles=[a, -a])
        for name, a in [("media", 30), ("adventitia", 60)]
    }
    tube, pressures = bf.Tube(1, [(0.15, layers["media"]), (0.1, layers["adventitia"])]), [2, 4, 6, 8, 10, 12]
    radii = [tube.inflate(p, axial_stretch=1).inner_radius for p in pressures]
    body = bf.artery(1, {"media": 0.15, "adventitia": 0.1}, 1, reduction="axisymmetric", cells=(2, 1, 1))
    model = bf.Model(body, layers, [bf.Sliding(["bottom", "top"]), bf.Pressure("inner", 12)])
    test = bf.simulated_test(model, pressures, radii, driver="inner.pressure", response="inner.mean_radius")
    assert fit(test, "hgo").values == pytest.approx(FIBROUS, rel=1e-3)


def test_fibres_that_differ_have_no_common_angle():
    tests = [
        pulled(strip(bf.Material("hgo", FIBROUS, fibre_angles=[a, -a])), nominal(STRETCH)) for a in (30, 60)
    ]
    with pytest.raises(bf.InputError, match="fibres differ"):
        fit(tests, "hgo", free=["fibre_angle"])


def test_the_measured_travel_is_compared_with_that_of_the_case():
    timed = {"times": TRAVEL / 3}
    assert not fit(pulled(strip(), nominal(STRETCH), **timed)).warnings
    found = fit(pulled(strip(to=4), nominal(STRETCH), **timed))
    assert (
        found.values == pytest.approx({"c10": 30}, rel=1e-4)
        and "= 3, but the case has 4" in found.warnings[0]
    )
    with pytest.raises(bf.InputError, match="Raise the case's load"):
        fit(pulled(strip(to=2), nominal(STRETCH), **timed))
    with pytest.raises(bf.InputError, match="Let the case's amplitude follow the test"):
        fit(pulled(strip(amplitude=[(0, 0), (0.5, 1), (1, 0)]), nominal(STRETCH), **timed))


def loaded():
    return bf.Model(bf.strip((10, 1, 1), cells=(1, 1, 1)), RUBBER, [HELD, bf.Traction("xmax", [40, 0, 0])])


def stretch_under(traction):
    return brentq(lambda stretch: nominal(stretch) - traction, 0.5, 3)


@slow
def test_a_measured_driver_that_is_a_result_is_compared_too():
    stretches = np.array([stretch_under(load) for load in (10, 20, 30, 40)])
    columns = {
        "driver": PULLED["driver"],
        "response": "ymax.mean_displacement_y",
        "times": [0.25, 0.5, 0.75, 1],
    }
    for scale, count in [(1, 0), (1.3, 1)]:
        found = fit(bf.simulated_test(loaded(), scale * 10 * (stretches - 1), stretches**-0.5 - 1, **columns))
        assert found.values == pytest.approx({"c10": 30}, rel=1e-3)
        assert sum("but the case has" in text for text in found.warnings) == count


def test_a_first_frame_under_load(tmp_path):
    X = np.random.default_rng(0).uniform(0, [9, 1, 1], (6, 3))

    def fitted(loads):
        for time, load in zip([0, 0.25, 0.5, 1], loads, strict=True):
            positions = X * stretch_under(load) ** np.array([1, -0.5, -0.5])
            np.savetxt(tmp_path / f"t_{time}.csv", positions, delimiter=",", header="x,y,z", comments="")
        return fit(bf.simulated_test(loaded(), loads, bf.read_tracks(tmp_path), driver="xmax.traction_x"))

    assert "Begin with a frame without load" in fitted([4, 10, 20, 40]).warnings[0]
    found = fitted([0, 10, 20, 40])
    assert found.values == pytest.approx({"c10": 30}, rel=1e-4) and not found.warnings


def test_the_units_of_a_file(tmp_path):
    def read(header, scale=1):
        table = np.column_stack([scale * TRAVEL, nominal(STRETCH)])
        np.savetxt(tmp_path / "d.csv", table, delimiter=",", header=f"{header},Force (mN)", comments="")
        return bf.read_simulated_tests(tmp_path / "d.csv", strip(), x="A", y="B", **PULLED)[0]

    assert read("Travel (inch)", 1 / 25.4).x == pytest.approx(TRAVEL)
    for unit in ("%", "px", "mm/mm"):
        with pytest.raises(bf.InputError, match=f"'{unit}', which cannot be converted to mm"):
            read(f"Travel ({unit})")
