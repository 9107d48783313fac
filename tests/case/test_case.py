import csv
import json
import os
import pty
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import MPIRUN, assert_same_measures, biomech, read_vtu

import biomech_fenicsx as bf
from biomech_fenicsx.cli import main

TENSION = """
[geometry]
kind = "strip"
size = [2, "0.1 cm", 1]
cells = [1, 1, 1]
[[materials]]
law = "neo-hookean"  # 10 kPa at 20 °C
parameters = { c10 = 10 }
[[boundaries]]
on = ["xmin", "ymin", "zmin"]
sliding = true
[[boundaries]]
on = "xmax"
traction = ["0.035 MPa", 0, 0]
[output]
levels = 2
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def elongation(case, **options):
    return bf.run(case, progress=False, **options).summary["surfaces"]["xmax"]["mean_displacement"][0]


def test_init_and_run_write_every_result(capsys):
    assert main(["init", "carotid"]) == main(["run", "carotid.toml", "--out", "out"]) == 0
    assert "100.0%" in capsys.readouterr().out
    summary = json.loads(Path("out/summary.json").read_text())
    assert (summary["format"], summary["converged"], summary["load"]) == (1, True, 1)
    assert summary["surfaces"]["inner"]["mean_radius"] == pytest.approx(1.1893, rel=3e-3)
    assert summary["versions"]["dolfinx"].startswith("0.11")
    rows = list(csv.DictReader(Path("out/history.csv").read_text().splitlines()))
    assert [float(row["load"]) for row in rows] == pytest.approx(np.arange(1, 11) / 10)
    assert float(rows[-1]["top.reaction_z [mN]"]) == summary["surfaces"]["top"]["reaction"][2]

    files = [entry.get("file") for entry in ElementTree.parse("out/fields.pvd").iter("DataSet")]
    mesh = read_vtu(Path("out", files[-1]))
    fields = mesh.point_data
    assert len(files) == 10 and all(np.isfinite(values).all() for values in fields.values())
    assert fields["displacement"][:, 2] == pytest.approx(0.7 * mesh.points[:, 2], abs=1e-8)
    assert fields["green_strain"][:, 2] == pytest.approx((1.7**2 - 1) / 2)
    assert fields["J"] == pytest.approx(1, abs=0.01)
    assert fields["cauchy_local"][:, 1] == pytest.approx(fields["cauchy"][:, 2], abs=1e-6)
    assert fields["principal_stresses"].sum(axis=1) == pytest.approx(-3 * fields["pressure"])
    lumen = np.isclose(np.hypot(*mesh.points.T[:2]), 0.71)
    stretch = np.hypot(1.1893 / 0.71 * np.cos(np.radians(29)), 1.7 * np.sin(np.radians(29)))
    assert fields["fibre_stretch"][lumen] == pytest.approx(stretch, rel=3e-3)

    assert_same_measures(summary, bf.run("out/summary.json", progress=False).summary)
    assert (
        main(["init", "carotid"]) == main(["run", "carotid.toml", "--out", "out"]) == 2
    )  # nothing is replaced


@pytest.mark.slow
def test_the_strip_template_runs():
    main(["init", "strip", "--template", "strip"])
    assert elongation("strip.toml", settings={"geometry.cells": [6, 2, 1]}) == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "inner_radius",
            "inner_raduis",
            "geometry: unknown key 'inner_raduis'. Did you mean 'inner_radius'?",
        ),
        ("[output]", "[outputs]", "unknown key 'outputs'. Did you mean 'output'?"),
        ("{ z = 0 }   ", "{ Z = 0 }", "boundaries.1.displacement: unknown key 'Z'. Did you mean 'z'?"),
        ('law = "hgo"', 'law = "hgoo"', "materials.0: unknown law 'hgoo'. Did you mean 'hgo'?"),
        ("k1 = 0.562", "k_1 = 0.562", "materials.1: unknown parameter of hgo, 'k_1'. Did you mean 'k1'?"),
        ('on = "inner"', 'on = "iner"', "pressure on iner: unknown surface 'iner'. Did you mean 'inner'?"),
        ('region = "media"', 'region = "medial"', "unknown region 'medial'. Did you mean 'media'?"),
        ("c10 = 1.5", "c10 = -1.5", "materials.0: c10 must be at least 0, not -1.5"),
        (
            "displacement = {",
            "traction = [0, 0, 1] # {",
            "a boundary condition is missing: the body is free to move along z",
        ),
        ("[0.8, 0.1, 1.0]", "[0.1, 0.1, 1.0]", "probe 'wall': (0.1, 0.1, 1) is not in the body"),
        ("100 mmHg", "100 mm", "'mm' cannot be converted to kPa"),
        ("length = 2.0", "length = 2,0", "line 11"),
        ("levels = 5", "levels = 2.5", "output.levels: this must be a whole number"),
        ("format = 1", "format = 2", "Update"),
    ],
)
def test_mistakes_get_status_2_and_one_message(old, new, message, capsys, nothing_compiles):
    main(["init", "case"])
    Path("case.toml").write_text(Path("case.toml").read_text().replace(old, new))
    assert main(["run", "case.toml", "--out", "out"]) == 2
    error = capsys.readouterr().err
    assert error.startswith("error: case.toml: ") and message in error and len(error.splitlines()) <= 3
    assert not Path("out").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(encoding):
    Path("case.toml").write_text(TENSION, encoding=encoding, newline="\r\n")
    assert elongation("case.toml") == pytest.approx(2)


def test_a_law_in_a_file_beside_the_case():
    Path("cases").mkdir()
    Path("cases/mine.py").write_text("def rubber(C, c10):\n    return c10 * (C.I1 - 3)\n")
    Path("cases/case.toml").write_text(TENSION.replace("neo-hookean", "mine.py:rubber"))
    assert elongation("cases/case.toml") == pytest.approx(2)
    with pytest.raises(bf.InputError, match="Did you mean 'rubber'"):
        elongation("cases/case.toml", settings={"materials[0].law": "mine.py:ruber"})


def test_json_stands_alone_and_names_stay_text():
    Path("case.toml").write_text(TENSION + '[probes]\n"=1+1" = [1, 0, 0]\n')
    settings = ["--set", "solver.petsc_options.snes_monitor=true", "--set", "boundaries.xmax.traction.0=0"]
    summary = json.loads(biomech("run", "case.toml", "--json", *settings).stdout)
    assert summary["case"]["boundaries"][1]["traction"] == [0, 0, 0]
    assert "'=1+1.J [-]" in next(csv.reader(Path("results/case/history.csv").read_text().splitlines()))


def test_overwrite_removes_old_levels_and_nothing_else():
    Path("case.toml").write_text(TENSION)
    elongation("case.toml", out="a:b")
    Path("a:b/fields/notes.txt").write_text("mine")
    elongation("case.toml", out="a:b", overwrite=True, settings={"output.levels": 1})
    assert sorted(os.listdir("a:b/fields")) == ["level_0001.vtu", "notes.txt"]


@pytest.mark.parametrize("launcher", [[], [MPIRUN, "-n", "2"]])
def test_a_terminal_gets_a_bar(launcher):
    Path("case.toml").write_text(TENSION)
    reader, terminal = pty.openpty()
    command = [*launcher, sys.executable, "-m", "biomech_fenicsx", "run", "case.toml"]
    env = os.environ | {"TERM": "xterm", "LANG": "C.UTF-8"}
    with subprocess.Popen(
        ["timeout", "200", *command], stdin=subprocess.DEVNULL, stdout=terminal, env=env
    ) as job:
        os.close(terminal)
        shown = b""
        with pytest.raises(OSError):  # the end of a terminal's output
            while True:
                shown += os.read(reader, 4096)
    assert job.returncode == 0 and "━" in shown.decode()
