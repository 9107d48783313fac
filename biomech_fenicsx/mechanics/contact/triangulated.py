"""A tool whose surface is a file of triangles."""

from pathlib import Path
from typing import NamedTuple

import dolfinx
import numpy as np
import ufl

from ...core.errors import InputError, at, place
from ...geometry.formats.triangles import read_triangles
from ...geometry.patches import Patches
from ...geometry.vectors import unit
from ...geometry.walls.lumen import outward, require_two_triangles_at_most, welded
from ...geometry.walls.triangulation import Triangulation
from ...laws.functions import Expr
from ...runtime.parallel import Comm, on_root
from ..collocation import Collocation
from ..context import Context
from .motion import ToolMotion

_CREASE = np.cos(np.radians(35))  # triangles that meet at a smaller angle stand for one smooth surface


class Expansion(NamedTuple):
    """About some points: the signed distance and its gradient, and the normal and its gradient."""

    gap: np.ndarray
    slope: np.ndarray
    normal: np.ndarray
    curvature: np.ndarray


class Triangulated:
    """A `Distance`. The gap is that to the triangles. Near an edge the normal turns, so that no force jumps there."""

    def __init__(self, comm: Comm, path: Path, scale: float, band: float) -> None:
        """It turns within a `band` of that width."""
        surface = comm.bcast(on_root(comm, lambda: _closed_surface(path)))
        self._patches = Patches.of_triangles(comm, scale * surface.points[surface.triangles])
        own, beside = surface.normals[:, None], surface.normals[surface.neighbours]
        is_smooth = (np.vecdot(own, beside) > _CREASE) & (surface.neighbours >= 0)
        self._turns, self._band = is_smooth[..., None] * (beside - own) / 2, band

    def __call__(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = self.about(x.reshape(-1, 3))
        return found.gap.reshape(x.shape[:-1]), found.normal.reshape(x.shape)

    def about(self, x: np.ndarray) -> Expansion:
        facets, xi = self._patches.nearest(x)
        jets, flat = self._patches.at(facets, xi), self._patches.normals[facets]
        way = x - jets[:, 0]
        gap = np.copysign(np.linalg.norm(way, axis=1), np.vecdot(way, flat))
        is_over_it = np.linalg.norm(np.cross(way, flat), axis=1) < 1e-9 * self._patches.sizes[facets]
        slope = np.where(is_over_it[:, None], flat, np.sign(gap)[:, None] * unit(way))

        tangents, rows = jets[:, 1:], np.array(self._patches.outline.beyond)
        outwards = rows[:, :2] @ np.linalg.solve(tangents @ tangents.mT, tangents)
        widths = np.minimum(self._band * np.linalg.norm(outwards, axis=2), 0.1)  # in reference coordinates
        shares = 1 + self._patches.beyond(xi) / widths
        blend = flat + np.vecmat(shares.clip(0, 1), self._turns[facets])
        normal = unit(blend)
        across = (np.eye(3) - normal[:, :, None] * normal[:, None]) / np.vecdot(blend, normal)[:, None, None]
        rates = ((shares > 0) & is_over_it[:, None]) / widths
        return Expansion(gap, slope, normal, across @ self._turns[facets].mT @ (rates[..., None] * outwards))

    def symbols(self, c: Context, nodes: Collocation, motion: ToolMotion, x: Expr) -> tuple[Expr, Expr, Expr]:
        """The gap, the normal and the gap at rest, at the position x in the tool's frame.

        They are expansions about the present position of each node, which give Newton's method their derivatives.
        """
        space = dolfinx.fem.functionspace(c.body.mesh, ("Lagrange", c.options.degree, (20,)))
        known, X = dolfinx.fem.Function(space), nodes.X.reshape(-1, 3)
        _, once = np.unique(nodes.dofs, return_index=True)
        rows, at_rest = (
            c.body.facet_dofs(space, nodes.surface.facets).ravel()[once],
            self(X[once] - motion.start)[0],
        )

        def update() -> None:
            here = motion.present().in_its_frame(nodes.deformed().reshape(-1, 3)[once])
            gap, slope, normal, curvature = self.about(np.nan_to_num(here))
            table = [here, slope, normal, curvature.reshape(-1, 9), gap, at_rest]
            known.x.array.reshape(-1, 20)[rows] = np.column_stack(table)

        c.on_update(update)
        c.declare("differentiable")
        here, slope, normal, *curvature = (
            ufl.as_vector([known[i + k] for k in range(3)]) for i in range(0, 18, 3)
        )
        return known[18] + ufl.dot(slope, x - here), normal + ufl.as_tensor(curvature) * (x - here), known[19]


def _closed_surface(path: Path) -> Triangulation:
    file = read_triangles(path)
    with at(path):
        if len(file.triangles) < 4:
            raise InputError("the surface is open, so it has no inside. Export the whole tool as a solid.")
        surface, _ = welded(Triangulation(file.points, file.triangles))
        require_two_triangles_at_most(surface)
        if surface.loops:
            where = place(surface.points[surface.sides[surface.loops[0][0], 0]])
            raise InputError(
                f"the surface is open at {where}, so it has no inside. Export the whole tool as a solid."
            )
        pieces = [outward(surface.part(surface.pieces == each)) for each in np.unique(surface.pieces)]
    starts = np.cumsum([0, *(len(each.points) for each in pieces)])
    triangles = np.vstack([each.triangles + start for each, start in zip(pieces, starts, strict=False)])
    whole = Triangulation(np.vstack([each.points for each in pieces]), triangles)
    return whole.part(whole.areas > 1e-14 * whole.areas.max())
