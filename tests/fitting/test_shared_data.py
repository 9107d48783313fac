"""Other laboratories' files, unedited. They are not part of the project."""

import zipfile

import numpy as np
import pytest
from helpers import ROOT

import biomech_fenicsx as bf

DATA = ROOT.parent / "shared/data/tests"
pytestmark = pytest.mark.skipif(not DATA.exists(), reason="the outside data are not beside the project")


def read(file, *arguments, **options):
    return bf.read_experiments(DATA / file, *arguments, **options)


def test_dokos_shears():
    tests = read("myocardium/dokos_shear_experiment.csv")
    assert sorted(test.name for test in tests) == ["fn", "fs", "nf", "ns", "sf", "sn"]
    fit = bf.fit("holzapfel-ogden", tests)
    assert fit.points == 90 and fit.r2 >= 0.997
    assert fit.parameters["a_f"] == pytest.approx(19.047, rel=0.01)


@pytest.mark.parametrize("form", ["xlsx", "dat"])
def test_cortex(form):
    file, pulls, shear = (
        ("CANNsBRAINdata.xlsx", ["AB"], "CD") if form == "xlsx" else ("rawCXdata.dat", ["AB", "CD"], "EF")
    )
    tests = [read(f"brain/{file}", "uniaxial", stress="nominal", x=x, y=y)[0] for x, y in pulls]
    fit = bf.fit("ogden", tests + read(f"brain/{file}", "shear", x=shear[0], y=shear[1]))
    assert fit.r2 >= 0.994
    assert form == "xlsx" or fit.parameters["alpha"] == pytest.approx(
        [-18.13], rel=1e-3
    )  # the workbook shears both ways


def test_treloars_rubber():
    names = {"uniaxial": "uniaxial", "equibiaxial": "equibiaxial", "pure_shear": "strip"}
    fit = bf.fit(
        "ogden",
        [read(f"rubber/{name}_steinmann.csv", test, unit="MPa")[0] for name, test in names.items()],
        terms=3,
    )
    assert fit.r2 >= 0.997 and fit.points == 56 and fit.stress_unit == "MPa"


def test_sommers_myocardium():
    file = "myocardium/CANNsHEARTdata_shear05.xlsx"
    modes = {"fs": 1, "fn": 3, "sf": 6, "sn": 8, "nf": 11, "ns": 13}
    tests = [read(file, "shear", x=x, y=x + 1, axis=mode, name=mode)[0] for mode, x in modes.items()]
    tests += [
        read(file, "biaxial", stress="cauchy", x=[x, x + 2], y=[x + 1, x + 3], axis="fn", unit="kPa")[0]
        for x in range(16, 37, 5)
    ]
    assert bf.fit("holzapfel-ogden", tests).r2 > 0.85
    # The preset has its published mean R², which shows that its directions are the right ones.
    scores = []
    for test in tests:
        solver = bf.point.equilibrium.Homogeneous(bf.Material.preset("myocardium-human"))
        loading = test.states()[0]
        stress = solver.state(solver.solve(loading), loading.axes).cauchy
        for y, (i, j) in zip(test.stress.T, test.protocol.driven, strict=True):
            scores.append(1 - np.sum((y - stress[:, i, j]) ** 2) / np.sum((y - y.mean()) ** 2))
    assert np.mean(scores) == pytest.approx(0.867, abs=0.003)


def test_skin():
    tests = read("skin/NODE_porcine_skin_data_1.csv", "biaxial", stress="cauchy")
    fit = bf.fit("hgo", tests, free=["fibre_angle", "kappa"])
    assert (fit.points, fit.stress_unit) == (804, "MPa") and fit.r2 > 0.85


@pytest.mark.parametrize("name", ["CTL-axial.mea", "CTL-radial.mea"])
def test_lamb_aorta_runs_past_failure(name):
    assert "--cut peak" in read(f"artery/{name}", "uniaxial", stress="cauchy", unit="kPa")[0].warnings[0]
    assert bf.fit("demiray", read(f"artery/{name}", "uniaxial", stress="cauchy", rows=(1, 240))).r2 > 0.98


def test_tendon_from_stress_or_from_force():
    file = "tendon/Specimen_RawData_1.csv"
    (by_stress,) = read(file, "uniaxial", stress="nominal", cut="peak")
    (by_force,) = read(
        file, "uniaxial", x="Extension", y="Load", length=18.5, area=np.pi * 0.177**2, cut="peak"
    )
    assert by_stress.stress.max() == pytest.approx(41.9, abs=0.1) and by_force.stress.max() == pytest.approx(
        41.9e3, abs=100
    )
    assert by_force.deformation.max() == pytest.approx(1.053, abs=1e-3)
    assert bf.fit("calvo", by_stress).r2 > 0.95  # it yields before its peak


@pytest.mark.parametrize("file", ["Zulliger.csv", "radius_pressure.xlsx"])
def test_an_inflated_carotid(file):
    tests = read(f"artery/{file}", "tube", x="B", y="A", tube={"inner_radius": 0.3, "thickness": 0.1})
    fit = bf.fit("hgo", tests, fibre_angles=[39.76, -39.76])
    assert fit.points == 38 and fit.r2 > 0.98 and fit.parameters["c10"] == pytest.approx(22.12, rel=0.1)


@pytest.mark.parametrize("kind", ["StressStrain", "ForceStrain"])
def test_a_block_of_right_ventricle(kind):
    tests = []
    for i, mode in enumerate(["fs", "fn", "ff", "sf", "sn", "ss", "nf", "ns", "nn"], 1):
        load = (
            {"stress": "nominal"} if kind == "StressStrain" else {"stress": "force", "unit": "N", "area": 100}
        )
        test, axis = ("uniaxial", mode[0]) if mode[0] == mode[1] else ("shear", mode)
        tests += read(f"myocardium/TSL1/{kind}_M{i}.csv", test, x="Strain", y="B", axis=axis, **load)
    fit = bf.fit("holzapfel-ogden", tests, starts=2)
    assert fit.points == 900 and fit.r2 > 0.7


def said(experiment):
    return " ".join(experiment.notes + experiment.warnings)


def test_dermis_cycles():
    """The machine's own labels count 25 cycles."""
    file, size = "cycles/PA_Belly_Dermis1Data.csv", {"area": 26.902 * 1.422}
    (whole,) = read(file, "uniaxial", **size)
    assert "in 25 cycle(s)" in said(whole) and "--branch" in whole.warnings[0]
    (softening,) = read(file, "uniaxial", branch="loading", **size)
    assert "fails" not in said(softening)
    (last,) = read(file, "uniaxial", cycle="last", branch="loading", **size)
    labelled = {"SetName": "Stretch5", "Cycle": "5-Stretch"}
    (by_label,) = read(file, "uniaxial", where=labelled, length=12.567, x="Size_mm", **size)
    assert len(last.stress) == pytest.approx(len(by_label.stress), abs=3)
    assert bf.fit("demiray", last).r2 > 0.98


def test_tendon_relaxation():
    """The preamble has a hold at a strain of 5%, and the last stress is 11.08 MPa."""
    file = "relaxation/tendon_Specimen_RawData_1.csv"
    (whole,) = read(file, "uniaxial", stress="nominal")
    assert "relaxation test" in said(whole) and "fails" not in said(whole)
    relaxed = bf.fit("neo-hookean", read(file, "uniaxial", stress="nominal", holds="ends"))
    assert relaxed.values["c10"] == pytest.approx(11.08 / 2 / (1.05 - 1.05**-2), rel=0.01)
    (ramp,) = read(file, "uniaxial", stress="nominal", branch="loading")
    assert len(ramp.stress) == pytest.approx(
        0.05 * 14.33 / (5 / 60) / 0.1, abs=4
    )  # by the rate, at 10 rows a second


def test_cartilage_on_a_mach_1(tmp_path):
    """The preamble has three ramps of 0.0393 mm."""
    file = zipfile.ZipFile(DATA / "relaxation/mach1_examples.zip").extract("Static_data.txt", tmp_path)
    options = {"x": "Position (z)", "y": "Fz", "length": 1.57, "area": np.pi * 2.4**2}
    (whole,) = bf.read_experiments(file, "compression", **options)
    assert all(text in said(whole) for text in ("3 blocks", "3 hold(s)", "--holds ends", "--zero first"))
    (ends,) = bf.read_experiments(file, "compression", zero="first", tare="first", holds="ends", **options)
    assert ends.deformation[:, 0] == pytest.approx(1 - 0.0393 / 1.57 * np.arange(1, 4), abs=2e-4)
    assert bf.fit("neo-hookean", ends).r2 > 0.98


@pytest.mark.slow
def test_vhb_cycles():
    files = sorted(DATA.glob("cycles/stretch_*_rate_*.txt"))
    options = {"stress": "nominal", "unit": "kPa"}
    tests = [read(file, "uniaxial", rate=float(file.stem.split("_")[-1]), **options)[0] for file in files]
    assert len(tests) == 11 and bf.fit("yeoh", tests, maxwell=2).r2 >= 0.98


@pytest.mark.slow
def test_tendon_with_two_prony_terms():
    tests = read("relaxation/tendon_Specimen_RawData_1.csv", "uniaxial", stress="nominal")
    fit = bf.fit("demiray", tests, relaxation=2)
    assert fit.r2 >= 0.995 and fit.parameters["relaxation.tau"] == pytest.approx([4, 54], rel=0.1)


@pytest.mark.slow
def test_dermis_with_softening():
    tests = read("cycles/PA_Belly_Dermis1Data.csv", "uniaxial", x="Size_mm", area=26.902 * 1.422)
    assert bf.fit("demiray", tests, softening=True).r2 >= 0.94
