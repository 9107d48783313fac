"""Whether the planes in which a body has been cut are planes of symmetry of its materials and loads."""

from collections.abc import Iterator

import numpy as np

from ..assembly.cellwise import evaluate
from ..core.warning import Caution
from ..laws import Material
from ..laws.wrappers import GrowthRule
from ..mechanics import Model
from ..mechanics.declarations import Load
from ..mechanics.solid import Solid
from ..point import MaterialPoint
from ..runtime.parallel import global_max

_STRAINS = np.eye(3) + 0.04 * np.random.default_rng(0).normal(size=(8, 3, 3))
_WARNING = (
    "{} is held as a plane of symmetry, but {}. The result is not that of the whole body. Model all of it, or a "
    "tube as axisymmetric."
)


def warnings(model: Model) -> Iterator[Caution]:
    """Of the cut faces of a sector, and the plane of a section. A `Sliding` support may be meant as a real one."""
    body = model.body
    cuts = {f"the cut face {name}": body.facets(name) for name in body.symmetry_planes}
    normals = {name: body.normal(facets) for name, facets in cuts.items()}
    if body.reduction == "plane-strain":
        cuts["the plane of the section"], normals["the plane of the section"] = body.boundary, body.flat
    for solid in model.solids:
        for name in cuts:
            if not _is_mirrored(model, solid, cuts[name], normals[name]):
                yield Caution(
                    "broken_symmetry",
                    _WARNING.format(name, f"{_directed(solid)} of {solid} are not mirrored in it"),
                )
                break
    for applied in model.terms:
        vectors = [load.value for load in applied.of(Load) if load.value.shape]
        for name, normal in normals.items():
            if any(abs(vector @ normal) > 1e-6 * np.linalg.norm(vector) for vector in vectors):
                yield Caution("broken_symmetry", _WARNING.format(name, f"the {applied.term} acts across it"))
                break


def _directed(solid: Solid) -> str:
    return "the fibres, or the axes of pre-stretch or growth," if solid.material.needed_axes else "the fibres"


def _is_mirrored(model: Model, solid: Solid, facets: np.ndarray, normal: np.ndarray) -> bool:
    """Whether W(Q F Q) = W(F) for the reflection Q, and the fibres of the constraints are each other's images."""
    material = solid.material
    turned = any(not each.is_inelastic for each in material.wrappers) or material.starts_in_homeostasis
    if not (len(material.directions) or material.constraints or turned):
        return True
    normals, tolerance = _in_local_frame(model, facets[np.isin(facets[:, 0], solid.cells)], normal)
    Q = np.eye(3) - 2 * normals[:, :, None] * normals[:, None]
    point = _with_its_axes(material) if turned else solid.assignment.point.with_values(material)
    W, mirrored = (
        (point.energy(F, strict=False) for F in (_STRAINS, Q[:, None] @ _STRAINS @ Q[:, None]))
        if len(Q)
        else (1, 1)
    )
    defects = [np.nan_to_num(np.abs(mirrored - W) / np.nanmax(np.abs(W))).max()]
    for constraint in material.constraints:
        cosines = np.abs(constraint.directions @ Q @ constraint.directions.T)
        defects.append(1 - cosines.max(axis=2, initial=0).min(initial=1))
    return global_max(model.body.comm, defects) < tolerance


def _with_its_axes(material: Material) -> MaterialPoint:
    """A rule of growth is taken to have made it a little longer."""
    rule = next((each for each in material.wrappers if isinstance(each, GrowthRule)), None)
    if rule and rule.along == "fibre" and len(material.directions):
        x, y, _ = material.directions[rule.family or 0]
        material = material.replace(
            variation=None, growth={"stretch": [1.2, 1, 1], "angle": np.degrees(np.arctan2(y, x))}
        )
    return MaterialPoint(material.elastic())


def _in_local_frame(model: Model, facets: np.ndarray, normal: np.ndarray) -> tuple[np.ndarray, float]:
    """A plane's normal at some of its facets, and the accuracy to which it is known there."""
    body = model.body
    if body.fibres is None and body.description.get("kind") == "strip":
        return normal[None][: len(facets)], 1e-6
    if body.fibres is None and body.description.get("kind") == "artery":
        # The hoop direction on a cut, and the axial one on a section.
        return np.eye(3)[[1 if normal[2] else 0][: len(facets)]], 1e-6
    centres = body.cell.nodes[body.cell.facets].mean(axis=1)
    facets = facets[:: len(facets) // 50 + 1]
    frames = evaluate(model.configuration.frame, body.mesh, facets[:, 0], centres)
    return normal @ frames[np.arange(len(facets)), facets[:, 1]], 0.02
