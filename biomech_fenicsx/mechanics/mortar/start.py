"""How two surfaces lie before the first step: apart, in touch, or in each other."""

import numpy as np

from ...core.errors import InputError, place
from ..restraints import Joint
from .algebra import JETS, Pairs
from .faces import Faces
from .interface import Interface, mean

_SAMPLES = 300  # facets of each surface


def settle(interface: Interface, is_a_fit: bool, length_unit: str) -> Pairs:
    """Give it its offsets. Returns the points that touch."""
    faces, rest, sites = interface.faces, interface.faces.rest, interface.sites
    pairs = interface.paired(rest, faces.body.size)
    z, given = interface.at_points(pairs, rest, np.zeros((len(sites), sites.components)))
    fluxes = interface.fluxes(z, given)
    gaps, of_points = mean(interface.sums(pairs, fluxes), 1), sites.of_facet[pairs.points.facet]

    # Facets that stand for one curved surface miss each other a little, which is no gap and no overlap.
    roughness, least = np.zeros(len(sites)), np.full(len(sites), np.inf)
    both = faces.roughness[pairs.points.facet] + faces.roughness[pairs.partners.facet]
    np.maximum.at(roughness, of_points, both[:, None])
    np.minimum.at(least, of_points, pairs.partners.distance[:, None])
    roughness, least = np.max(faces.comm.allgather(roughness), 0), np.min(faces.comm.allgather(least), 0)
    overlaps = gaps < (0 if is_a_fit else -roughness)
    touches = ~overlaps & (least < roughness) & (gaps < 10 * roughness)
    if overlaps.any() and not is_a_fit:
        where = rest.middles[(sites.of_facet == gaps.argmin()).any(axis=1).argmax(), 0]
        raise InputError(
            f"the bodies overlap at the start, by {-gaps.min():.3g} {length_unit} near {place(where)}. Move them "
            'apart. If it is a shrink fit, say so by overlap = "fit".'
        )
    if not np.isfinite(gaps).any():
        require_facing(faces)
    interface.errors, interface.overlaps = np.where(touches, gaps, 0), np.where(overlaps, gaps, 0)
    return pairs.where((touches | overlaps)[of_points].any(axis=1) & (fluxes[:, JETS] > 0))


def require_facing(faces: Faces) -> None:
    """Some facet of each surface must have one of the other in front of it. A surface may curl up to meet itself."""
    if faces.sides.all(axis=1).any():
        return
    x, n, margin = faces.rest.middles[:, 0], faces.rest.normals, 1e-6 * faces.body.size
    in_order = np.argsort(x @ [1, np.e / 7, np.pi / 23])
    a, b = (
        rows[:: len(rows) // _SAMPLES + 1] for rows in (in_order[side] for side in faces.sides[in_order].T)
    )
    way = x[b] - x[a, None]
    if not ((np.vecdot(way, n[a, None]) > -margin) & (np.vecdot(way, n[b]) < margin)).any():
        raise InputError(
            f"{faces.labels} face away from each other, so they cannot meet. Name the surfaces that look at each "
            "other. If a body turns over on its way, name all of its sides. A fit must be shallower than the walls."
        )


def joints(pairs: Pairs, is_firm: bool, remark: str) -> list[Joint]:
    """What some points hold between pieces of the mesh: all motions if they are firm, or else the normal ones."""
    faces, rest = pairs.faces, pairs.faces.rest
    ends = np.unique(
        faces.whole(np.column_stack([pairs.points.facet, faces.pieces[pairs.partners.facet]])), axis=0
    )
    pieces, found = np.sort(np.column_stack([faces.pieces[ends[:, 0]], ends[:, 1]]), axis=1), []
    for first, second in np.unique(pieces[pieces[:, 0] != pieces[:, 1]], axis=0):
        facets = ends[(pieces == [first, second]).all(axis=1), 0]
        x, n = rest.middles[facets, 0], rest.normals[facets]
        found.append(Joint(pieces=(first, second), wrenches=np.eye(6) if is_firm else _along(x, n, faces)))
    return [*found, Joint(remark=remark if np.ptp(faces.pieces) else "")]


def _along(x: np.ndarray, n: np.ndarray, faces: Faces) -> np.ndarray:
    """The forces and moments that normals can carry, without the little by which a faceted tube resists its spin."""
    centre = x.mean(axis=0)
    extent = np.linalg.norm(x - centre, axis=1).max() + faces.rest.sizes.min()
    squares, axes = np.linalg.eigh((rows := np.hstack([n, np.cross((x - centre) / extent, n)])).T @ rows)
    force, moment = np.split(axes.T[squares > 0.01 * squares.max()], 2, axis=1)
    return np.hstack([force, extent * moment + np.cross(centre, force)])
