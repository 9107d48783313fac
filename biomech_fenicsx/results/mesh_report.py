"""A mesh's groups, sizes and quality, in numbers and in a picture."""

from typing import Any

import numpy as np

from ..geometry import Body


def describe_mesh(body: Body) -> dict[str, Any]:
    """For a body on one rank."""
    points, weights = body.cell.quadrature(1 if body.cell.simplex and body.cell.order == 1 else 4)
    # In the frame of a regular tetrahedron, so that one scores 1 as a cube does.
    regular = (
        np.linalg.inv([[1, 0, 0], [1 / 2, 3**0.5 / 2, 0], [1 / 2, 3**0.5 / 6, (2 / 3) ** 0.5]])
        if body.cell.simplex
        else np.eye(3)
    )
    volumes, shapes = [], []
    for cells in np.array_split(body.cells(), body.cell_count // 20_000 + 1):
        J = np.einsum("dqn,cni->cqdi", body.cell.basis(points)[1:], body.cell_points(cells), optimize=True)
        volumes.append(np.abs(np.linalg.det(J)) @ weights)
        J = regular @ J
        shapes.append((3 * np.abs(np.linalg.det(J)) ** (2 / 3) / np.sum(J**2, axis=(2, 3))).min(axis=1))
    volume, shape = np.concatenate(volumes), np.concatenate(shapes)
    region_tags, surface_tags = (
        {name: tag for tag, name in tags.items()} for tags in (body.region_tags, body.surface_tags)
    )
    return {
        "cell_type": body.cell.name,
        "order": body.cell.order,
        "cells": body.cell_count,
        "nodes": len(body.mesh.geometry.x),
        "bounds": body.bounds,
        "volume": volume.sum(),
        "regions": {
            n: {"tag": region_tags.get(n), "cells": len(c), "volume": volume[c].sum()}
            for n, c in body.regions.items()
        },
        "surfaces": {
            n: {"tag": surface_tags.get(n), "facets": len(f), "area": body.area(f)}
            for n, f in body.surfaces.items()
        },
        "quality": {
            "worst": shape.min(),
            "median": np.median(shape),
            "worst_at": body.cell_points(shape.argmin(keepdims=True))[0].mean(axis=0),
        },
        "warnings": body.warnings,
    }


def mesh_figure(body: Body) -> Any:
    """Each of the first twelve groups in colour, within the pale outline of the body."""
    from matplotlib.figure import Figure
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    skins = {
        f"region {name}": body.boundary[np.isin(body.boundary[:, 0], cells)]
        for name, cells in body.regions.items()
    }
    groups = [(name, facets) for name, facets in [*body.surfaces.items(), *skins.items()] if len(facets)][:12]
    columns = min(len(groups), 4)
    figure = Figure(figsize=(3.2 * columns, 3.2 * -(-len(groups) // columns)), layout="constrained")

    def polygons(facets: np.ndarray, most: int) -> np.ndarray:
        """All wound the same way, since they are shaded by that."""
        facets = facets[:: len(facets) // most + 1]
        x = body.facet_points(facets)[:, [0, 1, 2] if body.cell.simplex else [0, 1, 3, 2]]
        outward = np.sum(np.cross(x[:, 1] - x[:, 0], x[:, -1] - x[:, 0]) * body.facet_normals(facets), axis=1)
        return np.where(outward[:, None, None] > 0, x, x[:, ::-1])

    for i, (name, facets) in enumerate(groups):
        axes = figure.add_subplot(
            -(-len(groups) // columns), columns, i + 1, projection="3d", computed_zorder=False
        )
        axes.add_collection3d(Poly3DCollection(polygons(body.boundary, 6000), facecolors="0.5", alpha=0.08))
        axes.add_collection3d(Poly3DCollection(polygons(facets, 20_000), facecolors=f"C{i % 7}", shade=True))
        axes.set(
            xlim=body.bounds[:, 0],
            ylim=body.bounds[:, 1],
            zlim=body.bounds[:, 2],
            xlabel="x",
            ylabel="y",
            zlabel="z",
        )
        axes.set(xticks=[], yticks=[], zticks=[], box_aspect=body.bounds[1] - body.bounds[0])
        axes.set_title(name, parse_math=False)
    return figure
