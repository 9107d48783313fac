"""A tie between surfaces whose nodes need not match.

The mean of x + g n - y over each shape function is zero, where g is the gap at rest. That link turns with the
surface, so the gaps between two meshes of one curved surface resist no rigid rotation.
"""

import functools
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import ufl

from ...core.errors import InputError, place
from ...core.units import Units
from ...geometry.surfaces import On, among
from ...laws.functions import Expr
from ...runtime.parallel import collective_errors, global_sum
from ..collocation import COMPLIANCE
from ..context import Context
from ..description import describe_surface
from ..gathered import Blocks
from ..term import Boundary, Part
from .algebra import JETS, Jacobian, Pairs, joined, normalised, split
from .cutting import cut_points
from .faces import Faces
from .pairing import require_a_new_pair, require_from_the_start
from .rules import Rule
from .start import joints, require_facing
from .supported import deviations

_WIDEST = 0.05  # in facets, beyond their roughness: a wider gap is no error of the mesh


@dataclass(frozen=True)
class Tie(Boundary):
    """Glue between the surfaces `on` and `with_`, whose nodes need not match. It acts from the start.

    The force on `on` and the tied area are recorded under `name`, which is "tie" unless given.
    """

    with_: On
    _: KW_ONLY
    name: str = ""

    def entry(self, units: Units) -> dict[str, Any]:
        return {"tie": describe_surface(self.with_)} | ({"name": self.name} if self.name else {})

    @property
    def pair(self) -> tuple[On, ...]:
        return self.on, self.with_

    def weak_form(self, c: Context) -> None:
        require_from_the_start(self)
        c.declare("objective")
        require_a_new_pair(c, self)
        c.include(_Glue(self, *self.pair), name=self.name or "tie", group="contacts")


@dataclass(frozen=True, eq=False)
class _Glue(Part):
    first: On
    second: On

    def weak_form(self, c: Context) -> None:
        c.declare("objective")
        tie = _Equations(c, Faces(c, self.first, self.second))
        c.equations(tie, (tie.faces.nodes, tie.sites))
        c.restrain(*joints(tie.pairs, True, ""))
        c.record("force", lambda _: tie.force(), group="contacts")
        c.record("contact_area", lambda _: tie.area(), group="contacts")


@functools.cache
def _rule(is_axisymmetric: bool) -> Rule:
    def fluxes(z: Expr, area: Expr, gap: Expr) -> list[Expr]:
        z = ufl.variable(z)
        x, a1, a2, y, _, _, traction = split(z, 7)
        a2 = ufl.as_vector([-x[1], x[0], 0]) if is_axisymmetric else a2
        return [ufl.diff(area * ufl.dot(traction, x + gap * normalised(ufl.cross(a1, a2)) - y), z)]

    return Rule(fluxes, JETS + 3, area=0, gap=0)


class _Equations:
    """`Equations`. The multipliers lie on the finer side, whichever is named first."""

    switches = 0

    def __init__(self, c: Context, faces: Faces) -> None:
        if faces.sides.all(axis=1).any():
            raise InputError("a surface cannot be tied to itself. Name the two sides.")
        self._c, self.faces, rest = c, faces, faces.rest
        self._side = _finer_side(faces)
        is_tied, reach = faces.sides[:, self._side], _WIDEST * rest.sizes + faces.roughness
        _require_no_gap(faces, reach, c.units.length)
        points = cut_points(faces, faces.own[is_tied[faces.own]], np.flatnonzero(~is_tied), reach)
        widest = reach[points.facet] + reach.max()
        hits = faces.partners(rest, points, widest, widest)

        facets = faces.local[among(faces.local, faces.surfaces[self._side].facets)]
        self._multiplier, _ = c.unknown(
            "traction", ("Lagrange", faces.facet.order, (3,)), on=facets, size=faces.modulus, multiplier=True
        )
        self.sites = c.gather(self._multiplier, facets)
        of_facet = np.zeros((len(rest), len(faces.facet.nodes)), dtype=int)
        of_facet[is_tied] = self.sites.of_facet
        self.pairs = pairs = Pairs(faces, points.where(hits.ray), hits, of_facet, len(self.sites))
        self._rule = _rule(c.body.reduction == "axisymmetric")
        self._given = {"area": pairs.points.area, "gap": rest.senses[pairs.points.facet] * hits.distance}

        self._own = faces.own[is_tied[faces.own]]
        self._entries = 3 * (len(faces.nodes) + of_facet[self._own, :, None]) + np.arange(3)
        self._entries = self._entries.reshape(len(self._own), 3 * of_facet.shape[1])

    @functools.cached_property
    def _compliances(self) -> np.ndarray:
        """Of this rank's facets, for a unit modulus. A little is everywhere, for multipliers that have no partner."""
        faces, own, held = self.faces, self._own, self._c.held()
        D = deviations(self.pairs, own, np.stack([faces.nodes(row) for row in held.swapaxes(0, 1)], axis=1))
        volumes = faces.gauss_points(own, 1).area * faces.thinnest[own]
        return volumes[:, None, None] * (D.mT @ D + COMPLIANCE * np.eye(D.shape[1])) / D.shape[1]

    def _given_way(self, x: np.ndarray, modulus: float) -> np.ndarray:
        give = np.matvec(self._compliances, x[self._entries]) / modulus
        return np.bincount(self._entries.ravel(), give.ravel(), len(x))

    def _z(self) -> tuple[np.ndarray, np.ndarray]:
        m = self.sites(self._multiplier.x.array)
        jets = self.pairs.jets(self.faces.deformed(self._c.u.x.array))
        return np.hstack([jets, self.pairs.from_multipliers @ m]), m

    def residual(self, keeps_branches: bool) -> np.ndarray:
        z, m = self._z()
        forces, links = self.pairs.summed(self._rule(z, self._given))
        return joined(forces, links) - self._given_way(joined(0 * forces, m), self.faces.modulus())

    def linearise(self) -> np.ndarray:
        slopes, units = (
            self._rule.slopes(self._z()[0], self._given),
            np.tile(np.eye(3), (len(self.sites), 1, 1)),
        )
        self._jacobian = Jacobian(self.pairs, slopes, np.ones(len(units)), 0 * units, units)
        self._modulus = self.faces.modulus()
        return self._jacobian.entries

    def apply(self, x: np.ndarray) -> np.ndarray:
        return self._jacobian.apply(x) - self._given_way(x, self._modulus)

    def matrices(self) -> Iterator[Blocks]:
        yield self._entries, self._entries, -self._compliances / self._modulus
        yield from self._jacobian.matrices

    def force(self) -> np.ndarray:
        """On the first surface."""
        body, on_the_partner = self.faces.body, self.pairs.points.area @ self._z()[0][:, JETS:]
        force = body.depth * global_sum(body.comm, on_the_partner if self._side else -on_the_partner)
        return force * ([0, 0, 1] if body.reduction == "axisymmetric" else 1)

    def area(self) -> float:
        faces, points = self.faces, self.pairs.points
        now, before = (
            faces.measure(each, points.facet, each.at(points.facet, points.xi))
            for each in (faces.deformed(self._c.u.x.array), faces.rest)
        )
        return faces.body.depth * float(global_sum(faces.comm, points.area @ (now / before)))


def _finer_side(faces: Faces) -> int:
    """Of two that are alike, it is the one whose cells come first."""
    rest, numbers = faces.rest, faces.whole(faces.body.cell_numbers[faces.local[:, 0]])
    areas = np.linalg.norm(rest.areas(np.arange(len(rest)), rest.middles), axis=1)
    first, second = (np.median(areas[side]) for side in faces.sides.T)
    if abs(first - second) > 1e-6 * first:
        return int(second < first)
    return int(faces.sides[numbers.argmin(), 1])


def _require_no_gap(faces: Faces, reach: np.ndarray, length_unit: str) -> None:
    """Wherever one surface has the other in front of it, it must be near."""
    points = faces.gauss_points(faces.own, 2)
    hits = faces.partners(faces.rest, points, faces.body.size, faces.body.size)
    points = points.where(hits.ray)
    excess = np.abs(hits.distance) / (reach[points.facet] + reach[hits.facet]) * (hits.cosine > 0.7)
    if not global_sum(faces.comm, np.count_nonzero(hits.cosine > 0.7)):
        require_facing(faces)
        raise InputError(f"no part of {faces.labels} lies opposite the other. Move the bodies together.")
    with collective_errors(faces.comm):
        if excess.max(initial=0) > 1:
            worst = excess.argmax()
            gap, x = hits.distance[worst], faces.rest.at(points.facet, points.xi)[worst, 0]
            raise InputError(
                f"{faces.labels} {'are apart' if gap > 0 else 'overlap'} by {abs(gap):.3g} {length_unit} at "
                f"{place(x)}, which is too much for a tie. Move the bodies together, or name only the parts that touch."
            )
