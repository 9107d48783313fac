"""Data files as people and machines save them."""

import numpy as np
import openpyxl
import pytest
import xlwt

import biomech_fenicsx as bf
from biomech_fenicsx.core.units import factor
from biomech_fenicsx.labdata.tables import in_order_of_axes, read_numbers

X = np.array([1, 1.05, 1.1, 1.25, 1.5])
Y = np.array([0, 1.5, 3.25, 10.125, 30.5])
PLAIN = "stretch,nominal stress (kPa)\n" + "".join(f"{x},{y}\n" for x, y in zip(X, Y, strict=True))


def read(folder, text, test="uniaxial", encoding="utf-8", **options):
    (folder / "data.csv").write_bytes(text.encode(encoding))
    return bf.read_experiments(folder / "data.csv", test, **options)


def table(header, *columns):
    return (
        header + "\n" + "".join(",".join(map(repr, row)) + "\n" for row in np.column_stack(columns).tolist())
    )


def assert_is_the_sample(test, measure="nominal"):
    assert test.measure == measure and test.deformation[:, 0] == pytest.approx(X)
    assert test.stress[:, 0] * factor(test.unit, "kPa") == pytest.approx(Y)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN.replace("\n", "\r\n"), "utf-8-sig"),
        (PLAIN.replace(",", "\t").replace(".", ","), "utf-16"),
        ("Probe 3 bei 37 °C\n\n" + PLAIN.replace(",", ";").replace(".", ","), "cp1252"),
        ("sep=;\n" + PLAIN.replace(",", ";").upper() + "\n\nEnd of data\n", "utf-8"),
        ("# lambda  pk1[kPa]\n".removeprefix("# ") + PLAIN.partition("\n")[2].replace(",", "   "), "utf-8"),
        (
            "".join(
                f'"{line.replace(",", '";"').replace(".", ",").replace(";", ",")}"\r'
                for line in PLAIN.splitlines()
            ),
            "utf-8",
        ),
        (
            "Length,10,mm\nDate,1 May\n\nStretch,PK1\n-,kPa\n\n"
            + PLAIN.partition("\n")[2].replace("\n", ",\n\n"),
            "utf-8",
        ),
    ],
)
def test_resavings_read_alike(text, encoding, tmp_path):
    (test,) = read(tmp_path, text, encoding=encoding)
    assert_is_the_sample(test)
    assert not test.warnings


@pytest.mark.parametrize(
    ("text", "options", "measure"),
    [
        (table("Strain [%],Cauchy stress [MPa]", 100 * (X - 1), Y / 1000), {}, "cauchy"),
        (table("Green strain,PK2 (Pa)", (X**2 - 1) / 2, 1000 * Y), {}, "pk2"),
        (table("time (s),true stress (kPa),true strain", 7 * X, Y, np.log(X)), {}, "cauchy"),
        (table("Extension (um),Load (N)", 1e4 * (X - 1), Y / 500), {"length": "1 cm", "area": 2}, "nominal"),
        (
            table("a,b,c", Y, X, X - 1),
            {"x": "c", "y": 1, "strain": "engineering", "stress": "nominal"},
            "nominal",
        ),
        (PLAIN.partition("\n")[2], {"stress": "cauchy"}, "cauchy"),
        (PLAIN + "\nstretch,stress\n1,0\n2,5\n", {"rows": (2, 6)}, "nominal"),
    ],
)
def test_measures_and_units(text, options, measure, tmp_path):
    assert_is_the_sample(read(tmp_path, text, **options)[0], measure)


def test_workbooks(tmp_path):
    rows = [
        ["Specimen 1"],
        [],
        ["stretch", "nominal stress [kPa]"],
        *zip(X.tolist(), Y.tolist(), strict=True),
    ]
    new, old = openpyxl.Workbook(), xlwt.Workbook()
    new.active.append(["A cover sheet"])
    sheets = new.create_sheet("test"), old.add_sheet("test")
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            sheets[0].cell(i + 1, j + 2, cell)
            sheets[1].write(i, j, cell)
    for book, name in ((new, "a.xlsx"), (old, "a.xls")):
        book.save(tmp_path / name)
        assert_is_the_sample(bf.read_experiments(tmp_path / name, "uniaxial")[0])
    with pytest.raises(bf.InputError, match="Did you mean 'test'"):
        bf.read_experiments(tmp_path / "a.xlsx", "uniaxial", sheet="tset")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("nominal ", ""), "say which stress column B"),
        (PLAIN.replace("3.25", "n/a"), "line 4 has 'n/a' in column B"),
        (PLAIN.replace("3.25", ""), "line 4 has nothing"),
        (PLAIN.replace("3.25", "nan"), "line 4 has 'nan'"),
        (PLAIN.replace("1.0,0.0", "1.0,O.0"), "line 2 has 'O.0'"),
        (PLAIN.replace("30.5", '"1,03.5"'), "line 6 has '1,03.5'"),
        (PLAIN.replace("stretch", "strain"), "never near 0"),
        (table("x,pk1", X - 1, Y), "say what column A"),
        (table("stretch,pk1,stretch,pk1", X, Y, X, Y), "not clear which columns"),
        (table("stretch,force (N)", X, Y), "--area"),
        (table("displacement,pk1", X - 1, Y), "--length"),
        ("", "no table of numbers"),
    ],
)
def test_ambiguity_and_damage_are_refused(text, message, tmp_path):
    with pytest.raises(bf.InputError, match=message):
        read(tmp_path, text)


def test_a_descending_curve_that_failed(tmp_path):
    text = table("stretch,pk1 (kPa)", [1.8, 1.7, 1.6, *X[::-1]], [2, 9, 20, *Y[::-1]])
    assert "peaks at line 5" in read(tmp_path, text)[0].warnings[0]
    assert read(tmp_path, text, cut="peak")[0].stress[::-1, 0] == pytest.approx(Y)


def test_a_long_file_is_averaged_and_a_huge_one_refused(tmp_path):
    x = np.linspace(1, 2, 20_000)
    fit = bf.fit("neo-hookean", read(tmp_path, table("stretch,pk1 (kPa)", x, 6 * (x - x**-2))))
    assert (
        fit.points == 20_000
        and fit.parameters["c10"] == pytest.approx(3, rel=1e-6)
        and "means" in fit.notes[-1]
    )
    with (tmp_path / "data.csv").open("wb") as file:
        file.truncate(10**10)
    with pytest.raises(bf.InputError, match="limit of 200 MB"):
        bf.read_experiments(tmp_path / "data.csv", "uniaxial")


def test_a_bad_cell_does_not_make_a_header_of_the_first_row(tmp_path):
    (file := tmp_path / "field.csv").write_text("a,b,c,note\n1,0,0,left\n0,1,0,right\n")
    assert in_order_of_axes(*read_numbers(file)).tolist() == [[1, 0, 0], [0, 1, 0]]
    file.write_text("a,b,c\n1,0,n/a\n0,1,0\n")
    with pytest.raises(bf.InputError, match="line 2 does not have a number"):
        read_numbers(file)
