"""Whether one surface has passed through the other within a step, if each node went straight."""

import numpy as np

from ...geometry.patches import Patches
from ...geometry.vectors import unit
from ...runtime.parallel import on_any_rank
from ..context import Context
from ..unknowns import Solution
from .faces import Faces

_MOST_STAGES = 500


class Passing:
    def __init__(self, c: Context, faces: Faces) -> None:
        self._u, self._faces, self._points = c.u, faces, faces.gauss_points(faces.own, 1)

    def is_not_passed(self, before: Solution, after: Solution) -> bool:
        """The step is looked at in stages, in each of which the surfaces move a few facets beyond their clearance."""
        faces = self._faces
        start, end = (faces.nodes(each.values[self._u]) for each in (before, after))
        way = np.linalg.norm(np.ptp(end - start, axis=0))
        share, last = 0.0, faces.deformed(before.values[self._u])
        for _ in range(_MOST_STAGES):
            reach = self._clearance(last) + 3 * np.median(faces.rest.sizes)
            share = min(share + reach / max(way, reach), 1)
            now = faces.rest.moved(faces.facet, (start + share * (end - start))[faces.nodes.of_facet])
            if self._crosses(last, now, 2 * min(way, reach), share == 1):
                return False
            if share == 1:
                return True
            last = now
        return False

    def _clearance(self, patches: Patches) -> float:
        """Between the boxes round the two surfaces."""
        first, second = (patches.boxes[side] for side in self._faces.sides.T)
        apart = [a[:, 0].min(axis=0) - b[:, 1].max(axis=0) for a, b in ((first, second), (second, first))]
        return float(np.linalg.norm(np.maximum(*apart).clip(min=0)))

    def _crosses(self, before: Patches, after: Patches, way: float, is_the_end: bool) -> bool:
        """Whether a point that lay in front of a facet now lies far behind it."""
        faces = self._faces
        hits = faces.opposite(after, self._points, way, 0)
        points = self._points.where(hits.ray)
        deep = faces.depths(after, points.facet, hits.facet) / 2
        if is_the_end:  # on the way, a chord may cut a curved surface
            deep = np.minimum(deep, faces.rest.sizes[points.facet] + faces.rest.sizes[hits.facet])
        own, other = before.at(points.facet, points.xi), before.at(hits.facet, hits.xi)
        was = np.vecdot(own[:, 0] - other[:, 0], unit(before.areas(hits.facet, other)))
        return on_any_rank(faces.comm, np.any((hits.distance < -deep) & (was > -deep) & (hits.cosine > 0.5)))
