"""Faults that users of other codes have met. Most have their test beside the feature; these have no other home."""

import meshio
import numpy as np
import pytest
from helpers import RUBBER, biomech, solve

import biomech_fenicsx as bf

CORNERS = np.array(
    [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]], float
)


@pytest.mark.parametrize("face", [[1, 2, 6, 5], [5, 6, 2, 1]])
def test_a_pressure_pushes_whichever_way_its_facets_are_wound(face, tmp_path):
    tags = {"gmsh:physical": [[2], [1]], "gmsh:geometrical": [[1], [1]]}
    mesh = meshio.Mesh(CORNERS, [("quad", [face]), ("hexahedron", [range(8)])], cell_data=tags)
    mesh.write(tmp_path / "m.msh", "gmsh22", binary=False)
    boundaries = [bf.Sliding([{"x": 0}, {"y": 0}, {"z": 0}]), bf.Pressure(2, 20 * (1 / 0.8 - 0.8**2))]
    result = solve(bf.Model(bf.read_mesh(tmp_path / "m.msh"), RUBBER, boundaries))
    assert result.probe([(1, 0, 0)])["position"][0, 0] == pytest.approx(0.8)


def test_a_law_that_fails_on_one_rank_ends_the_job(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from mpi4py import MPI\ndef rubber(C, mu):\n    return 1 / (MPI.COMM_WORLD.rank - 1) ** 2 * mu * (C.I1 - 3)\n"
    )
    (tmp_path / "case.toml").write_text("""
        geometry = { kind = "strip", size = [1, 1, 1] }
        materials = [{ law = "mine.py:rubber", parameters = { mu = 1 } }]
        boundaries = [{ on = "xmin", grip = "rigid" }]
    """)
    error = biomech("run", "case.toml", ranks=2, cwd=tmp_path, status=2, seconds=30).stderr
    assert error.count("error: ") == 1 and "ZeroDivisionError" in error
