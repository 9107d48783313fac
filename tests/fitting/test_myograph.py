"""The biaxial test of a vessel, from its table to what papers tabulate. All data are synthetic."""

import json

import numpy as np
import pytest
from helpers import biomech
from scipy.integrate import quad
from scipy.optimize import brentq

import biomech_fenicsx as bf

TRUE = {
    "c": 18,
    "c1_hoop": 9,
    "c2_hoop": 0.05,
    "c1_axial": 14,
    "c2_axial": 0.12,
    "c1_diagonal": 2,
    "c2_diagonal": 0.9,
}
ANGLE, MMHG = 52, 0.133322387415
WALL = bf.Material("four-fibre", TRUE, fibre_angles=[ANGLE, -ANGLE])
TUBE = {"outer_diameter": "800 um", "thickness": "100 um"}


def loads(a, stretch, A=0.3, B=0.4, p=TRUE):
    """The pressure and the transducer's force of a thick tube, written out for this law."""

    def stresses(r):
        hoop = r / np.sqrt(A**2 + stretch * (r**2 - a**2))
        parts = np.array([hoop * np.cos(np.radians(ANGLE)), stretch * np.sin(np.radians(ANGLE))]) ** 2

        def fibre(name, I4):
            return p[f"c1_{name}"] * (I4 - 1) * np.exp(p[f"c2_{name}"] * (I4 - 1) ** 2)

        straight = np.array([hoop**2 * fibre("hoop", hoop**2), stretch**2 * fibre("axial", stretch**2)])
        matrix = p["c"] * (np.array([hoop, stretch]) ** 2 - (hoop * stretch) ** -2)
        return matrix + straight + 2 * parts * fibre("diagonal", parts.sum())

    b = np.sqrt(a**2 + (B**2 - A**2) / stretch)
    force = quad(lambda r: np.pi * r * stresses(r) @ [-1, 2], a, b)[0]
    return quad(lambda r: stresses(r)[0] / r, a, b)[0], force, b


def rows(**sizes):
    protocols = [(stretch, p) for stretch in (1.52, 1.6, 1.68) for p in range(10, 141, 13)]
    protocols += [(stretch, p) for p in (10, 60, 100, 140) for stretch in np.linspace(1.3, 1.68, 6)]
    for stretch, p in protocols:
        a = brentq(lambda a, stretch=stretch, p=p: loads(a, stretch, **sizes)[0] - p * MMHG, 0.15, 0.8)
        _, force, b = loads(a, stretch, **sizes)
        yield f"{p},{2000 * b:.10g},{stretch:.10g},{force:.10g}"


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    file = tmp_path_factory.mktemp("myograph") / "vessel.csv"
    file.write_text("\n".join(["Pressure (mmHg),Outer diameter (um),Axial stretch,Force (mN)", *rows()]))
    return file


def test_the_eight_parameters_return_without_a_guess(table):
    fit = bf.fit("four-fibre", bf.read_experiments(table, "myograph", tube=TUBE))
    assert fit.values == pytest.approx(TRUE | {"fibre_angle": ANGLE}, rel=1e-3)
    assert not any("poor" in warning for warning in fit.warnings)


def test_a_header_in_capitals_has_millinewtons(table, tmp_path):
    (file := tmp_path / "capitals.csv").write_text(table.read_text().upper())
    first, second = (bf.read_experiments(each, "myograph", tube=TUBE)[0].stress for each in (table, file))
    assert second == pytest.approx(first)


@pytest.mark.slow
def test_a_cohort_goes_from_one_table_to_its_statistics(tmp_path):
    lines = ["Mouse,H (um),Pressure (mmHg),OD (um),Stretch,Force (mN)"]
    lines += [
        f"{name},{1000 * (0.4 - A):g},{row}" for name, A in (("a", 0.3), ("b", 0.32)) for row in rows(A=A)
    ]
    (tmp_path / "mice.csv").write_text("\n".join(lines))
    sizes = ["--tube", "outer_diameter=0.8", "--tube", "thickness=H", "--specimen", "Mouse"]
    biomech(
        "fit", "mice.csv", "--test", "myograph", "--law", "four-fibre", *sizes, "--out", "fit", cwd=tmp_path
    )
    found = json.loads(biomech("vessel", "fit", "--pressure", "120 mmHg", "--json", cwd=tmp_path).stdout)
    for row, A in zip(found["rows"], (0.3, 0.32), strict=True):
        pressure, force, b = loads(row["inner_radius"], row["axial_stretch"], A=A)
        assert [pressure, force, 2 * b] == pytest.approx(
            [120 * MMHG, row["axial_force"], row["outer_diameter"]], rel=1e-4
        )
    stresses = [row["hoop_stress"] for row in found["rows"]]
    assert [row["hoop_stress"] for row in found["statistics"]] == pytest.approx(
        [np.mean(stresses), np.std(stresses, ddof=1)]
    )


def test_in_vivo_the_force_does_not_change_with_the_pressure():
    row = bf.in_vivo(bf.Tube(0.3, [(0.1, WALL)]), "100 mmHg")
    stretch = row["axial_stretch"]
    radii = [
        brentq(lambda a, p=p: loads(a, stretch)[0] - p * MMHG, 0.15, 0.8) for p in (60, 140, 99.9, 100.1)
    ]
    assert loads(radii[0], stretch)[1] == pytest.approx(loads(radii[1], stretch)[1], rel=1e-7)
    distensibility = 2 * np.log(radii[3] / radii[2]) / (0.2 * MMHG)
    assert row["distensibility"] == pytest.approx(distensibility, rel=1e-5)
    assert row["pulse_wave_velocity"] == pytest.approx((1050 * distensibility / 1000) ** -0.5, rel=1e-5)


def test_the_linearised_stiffness_and_the_energy_are_those_of_a_thin_tubes_own_response():
    thin = bf.Tube(1, [(1e-4, WALL)])

    def row(hoop, axial):
        return bf.in_vivo(thin, thin.pressure(hoop, axial), axial)

    here, h = row(1.6, 1.6), 1e-4
    for (plus, minus), names in [
        (
            (row(1.6 * np.exp(x), 1.6) for x in (h, -h)),
            ("hoop_stiffness", "coupling_stiffness", "hoop_stress"),
        ),
        (
            (row(1.6, 1.6 * np.exp(x)) for x in (h, -h)),
            ("coupling_stiffness", "axial_stiffness", "axial_stress"),
        ),
    ]:
        slopes = [
            (plus[key] - minus[key]) / (2 * h) for key in ("hoop_stress", "axial_stress", "stored_energy")
        ]
        assert slopes == pytest.approx([here[name] for name in names], rel=1e-3)


@pytest.mark.parametrize(
    ("header", "options", "message"),
    [
        ("Pressure,Diameter (um),Stretch,Force (mN)", {}, "both need a unit"),
        ("Pressure (mmHg),Diameter (mm),Stretch,Force (mN)", {}, "times that of the undeformed tube"),
        ("Pressure (mmHg),Diameter (um),Length (mm),Force (mN)", {}, "Give the unloaded one"),
        ("Pressure (mmHg),Diameter (um),Hoop stretch,Force (mN)", {}, "which column holds the axial stretch"),
        ("Pressure (mmHg),Diameter (um),Stretch,Force (mN)", {"tare": "first"}, "takes no tare"),
        (
            "Pressure (mmHg),Diameter (um),Stretch,Force (mN)",
            {"tube": {"thickness": 0.1}},
            "inner_radius or the outer",
        ),
    ],
)
def test_what_is_not_clear_is_refused(table, tmp_path, header, options, message):
    (file := tmp_path / "other.csv").write_text("\n".join([header, *table.read_text().splitlines()[1:]]))
    with pytest.raises(bf.InputError, match=message):
        bf.read_experiments(file, "myograph", **{"tube": TUBE} | options)
