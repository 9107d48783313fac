"""Contact between two surfaces, as equations on their gathered nodes.

Each facet of both surfaces is integrated, so neither is a master. A site is closed while its pressure is positive,
or while its mean gap is negative. Newton's method settles that with the rest.
"""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...geometry.patches import Patches
from ...laws.step import FOREVER
from ...runtime.parallel import global_sum
from ..context import Context
from ..gathered import Blocks
from .algebra import JETS, Jacobian, Pairs, joined
from .cutting import cut_points
from .faces import Faces, Points
from .laws import rules

_DEEPEST = 3.0  # in facets: how far behind itself a point looks for its partner


@dataclass
class Evaluation:
    """Of one state.

    Attributes:
        pairs, z, given: The points round the closed sites, with what their rule takes.
        closed, sticks: The branch of each site.
    """

    patches: Patches
    pairs: Pairs
    z: np.ndarray
    given: dict[str, Any]
    closed: np.ndarray
    sticks: np.ndarray
    of_sites: dict[str, Any]
    multipliers: np.ndarray


class Interface:
    """`Equations`.

    Attributes:
        areas, h: At each site: its share of the undeformed area, and the size of its cells.
        errors, overlaps: The mean gaps at rest that count as none; and those that a shrink fit takes away.
    """

    def __init__(self, c: Context, faces: Faces, friction: float | None) -> None:
        self._c, self.faces, self._friction = c, faces, friction
        self._at_points, self._at_sites, self._shear = rules(friction is not None)
        shape = () if friction is None else ((4,),)
        self.multiplier, _ = c.unknown(
            "traction",
            ("Lagrange", faces.facet.order, *shape),
            on=faces.local,
            size=faces.modulus,
            multiplier=True,
        )
        self.sites = c.gather(self.multiplier, faces.local)
        self.fields = faces.nodes, self.sites
        self._old = [c.old(w, controlled=False) for w in (c.u, self.multiplier)] if shape else []

        self.points = _quadrature(faces)
        N = faces.weights(self.points.xi)[:, 0] * self.points.area[:, None]
        of_points = self.sites.of_facet[self.points.facet]
        self.areas = global_sum(faces.comm, np.bincount(of_points.ravel(), N.ravel(), len(self.sites)))
        self.h = np.full(len(self.sites), np.inf)
        np.minimum.at(self.h, self.sites.of_facet, faces.thinnest[:, None])
        self.errors, self.overlaps = np.zeros((2, len(self.sites)))
        begins = min(0, *(own.amplitude.times[0] for _, own in c.all_terms))
        self._is_at_rest = c.of_time(lambda now, before: now <= begins or before <= -FOREVER)
        self._branches, self.switches = np.zeros((2, len(self.sites)), dtype=bool), 0
        self._found: tuple[Any, Pairs] | None = None

    @property
    def offsets(self) -> np.ndarray:
        """Sites that all but touch at the start do so exactly: at rest, and for good if they lie inside."""
        errors = self.errors if self._is_at_rest.value else self.errors.clip(max=0)
        return errors + (1 - float(self._c.released.value)) * self.overlaps

    def paired(self, patches: Patches, deeper: float) -> Pairs:
        """The last search is kept, since a Jacobian and the outputs follow a residual."""
        faces, points, key = self.faces, self.points, (zlib.crc32(patches.coefficients), deeper)
        if self._found is None or self._found[0] != key:
            sizes = faces.rest.sizes[points.facet]
            hits = faces.partners(patches, points, _DEEPEST * sizes + deeper, sizes)
            pairs = Pairs(
                faces, points.where(hits.ray), hits, self.sites.of_facet, len(self.sites), is_mutual=True
            )
            self._found = key, pairs
        return self._found[1]

    def at_points(self, pairs: Pairs, patches: Patches, m: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
        """What the rule at the points takes."""
        faces, (facets, others) = self.faces, (pairs.points.facet, pairs.partners.facet)
        given = {
            "senses": patches.senses[np.column_stack([facets, others])],
            "area": pairs.points.area,
            "fading": faces.fading(pairs.partners),
            "reach": faces.rest.sizes[facets],
            "h": np.minimum(faces.thinnest[facets], faces.thinnest[others]),
            "modulus": np.full(len(pairs), faces.modulus()),
        }
        if self._old:
            given["jets"] = pairs.jets(faces.deformed(self._old[0].x.array))
            given["multipliers"] = pairs.multipliers(self.sites(self._old[1].x.array))
        return np.hstack([pairs.jets(patches), pairs.multipliers(m)]), given

    def fluxes(self, z: np.ndarray, given: dict[str, Any]) -> np.ndarray:
        """After the first 18 comes the area that each point stands for."""
        return self._at_points(z, given)

    def sums(self, pairs: Pairs, fluxes: np.ndarray) -> np.ndarray:
        """Over all the ranks."""
        return global_sum(self.faces.comm, pairs.from_multipliers.T @ fluxes[:, JETS:])

    def evaluate(self, keeps_branches: bool = False) -> Evaluation:
        """The state that the model holds."""
        faces, offsets, modulus = self.faces, self.offsets, self.faces.modulus()
        patches, m = faces.deformed(self._c.u.x.array), self.sites(self.multiplier.x.array)
        pairs = self.paired(patches, -1.5 * self.overlaps.min())
        z, given = self.at_points(pairs, patches, m)
        sums = self.sums(pairs, self.fluxes(z, given))
        gaps, gives = mean(sums, 1) - offsets, mean(sums, 2)
        of_sites = {"area": self.areas, "offset": offsets, "modulus": modulus, "h": self.h}

        # Any r > 0 gives the same solution. One that follows the pressures suits a leaflet as well as a block.
        p, r = m[:, 0], (max(m[:, 0].max(), 0) + 1e-7 * modulus) / self.h
        closed, sticks = p > 10 * r * (gaps + gives - 1e-10 * self.h), np.zeros(len(p), dtype=bool)
        if self._friction:
            old = self.sites(self._old[1].x.array)[:, 1:]
            of_sites |= {"coefficient": self._friction, "r": r, "old": old}
            τ, slip = np.split(self._shear(np.hstack([m, sums]), of_sites), 2, axis=1)
            limit = self._friction * p.clip(min=0) + 1e-10 * r * self.h
            sticks = closed & (np.linalg.norm(τ + r[:, None] * slip, axis=1) <= limit)
        self.switches = int(np.sum([closed, sticks] != self._branches))
        closed, sticks = self._branches if keeps_branches else (closed, sticks)

        near = closed[pairs.sites[pairs.points.facet]].any(axis=1)
        pairs, z, given = pairs.where(near), z[near], {name: values[near] for name, values in given.items()}
        z[:, JETS:] = pairs.multipliers(closed[:, None] * m)
        of_sites |= {"closed": 1.0 * closed, "sticks": 1.0 * sticks}
        return Evaluation(patches, pairs, z, given, closed, sticks, of_sites, m)

    def _summed(self, now: Evaluation) -> tuple[np.ndarray, np.ndarray]:
        """This rank's share of the forces, and what the rule at the sites takes."""
        forces, sums = now.pairs.summed(self.fluxes(now.z, now.given))
        return forces, np.hstack([now.multipliers, global_sum(self.faces.comm, sums)])

    def _own(self, by_site: np.ndarray) -> np.ndarray:
        share = np.zeros_like(by_site)
        share[self.sites.own] = by_site[self.sites.own]
        return share

    def residual(self, keeps_branches: bool) -> np.ndarray:
        now = self.evaluate(keeps_branches)
        forces, z = self._summed(now)
        return joined(forces, self._own(self._at_sites(z, now.of_sites)))

    def linearise(self) -> np.ndarray:
        now = self.evaluate()
        slopes = self._at_sites.slopes(self._summed(now)[1], now.of_sites)
        by_multipliers, by_sums = np.split(slopes, [self.sites.components], axis=2)
        at_points = self._at_points.slopes(now.z, now.given)
        self._branches = np.array([now.closed, now.sticks])
        self._jacobian = Jacobian(now.pairs, at_points, now.closed, self._own(by_multipliers), by_sums)
        return self._jacobian.entries

    def apply(self, x: np.ndarray) -> np.ndarray:
        return self._jacobian.apply(x)

    def matrices(self) -> Iterator[Blocks]:
        return iter(self._jacobian.matrices)


def mean(sums: np.ndarray, column: int) -> np.ndarray:
    """Over the area that has a partner. It is infinite at a site that has none."""
    return np.divide(sums[:, column], sums[:, 0], out=np.full(len(sums), np.inf), where=sums[:, 0] > 0)


def _quadrature(faces: Faces) -> Points:
    """The points stay where they are on their facets, so that the equations are continuous.

    The coarser side has more of them, so that it sees each facet of the finer one. A facet that lies on the other
    surface from the start is cut at its edges, which is exact for as long as they do not slide.
    """
    rest = faces.rest
    sizes = [np.median(rest.sizes[side]) for side in faces.sides.T]
    counts = [int(np.clip(round(4.5 * size / min(sizes)), 6, 16)) for size in sizes]
    count = np.max(faces.sides * counts, axis=1)[faces.own] * (3 if faces.body.reduction else 1)
    plain = Points.joined([faces.gauss_points(faces.own[count == n], n) for n in np.unique([1, *count])])
    middles, (first, second) = faces.gauss_points(faces.own, 1), faces.sides.T
    hits = faces.opposite(rest, middles, (reach := 10 * faces.roughness)[faces.own], reach[faces.own])
    near = np.unique(faces.own[hits.ray])
    sides = ((first & ~second, second), (second & ~first, first))
    cut = Points.joined(
        [cut_points(faces, near[x[near]], np.flatnonzero(others), 2 * reach) for x, others in sides]
    )
    covered, whole = (np.bincount(x.facet, x.area, len(rest)) for x in (cut, plain))
    found, usual = (np.bincount(x.facet, minlength=len(rest)) for x in (cut, plain))
    is_cut = np.isclose(covered, whole, rtol=1e-5, atol=0) & (found > usual / 2)
    return Points.joined([cut.where(is_cut[cut.facet]), plain.where(~is_cut[plain.facet])])
