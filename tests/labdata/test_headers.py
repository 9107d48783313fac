"""Whatever a header says is used, wherever it stands. All records are synthetic."""

import numpy as np
import pytest

import biomech_fenicsx as bf

STRETCH = np.linspace(1, 1.02, 21)
TRAVEL, STRESS = 20 * (STRETCH - 1), 60 * (STRETCH - STRETCH**-2)
NOMINAL = "Nominal stress (kPa)"


@pytest.fixture
def read(tmp_path):
    def read(header, *columns, test="uniaxial", **options):
        np.savetxt(tmp_path / "d.csv", np.column_stack(columns), delimiter=",", header=header, comments="")
        return bf.read_experiments(tmp_path / "d.csv", test, **options)[0]

    return read


@pytest.mark.parametrize(
    ("header", "column"),
    [
        ("Extension (in).1", TRAVEL / 25.4),
        ("Extension (in.)", TRAVEL / 25.4),
        ("Displacement (m) ch1", TRAVEL / 1000),
        ("Displacement (cm) (filtered)", TRAVEL / 10),
        ("Displacement_meters", TRAVEL / 1000),
        ("Displacement..m.", TRAVEL / 1000),
        *(
            (name, 100 * (STRETCH - 1))
            for name in ("% Strain", "Strain_pct", "StrainPct", "Percent strain", "Strain [%] (video)")
        ),
        *(
            (name, np.log(STRETCH))
            for name in ("True axial strain", "Strain (log)", "TrueStrain", "ln strain")
        ),
        ("Microstrain", 1e6 * (STRETCH - 1)),
        ("Log stretch", np.log(STRETCH)),
        ("GL strain", (STRETCH**2 - 1) / 2),
        ("Strain (Green)", (STRETCH**2 - 1) / 2),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_a_deformation(header, column, read):
    test = read(f"{header},{NOMINAL}", column, STRESS, length=20)
    assert test.deformation[:, 0] == pytest.approx(STRETCH)


@pytest.mark.parametrize(("unit", "kPa"), [("N/cm2", 10), ("g/mm2", 9.80665), ("dyn/cm2", 1e-4)])
def test_a_stress_as_a_force_on_an_area(unit, kPa, read):
    test = read(f"Stretch,Stress (engineering) ({unit})", STRETCH, STRESS / kPa)
    assert bf.fit("neo-hookean", [test], stress_unit="kPa").parameters["c10"] == pytest.approx(30)


def test_a_row_of_inches_and_pounds(read):
    test = read("Displacement,Force\nin,lbf", TRAVEL / 25.4, STRESS / 4448.2216, length=20, area=1)
    assert test.deformation[:, 0] == pytest.approx(STRETCH) and test.stress[:, 0] == pytest.approx(STRESS)


@pytest.mark.parametrize(
    ("header", "test", "message"),
    [
        ("Displacement (mm),Force\ncm,N", "uniaxial", "'cm or mm'"),
        (f"Almansi strain,{NOMINAL}", "uniaxial", "no column holds the deformation"),
        ("Shear angle (rad),Shear stress (kPa)", "shear", "its tangent"),
        ("Green shear strain,Shear stress (kPa)", "shear", "twice that"),
        (f"Strain x100 (-),{NOMINAL}", "uniaxial", "'x100'"),
        ("Strain,Nominal stress x 10^3 (Pa)", "uniaxial", "not a known unit"),
        ("Strain,Nominal stress (x1000) (Pa)", "uniaxial", "not a known unit"),
    ],
)
def test_what_is_not_understood_is_refused(header, test, message, read):
    with pytest.raises(bf.InputError, match=message):
        read(header, STRETCH - 1, STRESS, test=test, length=20, area=1)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("Displacement_px,Force (N)", "taken as mm"),
        ("Test type:,Compression\n\nTravel (mm),Force (N)", "speak of compression"),
    ],
)
def test_what_is_doubtful_gets_a_warning(header, message, read):
    assert message in " ".join(read(header, TRAVEL, STRESS, length=20, area=1).warnings)


def fibres(x, y):
    """The Cauchy stresses of hgo with c10 = 5, k1 = 20, k2 = 2 and fibres at ±30°."""
    parts = np.array([0.75 * x**2, 0.25 * y**2])
    E = parts.sum(axis=0) - 1
    return 10 * (np.array([x, y]) ** 2 - (x * y) ** -2) + 80 * E * np.exp(2 * E**2) * parts


X = np.linspace(1, 1.3, 16)
Y = 1 + (X - 1) / 2
SX, SY = fibres(X, Y)
BIAXIAL = "Stretch {},Stretch {},Cauchy stress {} (kPa),Cauchy stress {} (kPa)"


def test_the_axes_of_a_biaxial_test_are_those_of_its_headers(read):
    both = read(BIAXIAL.format(*"yxyx"), Y, X, SY, SX, test="biaxial")
    one = read("Stretch y,Cauchy stress y (kPa)", Y, SY, test="biaxial", ratio=2)
    found = bf.fit("hgo", [both, one], fibre_angles=[45, 135], free=["fibre_angle"], starts=2)
    assert found.material.fibre_angles == pytest.approx([30, -30], abs=1e-3)


def test_crossed_columns_are_refused_with_their_right_order(read):
    with pytest.raises(bf.InputError, match="--x A,B --y D,C"):
        read(BIAXIAL.format(*"1221"), X, Y, SY, SX, test="biaxial")
    test = read(BIAXIAL.format(*"1221"), X, Y, SY, SX, test="biaxial", x=["A", "B"], y=["D", "C"])
    assert test.stress[:, 0] == pytest.approx(SX)


def test_an_offset_of_the_second_load_cell_is_seen(read):
    assert "--tare first" in read(BIAXIAL.format(*"xyxy"), X, Y, SX, SY + 8, test="biaxial").warnings[0]
    assert read(BIAXIAL.format(*"xyxy"), X, Y, SX, SY + 8, test="biaxial", tare="first").stress[
        :, 1
    ] == pytest.approx(SY)


@pytest.mark.parametrize("names", [["22", "11"], ["2", "1"]])
def test_numbered_axes_in_reverse_order(names, read):
    test = read(BIAXIAL.format(*names, *names), Y, X, SY, SX, test="biaxial")
    assert bf.fit("hgo", [test], free=["fibre_angle"], starts=2).parameters["fibre_angle"] == pytest.approx(
        30
    )


@pytest.mark.parametrize(
    ("name", "measured"),
    [
        ("OD", "outer-diameter"),
        ("Outer diam.", "outer-diameter"),
        ("Internal radius", "inner-radius"),
        ("ID", "inner-diameter"),
    ],
)
def test_the_size_of_a_tube(name, measured, read):
    test = read(
        f"{name} (mm),Pressure (kPa)",
        2 * STRETCH,
        STRESS,
        test="tube",
        tube={"inner_radius": 1, "thickness": 0.1},
    )
    assert f"is the {measured}" in " ".join(test.notes)


def test_a_tear_along_the_second_axis_is_cut_off(read):
    test = read(
        BIAXIAL.format(*"xyxy"),
        X,
        Y,
        SX,
        SY * np.where(np.arange(16) < 13, 1, 0.4),
        test="biaxial",
        cut="peak",
    )
    assert test.stress[:, 1] == pytest.approx(SY[:13])


def test_a_cut_beyond_the_record_is_reported(read):
    assert (
        "leaves nothing out"
        in read(f"Strain (%),{NOMINAL}", 100 * (STRETCH - 1), STRESS, cut=1.5).warnings[0]
    )


@pytest.mark.parametrize(
    ("header", "test", "across", "options"),
    [
        ("Stretch y,Cauchy stress y (kPa)", "strip", X**0, {}),
        ("Stretch y,Cauchy stress y (kPa)", "equibiaxial", X, {}),
        ("lambda_2,Cauchy stress_22 (kPa)", "biaxial", Y, {"ratio": 0.5}),
    ],
)
def test_a_header_names_the_axis_of_any_test_in_a_plane(header, test, across, options, read):
    data = read(header, X, fibres(across, X)[1], test=test, **options)
    found = bf.fit("hgo", [data], fibre_angles=[30, -30], fixed={"c10": 5, "k2": 2}, starts=1)
    assert found.parameters["k1"] == pytest.approx(20)


def test_an_axis_that_leaves_the_plane_and_a_strain_across_the_load_are_reported(read):
    assert "Give yx" in read(f"Stretch,{NOMINAL}", STRETCH, STRESS, test="strip", axis="y").warnings[0]
    assert "along the load" in read(f"Transverse strain,{NOMINAL}", STRETCH - 1, STRESS).warnings[0]


def test_fibre_and_cross_fibre_may_be_crossed(read):
    with pytest.raises(bf.InputError, match="opposite orders"):
        read(BIAXIAL.format("fibre", "cross-fibre", "cross-fibre", "fibre"), X, Y, SY, SX, test="biaxial")
