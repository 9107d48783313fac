"""A seeded family of case files, which vary in shape, law, load, support, cell type and size."""

import numpy as np
import tomli_w

HELD = {"x": 0, "y": 0, "z": 0}


def material(rng):
    angle = float(rng.integers(25, 60))
    laws = [
        {"law": "hgo", "parameters": {"c10": 20, "k1": rng.uniform(20, 200), "k2": rng.uniform(2, 10)}},
        {"law": "demiray", "parameters": {"c1": 50, "c2": rng.uniform(2, 8)}},
        {"law": "yeoh", "parameters": {"c": [30, 10, rng.uniform(20, 80)]}, "bulk_modulus": 5000},
    ]
    chosen = laws[rng.integers(3)]
    return chosen | ({"fibre_angles": [angle, -angle]} if chosen["law"] == "hgo" else {})


def artery(rng, size, _):
    geometry = {
        "kind": "artery",
        "inner_radius": 1,
        "length": 2,
        "sector": 90,
        "cells": [2, 3 * size, 2 * size],
    }
    geometry["layers"] = [{"name": "wall", "thickness": rng.uniform(0.15, 0.4)}]
    ends = {"on": ["bottom", "top"], "displacement": HELD if rng.random() < 0.5 else {"z": 0}}
    return geometry, [{"on": "inner", "pressure": rng.uniform(8, 16)}, ends], "inner"


def strip(rng, size, _):
    geometry = {"kind": "strip", "size": [10, 4, 1], "cells": [4 * size, 2 * size, 2]}
    pull = HELD | {"x": rng.uniform(1, 2.5)}
    return geometry, [{"on": "xmin", "displacement": HELD}, {"on": "xmax", "displacement": pull}], "ymax"


def block(rng, size, _):
    geometry = {"kind": "strip", "size": [3, 3, 3], "cells": [size + 2] * 3}
    load = {"on": "zmax", "traction": [rng.uniform(2, 5), 0, rng.uniform(2, 8)]}
    return geometry, [{"on": "zmin", "displacement": HELD}, load], "zmax"


def wall(rng, size, folder):
    """A thin tube with a bulge, as a mesh file, since older commits cannot grow a wall round a lumen."""
    import meshio

    counts = (2, 4 * size + 8, 3 * size + 7)
    depth, turn, z = np.meshgrid(
        [0, 1], np.arange(counts[1]) / counts[1], np.linspace(0, 1, counts[2]), indexing="ij"
    )
    bulge = rng.uniform(0.3, 0.6) * np.sin(np.pi * z) ** 4
    radius = 5 * (1 + bulge + 0.08 * depth)
    x = np.stack(
        [radius * np.cos(2 * np.pi * turn) + 2 * bulge, radius * np.sin(2 * np.pi * turn), 30 * z], axis=-1
    )
    n = np.arange(depth.size).reshape(counts)
    following = np.roll(n, -1, axis=1)
    quads = [
        np.stack([n[i, :, :-1], following[i, :, :-1], following[i, :, 1:], n[i, :, 1:]], -1).reshape(-1, 4)
        for i in (0, 1)
    ]
    cells = [("hexahedron", np.hstack(quads)), ("quad", quads[0])]
    tags = [np.full(len(quads[0]), tag) for tag in (1, 2)]
    data = {"gmsh:physical": tags, "gmsh:geometrical": tags}
    names = {"wall": np.array([1, 3]), "inner": np.array([2, 2])}
    meshio.write(
        folder / "wall.msh", meshio.Mesh(x.reshape(-1, 3), cells, cell_data=data, field_data=names), "gmsh22"
    )
    ends = {"on": [{"z": 0}, {"z": 30}], "displacement": HELD}
    return (
        {"kind": "file", "path": "wall.msh"},
        [{"on": "inner", "pressure": rng.uniform(3, 6)}, ends],
        "inner",
    )


def write_case(seed, member, folder):
    """Returns its name, and the surface whose area is its answer."""
    rng, shape = np.random.default_rng([seed, member]), (artery, strip, block, artery, wall)[member % 5]
    geometry, boundaries, surface = shape(rng, int(rng.integers(1, 5)), folder)
    case = {"geometry": geometry, "materials": [material(rng)], "boundaries": boundaries}
    if shape is wall:
        case["fibres"] = {"kind": "cylindrical"}
    elif rng.random() < 0.3:
        geometry["cell_type"] = "tetrahedron"
    (folder / "case.toml").write_text(tomli_w.dumps(case))
    return (
        f"{shape.__name__}, {case['materials'][0]['law']}, {geometry.get('cell_type', 'hexahedron')}",
        surface,
    )
