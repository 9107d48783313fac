"""A flat mesh, as a section or extruded into a sheet."""

import numpy as np

from ..core.errors import InputError, place
from ..core.groups import joined
from .mixed import Block, MixedMesh

_THICKEST = 1e-5  # of its size; files round their coordinates


def plane_normal(x: np.ndarray) -> np.ndarray | None:
    """Return the normal of the plane through some points, if there is one. Its largest component is positive."""
    x = x - x.mean(axis=0)
    size = np.ptp(x, axis=0).max()
    for normal in [*np.eye(3)[::-1], np.linalg.eigh(x.T @ x)[1][:, 0]]:
        if np.abs(x @ normal).max() <= _THICKEST * size:
            return normal * np.sign(normal[np.abs(normal).argmax()])
    return None


def lay_flat(mesh: MixedMesh, normal: np.ndarray, reduction: str) -> np.ndarray:
    """Move a section into the plane z = 0, or y = 0 if it is axisymmetric, and return the rotation."""
    from scipy.spatial.transform import Rotation

    axis, used = (1 if reduction == "axisymmetric" else 2), mesh.used()
    if reduction == "axisymmetric" and normal[1:].max() < 1:
        raise InputError(
            "an axisymmetric section must lie in the plane x-y or x-z, with x as its radius. Turn the mesh."
        )
    # From x-y to x-z the file's y becomes z, and from x-z to x-y its z becomes y.
    target = np.eye(3)[axis] * (-1 if normal[3 - axis] == 1 else 1)
    turn = Rotation.align_vectors(target, normal)[0].as_matrix()
    turn = np.where(np.abs(turn - turn.round()) < 1e-14, turn.round(), turn)
    mesh.points = mesh.points @ turn.T
    offset = mesh.points[used, axis].mean()
    mesh.points[:, axis] = 0
    if normal[axis] < 1:
        images = ", ".join(f"{name} along {place(image)}" for name, image in zip("xyz", turn.T, strict=True))
        mesh.notes.append(
            f"the section is turned into the plane {'xyz'[axis]} = 0, with the file's {images}."
        )
    elif abs(offset) > _THICKEST * np.ptp(mesh.points[used], axis=0).max():
        mesh.notes.append(f"the section is moved from {'xyz'[axis]} = {offset:.4g} to 0.")
    return turn


def extrude(mesh: MixedMesh, offset: np.ndarray, layers: int) -> None:
    """Sweep the cells along a vector. Edges become side faces, and two further surfaces are `back` and `front`."""
    count = len(mesh.points)
    levels = np.arange(2 * layers + 1)  # the odd ones serve quadratic cells
    below = 2 * count * np.arange(layers)[:, None, None]

    def stacked(*columns: np.ndarray) -> np.ndarray:
        return np.vstack(list(np.hstack(columns) + below))

    sides = {
        name: [stacked(rows, rows[:, ::-1] + 2 * count) if rows.shape[1] == 2 else rows for rows in parts]
        for name, parts in mesh.surfaces.items()
    }
    for name, level in [("back", 0), ("front", levels[-1])]:
        while name in sides or name in mesh.node_sets:
            name += "_face"
        sides[name] = [block.corners + level * count for block in mesh.blocks]

    solids = []
    for block in mesh.blocks:
        corners, middles = block.corners, block.nodes[:, block.shape.corners : block.shape.sizes[1]]
        further = [middles, middles + 2 * count, corners + count] if middles.size else []
        nodes = stacked(corners, corners + 2 * count, *further)
        solids.append(
            Block("wedge" if block.kind == "triangle" else "hexahedron", nodes, np.tile(block.ids, layers))
        )

    mesh.blocks, mesh.surfaces = solids, sides
    mesh.points = np.vstack([mesh.points + offset * level / levels[-1] for level in levels])
    mesh.node_sets = {
        name: joined([x + count * level for level in levels]) for name, x in mesh.node_sets.items()
    }
    mesh.node_ids = np.tile(mesh.node_ids, len(levels))
