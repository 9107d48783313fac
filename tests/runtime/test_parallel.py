import json

import numpy as np
import pytest
from helpers import ROOT, assert_same_measures, biomech, python, read_vtu

from biomech_fenicsx.runtime.parallel import MPI, write_blocks

TEMPLATE = ROOT / "biomech_fenicsx/case/templates/artery.toml"
CLAMPED = "boundaries.1.displacement={x=0,y=0,z=0}"


def run(folder, ranks, *settings):
    options = [word for setting in ("output.levels=1", *settings) for word in ("--set", setting)]
    summary = json.loads(biomech("run", TEMPLATE, "--out", folder, "--json", *options, ranks=ranks).stdout)
    assert summary["ranks"] == ranks
    return summary


def stress_by_position(folder):
    mesh = read_vtu(folder / "fields/level_0002.vtu")
    cells = mesh.cells[0].data
    order = np.lexsort(mesh.points[cells].mean(axis=1).round(8).T)
    return mesh.point_data["cauchy"][cells[order]]


CLAMPED_SECTOR = [
    "geometry.cells=[2,5,3]",
    "geometry.sector=70",
    CLAMPED,
    "boundaries.top.displacement.z=0.4",
]


@pytest.mark.parametrize(
    ("ranks", "settings"),
    [
        ((2,), CLAMPED_SECTOR),
        pytest.param((3, 8), CLAMPED_SECTOR, marks=pytest.mark.slow),
        ((3,), ["geometry.cells=[1,12,1]", "geometry.sector=360", "geometry.cell_type=tetrahedron"]),
        ((3,), ["geometry.cells=[1,1,1]", "geometry.sector=20"]),  # one rank has no cell
    ],
)
def test_results_do_not_depend_on_the_ranks(ranks, settings, tmp_path):
    serial = run(tmp_path / "1", 1, *settings)
    stress = stress_by_position(tmp_path / "1")
    for n in ranks:
        assert_same_measures(serial, run(tmp_path / str(n), n, *settings))
        np.testing.assert_allclose(
            stress_by_position(tmp_path / str(n)), stress, atol=1e-7 * np.abs(stress).max()
        )


@pytest.mark.parametrize("failing", ["== 0", "== 2", "> 0", ">= 0"])
def test_an_error_on_any_rank_ends_the_job_with_one_message(failing):
    script = f"""from helpers import read_vtu

import biomech_fenicsx as bf
body = bf.strip([1, 1, 1])
if body.comm.rank {failing}:
    1 / 0
body.comm.Barrier()
"""
    assert python("-c", script, ranks=3, status=1, seconds=30).stderr.count("ZeroDivisionError") == 1


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (["--set", "boundaries.0.on=lumen"], 2),
        (["--set", "geometry.cells=[0,1,1]"], 2),
        (["--sett", "x"], 2),
        (["--set", "solver.petsc_options.snes_max_it=0", "--set", "geometry.cells=[1,3,1]"], 3),
    ],
)
def test_a_refusal_is_printed_once(arguments, status, tmp_path):
    error = biomech("run", TEMPLATE, "--out", tmp_path, *arguments, ranks=3, status=status).stderr
    assert error.startswith("error: ") and error.count("error: ") == 1 and len(error.splitlines()) <= 3


def test_demo(tmp_path):
    assert "0.6780         0.7058" in python(ROOT / "demos/inflation.py", "--out", tmp_path, ranks=2).stdout
    assert (tmp_path / "inflation.png").stat().st_size > 10_000


def test_an_array_is_written_by_rows_whatever_its_order_in_memory(tmp_path):
    rows = np.arange(6.0).reshape(2, 3)
    write_blocks(MPI.COMM_SELF, tmp_path / "file", [(0, np.asfortranarray(rows))])
    assert np.fromfile(tmp_path / "file").tolist() == [0, 1, 2, 3, 4, 5]
