"""Faulty records and edited files. All data are synthetic, from the closed forms of a bar and a tube with c10 = 30."""

import numpy as np
import pytest

import biomech_fenicsx as bf
from biomech_fenicsx.inverse.pool import PoolPredictor
from biomech_fenicsx.labdata.clock import called_time
from biomech_fenicsx.labdata.sheets import read_sheet
from biomech_fenicsx.labdata.table import DataTable

U = np.linspace(0, 3, 31)
HEADER = "Travel (mm),Force (mN)"
PULLED = {"driver": "xmax.mean_displacement_x", "response": "xmax.reaction_x"}
TRUE = pytest.approx(30, rel=1e-3)


def force(u):
    stretch = 1 + u / 10
    return 60 * (stretch - stretch**-2.0)


def case(load="displacement = { x = 3 }", more="", width=1):
    return (
        f'geometry = {{ kind = "strip", size = [10, {width}, 1], cells = [1, 1, 1] }}\n{more}\n'
        f'boundaries = [{{ on = ["xmin", "ymin", "zmin"], sliding = true }}, {{ on = "xmax", {load} }}]'
    )


def fit(tests, **options):
    found = bf.fit("neo-hookean", tests, progress=False, **options)
    return found.values["c10"], " ".join(found.warnings)


@pytest.fixture
def read(tmp_path):
    def read(text, header, *columns, **options):
        (tmp_path / "c.toml").write_text(text)
        np.savetxt(tmp_path / "d.csv", np.column_stack(columns), delimiter=",", header=header, comments="")
        options = {"x": "A", "y": "B"} | PULLED | options
        return bf.read_simulated_tests(tmp_path / "d.csv", tmp_path / "c.toml", **options)

    return read


@pytest.mark.parametrize(
    ("name", "text"), [("v.txt", "{}\n"), ("v.py:f", "def f(x):\n    return {} + 0 * x[:, 0]\n")]
)
def test_a_resume_after_an_edited_field(read, tmp_path, monkeypatch, name, text):
    def stop(*_):
        raise KeyboardInterrupt

    file, trials = tmp_path / name.removesuffix(":f"), tmp_path / "trials"
    varied = case(
        more=f'materials = [{{ law = "neo-hookean", parameters.c10 = 5, variation.c10 = "{name}" }}]'
    )
    file.write_text(text.format(1))
    saved = []
    with monkeypatch.context() as patch:
        patch.setattr(PoolPredictor, "finish", stop)
        for _ in range(2):
            with pytest.raises(KeyboardInterrupt):
                fit(read(varied, HEADER, U[::6], force(U[::6])), checkpoints=trials)
            saved.append(set(trials.iterdir()))
    assert saved[0] == saved[1]
    earlier = read(varied, HEADER, U[::6], force(U[::6]))
    file.write_text(text.format(2.0))
    c10, warnings = fit(earlier, checkpoints=trials)
    assert 2 * c10 == TRUE and "has changed since" in warnings


def test_a_case_that_is_written_anew(read):
    tests = [read(case(width=w), HEADER, U[::6], w * force(U[::6]))[0] for w in (1, 2)]
    assert fit(tests) == (TRUE, "")


def test_peaks_and_valleys(read):
    t = np.arange(13)
    cycles = case(f"displacement.x = 2.5, amplitude = {[[k, k % 2] for k in range(13)]}")
    u = 2 * (t % 2)
    with pytest.raises(bf.InputError, match="follow the test"):
        fit(read(cycles, HEADER + ",Time (s)", u, force(u), t, time="C"))
    u = 2.5 * (1 - abs(t / 2 % 2 - 1))
    assert not read(cycles, HEADER + ",Time (s)", u, force(u), t / 2, time="C")[0].warnings


@pytest.mark.slow
def test_a_tool_that_starts_at_a_gap(read):
    def pressed(gap, **options):
        tool = f'name = "tip", contact = {{ shape = "plane", centre = [{10 + gap}, 0, 0], normal = [-1, 0, 0], travel = [-4, 0, 0] }}'
        u, columns = np.linspace(0, 4, 41), {"driver": "tip.travel_x", "response": "tip.force_x"}
        return fit(read(case(tool), HEADER, -u, force(-np.maximum(u - 1.53, 0)), **columns, **options))

    for found in (pressed(0, zero="contact"), pressed(1.53)):
        assert found == (pytest.approx(30, rel=0.01), "")
    assert "start on the surface" in pressed(0.1, zero="contact")[1]
    assert "start on the surface" in pressed(0.02, zero="contact")[1]
    assert "start on the surface" in pressed(1.2)[1]


def test_a_record_without_units(read):
    def warning(u, f, **options):
        return read(case(), "Travel,Force", u, f, **options)[0].warnings[0]

    assert "strain is not zero" in warning(U[2:], force(U[2:]), tare="first")
    assert "not zero at zero strain" in warning(U, force(U) + 3)
    assert "stays level" in warning(U, force(np.maximum(U - 0.5, 0)))


def test_a_force_as_the_driver(read):
    loaded, u = case('grip = "sliding", force = 50'), U[::5]
    columns = {"x": "B", "y": "A", "driver": "xmax.force", "response": "xmax.mean_displacement_x"}
    for tare in ("first", 3):
        assert fit(read(loaded, HEADER, u, force(u) + 3, tare=tare, **columns)) == (TRUE, "")
    assert "Give `tare`" in fit(read(loaded, HEADER, u, force(u) + 3, **columns))[1]


def test_a_tare_is_for_loads_only(read):
    response = ["ymax.mean_displacement_y", "xmax.reaction_x"]
    narrowing = (1 + U / 10) ** -0.5 - 1
    test = read(case(), "u,v,F", U, narrowing, force(U) + 3, y=["B", "C"], response=response, tare=3)[0]
    assert test.stress == pytest.approx(np.c_[narrowing, force(U)]) and not test.warnings
    table = (case(), "u,F1,F2", U, force(U) + 3, -force(U) + 1)
    columns = {"y": ["B", "C"], "response": ["xmax.reaction_x", "xmin.reaction_x"]}
    assert "a tare for each" in read(*table, tare=3, **columns)[0].warnings[0]
    assert read(*table, tare=[3, 1], **columns)[0].stress == pytest.approx(np.c_[force(U), -force(U)])


@pytest.mark.slow
def test_a_tube_with_an_offset(read):
    tube = (
        'boundaries = [{ on = ["bottom", "top"], sliding = true }, { on = "inner", pressure = 3 }]\n'
        '[geometry]\nkind = "artery"\ninner_radius = 1\nlength = 1\nreduction = "axisymmetric"\ncells = [1, 1, 1]\n'
        'layers = [{ name = "wall", thickness = 0.1 }]'
    )
    a = np.linspace(1, 1.15, 7)
    b = np.sqrt(a**2 + 0.21) / 1.1  # the outer hoop stretch
    p = 60 * (np.log(a / b) + (b**-2 - a**-2) / 2) + 0.3
    table, columns = (
        (tube, "Radius (mm),Pressure (kPa)", a, p),
        {"driver": "inner.mean_radius", "response": "inner.pressure"},
    )
    assert fit(read(*table, tare="first", **columns)) == (TRUE, "")
    assert "Give `tare`" in fit(read(*table, **columns))[1]


@pytest.mark.parametrize("side", [1, -1])
def test_a_rupture(read, side):
    u, pulled = side * U, case(f"displacement.x = {3 * side}")
    f = force(u) * np.r_[np.ones(28), 0.8, 0.7, 0.6]
    assert "rows = [2, 29]" in fit(read(pulled, HEADER, u, f))[1]
    assert fit(read(pulled, HEADER, u, f, rows=[2, 29])) == (TRUE, "")


@pytest.mark.parametrize(
    ("header", "count"),
    [("Engineering strain,Nominal stress", 2), ("True strain,True stress", 1), ("Strain,Stress", 0)],
)
def test_the_measure_in_a_header(read, header, count):
    columns = {"driver": "p.green_strain_xx", "response": "p.cauchy_xx"}
    test = read(case(more="probes.p = [5, 1, 1]"), header, U / 10, force(U), **columns)[0]
    assert sum("neither is converted" in text for text in test.warnings) == count


@pytest.mark.parametrize(
    ("header", "count"),
    [("Elapsed (s)", 1), ("Zeit (s)", 1), ("Seconds", 1), ("Speed (mm/s)", 0), ("Force (min)", 0), ("h", 0)],
)
def test_a_time_by_its_unit(tmp_path, header, count):
    (file := tmp_path / "d.csv").write_text(f"{HEADER},{header}\n0,0,0\n1,1,1\n2,2,2\n")
    assert len(called_time(DataTable(read_sheet(file, None), None).columns)) == count


def test_a_swap_with_a_named_time(read):
    columns = {"x": "B", "y": "A", "driver": PULLED["response"], "response": PULLED["driver"]}
    u = U[::6]
    assert fit(read(case(), HEADER + ",Time (s)", u, force(u), u / 3, time="C", **columns)) == (TRUE, "")


def test_an_offset_without_a_row_at_zero(read):
    u = U[6::6]
    assert "misses the lowest loads" in fit(read(case(), HEADER, u, force(u) + 5))[1]
    assert fit(read(case(), HEADER, u, force(u) + 5, tare=5)) == (TRUE, "")


def test_a_header_of_another_quantity(read):
    (test,) = read(case(), "Strain (-),Force (mN)", U / 10, force(U))
    assert "is a strain, but xmax.mean_displacement_x is a length" in test.warnings[0]
    assert fit(read(case(), "Strain (-),Force (mN)", U / 10, force(U), x_scale=10)) == (TRUE, "")


def test_a_true_stress_is_no_traction(read):
    columns = {"driver": "xmax.traction_x", "response": PULLED["driver"]}
    (test,) = read(
        case("traction = [60, 0, 0]"), "True stress (kPa),Travel (mm)", force(U) * (1 + U / 10), U, **columns
    )
    assert "is a nominal stress" in test.warnings[0]


def test_a_travel_beside_the_time_is_not_dropped_in_silence(read):
    (test,) = read(case(), "Time (s),Force (mN),Travel (mm)", U / 3, force(U / 2), U / 2, driver="time")
    assert "is not compared with the case" in test.warnings[0]


@pytest.mark.slow
def test_data_from_the_contact_and_a_tool_at_a_gap(read):
    tool = 'name = "tip", contact = { shape = "plane", centre = [10.5, 0, 0], travel = [-3, 0, 0] }'
    tests = read(case(tool), HEADER, -U[:26], force(-U[:26]), driver="tip.travel_x", response="tip.force_x")
    assert "does not yet touch" in fit(tests)[1]
