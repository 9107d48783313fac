import dolfinx
import numpy as np
import pytest
import ufl
from helpers import ROOT, python, read_vtu

import biomech_fenicsx as bf

RULE = {"quadrature_degree": 4}


def measure(form):
    return dolfinx.fem.assemble_scalar(dolfinx.fem.form(form))


@pytest.mark.parametrize("cell_type", ["hexahedron", "tetrahedron"])
@pytest.mark.parametrize("sector", [70, 360])
@pytest.mark.parametrize("order", [1, 2])
def test_artery_has_its_volumes_and_areas(cell_type, sector, order):
    body = bf.artery(
        1, {"in": 0.2, "out": 0.1}, 2, sector=sector, cells=(2, 24, 3), cell_type=cell_type, order=order
    )
    angle = np.radians(sector)
    fan, arc = (angle, angle) if order == 2 else (24 * np.sin(angle / 24), 48 * np.sin(angle / 48))
    for name, (a, b) in {"in": (1, 1.2), "out": (1.2, 1.3)}.items():
        dx = ufl.dx(1, domain=body.mesh, subdomain_data=[(1, body.cells(name))], metadata=RULE)
        assert measure(1 * dx) == pytest.approx(fan * (b**2 - a**2), rel=1e-4)
    areas = {"inner": 2 * arc, "outer": 2.6 * arc, "bottom": 0.345 * fan, "top": 0.345 * fan}
    areas |= {"start": 0.6, "end": 0.6} if sector < 360 else {}
    assert list(body.surfaces) == list(areas)
    for name, area in areas.items():
        ds = ufl.ds(1, domain=body.mesh, subdomain_data=[(1, body.facets(name).ravel())], metadata=RULE)
        assert measure(1 * ds) == pytest.approx(area, rel=1e-4)
    assert len(body.facets(list(areas))) == len(
        body.boundary
    )  # so the cells conform, and a whole ring has no seam


def test_a_surface_goes_by_name_tag_plane_or_list():
    body = bf.strip([3, 2, 1], cells=(3, 2, 1))
    assert np.array_equal(body.facets("xmax"), body.facets(2))
    assert np.array_equal(body.facets("xmax"), body.facets([{"x": 3}, "xmax"]))
    for surface, message in [("xmx", "Did you mean 'xmax'"), (9, r"1 \(xmin\)"), ({"x": 1}, "no face")]:
        with pytest.raises(bf.InputError, match=message):
            body.facets(surface)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cells": (1, 2, 1)}, "too few"),
        ({"cells": (1000, 1000, 1000)}, "cells need at least"),
        ({"cells": (1, 8.5, 1)}, "whole number"),
        ({"sector": 400}, "at most 360"),
        ({"cell_type": "hex"}, "hexahedron"),
    ],
)
def test_bad_arteries_are_refused(options, message):
    with pytest.raises(bf.InputError, match=message):
        bf.artery(1, {"wall": 0.1}, 1, **options)


@pytest.mark.parametrize(
    ("name", "angles"),
    [("rat_carotid", [39.76]), ("rabbit_carotid", [29, 62]), ("adventitia_strip", [49.98])],
)
def test_specimens_write_their_fibres(name, angles, tmp_path):
    python(ROOT / f"geometries/{name}.py", tmp_path / "mesh.vtu", ranks=2)
    mesh = read_vtu(tmp_path / "mesh.vtu")
    for tag, angle in enumerate(np.radians(angles), 1):
        nodes = np.unique(mesh.cells[0].data[mesh.cell_data["region"][0] == tag])
        x, y, _ = mesh.points[nodes].T
        first, second = np.eye(3)[:2]
        if "carotid" in name:
            first, second = np.column_stack([-y, x, 0 * x]) / np.hypot(x, y)[:, None], np.eye(3)[2]
        for field, sign in (("fibre_1", 1), ("fibre_2", -1)):
            assert (
                np.abs(
                    mesh.point_data[field][nodes] - np.cos(angle) * first - sign * np.sin(angle) * second
                ).max()
                < 1e-9
            )


@pytest.mark.parametrize("cell_type", ["tetrahedron", "hexahedron"])
def test_a_tangled_mesh_is_refused_but_not_a_mirrored_one(cell_type):
    from biomech_fenicsx.geometry.meshdata import MeshData
    from biomech_fenicsx.geometry.partition import distribute

    body = bf.strip([4, 4, 4], cells=(4, 4, 4), cell_type=cell_type)
    x, cells = body.mesh.geometry.x.copy(), body.mesh.geometry.dofmaps[0].astype(np.int64)
    either_way = cells.copy()
    either_way[::2] = cells[::2][
        :, np.arange(cells.shape[1]) ^ (1 if cell_type == "hexahedron" else np.array([1, 1, 0, 0]))
    ]
    for numbering in (cells, either_way):
        distribute(body.comm, MeshData(body.cell, x * [-1, 1, 1], numbering))
        moved = x + (x == 2).all(axis=1)[:, None] * [1.6, 0.1, 0.1]
        with pytest.raises(bf.InputError, match=r"the cell at \([23]\..* is inverted"):
            distribute(body.comm, MeshData(body.cell, moved, numbering))
