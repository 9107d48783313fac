"""From what happens at pairs of points to the residual and the Jacobian.

The unknowns at a point are `z` = (x, a1, a2, y, b1, b2, m): its position and its two tangents, those of its partner,
and the multipliers. A rule gives the flux that belongs to each of the first 18, and then some integrands. Those are
summed at the sites, which are the nodes of the multipliers. A second rule turns the sums into their equations.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import ufl
from scipy.sparse import csr_array

from ...geometry.patches import Hits, Patches, shapes
from ...laws.functions import Expr
from ..gathered import Blocks
from .faces import Faces, Points

JETS = 18
_AT_ONCE = 200  # points, whose matrices are made together


def split(z: Expr, count: int = 6) -> list[Expr]:
    """Its first vectors of three."""
    return [ufl.as_vector([z[3 * i + k] for k in range(3)]) for i in range(count)]


def normalised(a: Expr) -> Expr:
    return a / ufl.sqrt(ufl.dot(a, a))


def _rows(values: np.ndarray, columns: np.ndarray, width: int) -> csr_array:
    """With the same number of entries in each row."""
    length = values.shape[-1]
    starts = np.arange(0, values.size + 1, length, dtype=np.int32)
    columns = np.broadcast_to(columns.astype(np.int32), values.shape)
    return csr_array((values.ravel(), columns.ravel(), starts), (len(starts) - 1, width))


@dataclass
class Pairs:
    """Points of this rank, each with its partner.

    Attributes:
        sites, count: For each facet that is integrated, the numbers of its multipliers; and how many those are.
        is_mutual: Whether the partners have multipliers too. Their values and slopes then follow in z.
    """

    faces: Faces
    points: Points
    partners: Hits
    sites: np.ndarray
    count: int
    is_mutual: bool = False

    def __len__(self) -> int:
        return len(self.points.facet)

    def where(self, chosen: np.ndarray) -> "Pairs":
        return replace(self, points=self.points.where(chosen), partners=self.partners.where(chosen))

    @property
    def ends(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return [(self.points.facet, self.points.xi), (self.partners.facet, self.partners.xi)]

    def jets(self, patches: Patches) -> np.ndarray:
        return np.hstack([patches.at(*end) for end in self.ends]).reshape(len(self), JETS)

    @cached_property
    def shapes(self) -> np.ndarray:
        """Those of the displacement, by point, end, derivative and node."""
        return np.stack([shapes(self.faces.facet, xi) for _, xi in self.ends], axis=1)

    @cached_property
    def nodes(self) -> np.ndarray:
        """By point, end and node."""
        return np.stack([self.faces.nodes.of_facet[facet] for facet, _ in self.ends], axis=1)

    @cached_property
    def from_nodes(self) -> csr_array:
        return _rows(self.shapes, self.nodes[:, :, None], len(self.faces.nodes))

    @cached_property
    def from_multipliers(self) -> csr_array:
        return self.interpolation(*self.ends[0])

    def interpolation(self, facets: np.ndarray, xi: np.ndarray) -> csr_array:
        """From the sites to some points."""
        return _rows(self.faces.weights(xi)[:, 0], self.sites[facets], self.count)

    @cached_property
    def of_partners(self) -> csr_array:
        """From the sites to the value and the slopes at each partner."""
        facets, xi = self.ends[1]
        return _rows(self.faces.weights(xi), self.sites[facets, None], self.count)

    def multipliers(self, m: np.ndarray) -> np.ndarray:
        """Their part of z, from a row at each site."""
        theirs = [(self.of_partners @ m).reshape(len(self), 3 * m.shape[1])] if self.is_mutual else []
        return np.hstack([self.from_multipliers @ m, *theirs])

    def summed(self, fluxes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """This rank's share of the forces on the nodes, and of the sums at the sites."""
        forces = self.from_nodes.T @ fluxes[:, :JETS].reshape(-1, 3)
        return forces, self.from_multipliers.T @ fluxes[:, JETS:]


@dataclass
class Jacobian:
    """This rank's share.

    Attributes:
        at_points: The slopes of the fluxes by z.
        acts: For each site, whether its multipliers reach the points.
        by_multipliers, by_sums: For each site, the slopes of its equations. Only one rank has the first.
    """

    pairs: Pairs
    at_points: np.ndarray
    acts: np.ndarray
    by_multipliers: np.ndarray
    by_sums: np.ndarray

    def apply(self, x: np.ndarray) -> np.ndarray:
        pairs, (u, m) = self.pairs, np.split(x, [3 * len(self.pairs.faces.nodes)])
        m = m.reshape(pairs.count, -1)
        jets = (pairs.from_nodes @ u.reshape(-1, 3)).reshape(len(pairs), JETS)
        z = np.hstack([jets, pairs.multipliers(self.acts[:, None] * m)])
        forces, sums = pairs.summed(np.einsum("pij,pj->pi", self.at_points, z))
        return joined(forces, np.matvec(self.by_sums, sums) + np.matvec(self.by_multipliers, m))

    @cached_property
    def _groups(self) -> tuple[np.ndarray, np.ndarray]:
        """The points in the order of their pairs of facets, and where each pair begins in that."""
        keys = self.pairs.points.facet * len(self.pairs.faces.rest) + self.pairs.partners.facet
        order = np.argsort(keys, kind="stable")
        return order, np.flatnonzero(np.diff(keys[order], prepend=-1))

    @cached_property
    def entries(self) -> np.ndarray:
        """Those that each pair of facets couples."""
        pairs, (order, starts) = self.pairs, self._groups
        nodes, sites = pairs.nodes[order[starts]], self._sites(order[starts])
        parts = (3 * nodes[..., None] + np.arange(3), self._of_sites(sites))
        return np.hstack([each.reshape(len(starts), math.prod(each.shape[1:])) for each in parts])

    def _sites(self, points: np.ndarray) -> np.ndarray:
        """Those whose multipliers some points have."""
        pairs = self.pairs
        return np.hstack([pairs.sites[facets[points]] for facets, _ in pairs.ends[: 1 + pairs.is_mutual]])

    def _of_sites(self, sites: np.ndarray) -> np.ndarray:
        k = self.by_sums.shape[1]
        return 3 * len(self.pairs.faces.nodes) + k * sites[..., None] + np.arange(k)

    @cached_property
    def matrices(self) -> list[Blocks]:
        return list(self._matrices())

    def _matrices(self) -> Iterator[Blocks]:
        own = np.flatnonzero(self.by_multipliers.any(axis=(1, 2)))
        yield self._of_sites(own), self._of_sites(own), self.by_multipliers[own]
        order, starts = self._groups
        lengths = np.diff(starts, append=len(order))
        for length in np.unique(lengths):  # pairs with the same number of points make one array
            alike = np.flatnonzero(lengths == length)
            for some in np.array_split(alike, min(len(alike), len(alike) * length // _AT_ONCE + 1)):
                entries = self.entries[some]
                yield entries, entries, self._blocks(order[starts[some, None] + np.arange(length)])

    def _blocks(self, points: np.ndarray) -> np.ndarray:
        """Σ testᵀ D trial, over the points of each row."""
        pairs, (k, sums), flat = self.pairs, self.by_sums.shape[1:], points.ravel()
        φ, sites = pairs.shapes[flat], self._sites(flat)
        N = pairs.from_multipliers.data.reshape(len(pairs), -1)[flat]
        count, width, own = len(flat), 3 * φ.shape[3], N.shape[1]
        trial = np.zeros((count, self.at_points.shape[2], 2 * width + sites.shape[1] * k))
        for end, i in np.ndindex(2, 3):
            trial[:, 9 * end + i : 9 * end + 9 : 3, width * end + i : width * (end + 1) : 3] = φ[:, end]
        acts, last = self.acts[sites], 2 * width + own * k
        for i in range(k):
            trial[:, JETS + i, 2 * width + i : last : k] = N * acts[:, :own]
            if pairs.is_mutual:
                theirs = pairs.of_partners.data.reshape(len(pairs), 3, own)[flat]
                trial[:, JETS + k + i :: k, last + i :: k] = theirs * acts[:, None, own:]

        test = np.zeros((count, JETS + sums, trial.shape[2]))
        test[:, :JETS] = trial[:, :JETS]
        of_sums = N[..., None, None] * self.by_sums[sites[:, :own]]
        test[:, JETS:, 2 * width : last] = of_sums.reshape(count, -1, sums).mT
        shape = (len(points), -1, trial.shape[2])
        return test.reshape(shape).mT @ (self.at_points[flat] @ trial).reshape(shape)


def joined(forces: np.ndarray, equations: np.ndarray) -> np.ndarray:
    return np.concatenate([forces.ravel(), equations.ravel()])
