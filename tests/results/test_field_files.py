"""Reading a run's fields back."""

import numpy as np
import pytest
from helpers import inflation, python, read_vtu, solve

import biomech_fenicsx as bf


@pytest.mark.parametrize("cell_type", ["hexahedron", "tetrahedron"])
def test_the_fields_are_those_that_another_reader_finds(cell_type, tmp_path):
    fields = solve(inflation(pressure=1, cell_type=cell_type), out=tmp_path).fields()
    mesh = read_vtu(tmp_path / "fields/level_0001.vtu")
    expected = {"points": mesh.points, "cells": mesh.cells[0].data, "region": mesh.cell_data["region"][0]}
    assert fields.keys() == (expected | mesh.point_data).keys()
    for name, values in (expected | mesh.point_data).items():
        ours = (
            fields[name][:, [0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]]
            if fields[name].ndim == 3
            else fields[name]
        )
        np.testing.assert_array_equal(ours, values, strict=True, err_msg=name)


def test_fields_need_no_solver_no_meshio_and_no_rule_of_base64(tmp_path):
    solve(bf.specimens.tension(bf.Material("neo-hookean", {"c10": 1}), (4, 1, 1), stretch=1.1), out=tmp_path)
    script = """
import base64, sys
base64.b64decode = None
sys.modules.update(dict.fromkeys(["dolfinx", "mpi4py", "petsc4py", "basix", "meshio"]))
import biomech_fenicsx as bf
print(bf.read_results(sys.argv[1]).fields()["displacement"][:, 0].max().round(9))
"""
    assert python("-c", script, tmp_path).stdout == "0.4\n"


def test_a_damaged_file_is_refused(tmp_path):
    result, file = solve(inflation(pressure=1), out=tmp_path), tmp_path / "fields/level_0001.vtu"
    for content in (file.read_bytes()[:-100], file.read_bytes()[:500], b""):
        file.write_bytes(content)
        with pytest.raises(bf.InputError, match="missing or damaged"):
            result.fields()
