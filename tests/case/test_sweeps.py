import csv
import json

import pytest
from helpers import CUBE, biomech

import biomech_fenicsx as bf
from biomech_fenicsx.case.sweeps import read_settings

CASE = """
geometry = { kind = "strip", size = [1, 1, 1], cells = [2, 1, 1] }
materials = [{ law = "neo-hookean", parameters = { c10 = 10 } }]
boundaries = [{ on = ["xmin", "ymin", "zmin"], sliding = true }, { on = "xmax", displacement = { x = 1 } }]
output = { levels = 1 }
"""
C10, PULL, FORCE = "materials.0.parameters.c10", "boundaries.xmax.displacement.x", "xmax.reaction_x [mN]"


@pytest.fixture
def case(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    return tmp_path / "case.toml"


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_grid_on_3_ranks_survives_a_failed_member(ranks, case, tmp_path):
    flags = ["--vary", f'{C10}=[1, "=1+1", 2]', "--ranks", ranks, "--out", tmp_path, "--json"]
    rows = json.loads(biomech("sweep", case, *flags, ranks=3, status=1).stdout)
    assert [row["status"] for row in rows] == ["done", "failed", "done"]
    assert [rows[0][FORCE], rows[2][FORCE]] == pytest.approx([3.5, 7])
    with (tmp_path / "sweep.csv").open() as file:
        written = list(csv.DictReader(file))
    assert written[1][C10] == "'=1+1" and "c10" in written[1]["message"] and written[1][FORCE] == ""


def test_parts_make_one_table_and_nothing_is_solved_twice(case, tmp_path):
    def sweep(**options):
        return bf.sweep(
            case, out=tmp_path, table=[{C10: 1}, {C10: 2}], grid={PULL: [1]}, progress=False, **options
        )

    first = sweep(part=(1, 2))
    assert [row["status"] for row in first] == ["waiting", "done"]
    written = (summary := tmp_path / first[1]["folder"] / "summary.json").stat().st_mtime_ns
    assert [row[FORCE] for row in sweep()] == pytest.approx(
        [3.5, 7]
    ) and summary.stat().st_mtime_ns == written
    case.write_text(CASE.replace("size = [1, 1, 1]", "size = [1, 2, 1]"))
    assert sweep(part=(1, 2))[1][FORCE] == pytest.approx(14)


def test_a_member_of_a_later_format_is_refused(case, tmp_path):
    options = {"out": tmp_path, "grid": {C10: [1]}, "progress": False}
    summary = tmp_path / bf.sweep(case, **options)[0]["folder"] / "summary.json"
    summary.write_text(json.dumps(json.loads(summary.read_text()) | {"format": 2}))
    with pytest.raises(bf.InputError, match="format 2"):
        bf.sweep(case, **options)


def test_tables_and_mistakes(case, tmp_path):
    (table := tmp_path / "t.csv").write_text("a;b\r\n1,5;100 mmHg\r\n2;\r\n", encoding="utf-16")
    assert read_settings(table) == [{"a": 1.5, "b": "100 mmHg"}, {"a": 2}]
    table.write_text("a,b\n1,5,2\n")
    for options, message in [
        ({"table": table}, "line 2"),
        ({"grid": {"output.levls": [1]}}, "Did you mean 'levels'"),
        ({"grid": dict.fromkeys("abc", range(1000))}, "the limit is 100000"),
        ({}, "nothing varies"),
    ]:
        with pytest.raises(bf.InputError, match=message):
            bf.sweep(case, out=tmp_path, **options)


def test_a_member_is_solved_again_if_a_file_that_it_has_read_has_changed(tmp_path):
    """The case names the material's file, and only that names the law's."""
    law = "def law(C, mu):\n    return {} * mu * (C.I1 - 3)\n"
    (tmp_path / "rubber.toml").write_text('law = "law.py:law"\nparameters = { mu = 10 }\n')
    (case := tmp_path / "case.toml").write_text(
        CUBE.replace('law = "neo-hookean", parameters = { c10 = 10 }', 'file = "rubber.toml"')
    )

    def sweep(factor, **options):
        (tmp_path / "law.py").write_text(law.format(factor))
        return bf.sweep(case, out=tmp_path / "out", grid={"output.levels": [1, 2]}, progress=False, **options)

    assert [row[FORCE] for row in sweep(1)] == pytest.approx([35, 35])
    first, second = sweep(2, part=(0, 2))
    assert first[FORCE] == pytest.approx(70) and second["status"] == "outdated"
    written = (tmp_path / "out" / first["folder"] / "summary.json").stat().st_mtime_ns
    assert [row[FORCE] for row in sweep(2)] == pytest.approx([70, 70])
    assert (tmp_path / "out" / first["folder"] / "summary.json").stat().st_mtime_ns == written
