"""How the time to read a mesh grows with its size. The meshes are synthetic boxes of tetrahedra.

python benchmarks/importing.py
"""

import itertools
import tempfile
import time
from pathlib import Path

import meshio
import numpy as np

import biomech_fenicsx as bf


def box(n):
    index = np.arange((n + 1) ** 3).reshape((n + 1,) * 3)
    strides, corners = np.array(index.strides) // index.itemsize, index[:-1, :-1, :-1].reshape(-1, 1)
    paths = [np.cumsum([0, *strides[list(order)]]) for order in itertools.permutations(range(3))]
    points, cells = (
        np.indices(index.shape).reshape(3, -1).T / n,
        np.vstack([corners + path for path in paths]),
    )
    mirrored = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) < 0
    cells[mirrored] = cells[mirrored][:, [1, 0, 2, 3]]
    return meshio.Mesh(points, [("tetra", cells)])


with tempfile.TemporaryDirectory() as folder:
    for n in (2, 26, 55):  # the first only loads the modules
        mesh = box(n)
        for suffix, kind in {"msh": "gmsh", "inp": "abaqus", "xdmf": "xdmf", "vtu": "vtu"}.items():
            mesh.write(path := Path(folder) / f"box.{suffix}", kind)
            start = time.perf_counter()
            cells = bf.read_mesh(path).cell_count
            if n > 2:
                print(f"{suffix:5}{cells:9} cells {time.perf_counter() - start:6.1f} s", flush=True)
