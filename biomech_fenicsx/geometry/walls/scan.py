"""What a wall is grown on: a lumen, and the surfaces of any thrombus around it, from files or from a label image."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from ...core.errors import InputError, at
from ..formats.triangles import read_triangles
from ..meshdata import MeshData
from ..validity import volume_ratios
from .cutting import cut
from .images import LabelImage, is_an_image, read_labels
from .lumen import welded
from .triangulation import Triangulation


@dataclass
class Scan:
    """Attributes:
    surfaces: From the inside: that of the lumen, and the outer one of each region that lies around it.
    image, labels: If the regions come from an image: that, and the names of its regions after the lumen.
    """

    surfaces: dict[str, Triangulation]
    warnings: list[str]
    image: LabelImage | None = None
    labels: Sequence[str] = field(default_factory=list)

    def divide(self, data: MeshData) -> None:
        """Give each cell between the lumen and the wall the label that most of it has in the image."""
        if not (self.image and self.labels):
            return
        cells, image = data.regions.pop(self.labels[0]), self.image
        voxels = [image.points_of(number) for number in range(2, len(self.labels) + 2)]
        numbers = np.repeat(np.arange(len(voxels)), [len(each) for each in voxels])
        x = data.cell.basis(data.cell.quadrature(4)[0])[0] @ data.points[data.cells[cells]]
        votes = numbers[KDTree(np.vstack(voxels)).query(x)[1]] if len(voxels) > 1 else np.zeros(x.shape[:2])
        chosen = np.argmax([np.sum(votes == k, axis=1) for k in range(len(voxels))], axis=0)
        data.regions |= {name: cells[chosen == k] for k, name in enumerate(self.labels)}
        corners = data.points[data.cells[:, : data.cell.corner_count]].reshape(-1, 3)
        reach = 3 * np.ptp(data.points[data.cells[cells]], axis=1).max(initial=0) / 2
        for number, name in enumerate(self.labels, 2):
            own = data.cells[data.regions[name]]
            meshed = np.abs(volume_ratios(data.cell, data.points, own)).mean(axis=1).sum() / 6
            share = np.mean(KDTree(corners).query(voxels[number - 2])[0] <= reach) if len(own) else 1
            if len(own) and abs(meshed / (imaged := share * image.volume(number)) - 1) > 0.1:
                data.warnings.append(
                    f"the {name} has a volume of {meshed:.3g} in the mesh, and {imaged:.3g} in the image. Unless "
                    "a cut has removed the rest, give a smaller size or more cells."
                )


def read_scan(
    path: Path,
    around: Mapping[str, Path],
    labels: Mapping[str, Sequence[int]] | None,
    cuts: Sequence[Mapping[str, Sequence[float]]],
    spacing: Sequence[float] | None,
    scale: float,
) -> Scan:
    def with_cuts(surface: Triangulation) -> Triangulation:
        for each in cuts:
            surface = cut(surface, **each)
        return surface

    if not is_an_image(path):
        if labels is not None or spacing is not None:
            raise InputError(
                f"labels and spacing belong to a label image, and {path.name} is a surface. Remove them."
            )
        scan = Scan({}, [])
        for name, file in {"lumen": path, **around}.items():
            found = read_triangles(file)
            with at(file):
                surface = Triangulation(scale * found.points, found.triangles)
                scan.surfaces[name] = with_cuts(welded(surface)[0]) if cuts else surface
            scan.warnings += found.warnings
        return scan
    if around:
        raise InputError("`around` names surfaces. With an image, give its regions as `labels`.")
    with at(path):
        image, others = read_labels(path, labels, spacing, scale), list(labels or {})[1:]
        lumen = image.regions == 1
        surfaces = {"lumen": with_cuts(image.surface(lumen, "lumen"))}
        image.require_three_voxels(lumen, surfaces["lumen"])
        if others:
            surfaces[others[0]] = with_cuts(image.surface(image.regions > 0, "vessel"))
    return Scan(surfaces, image.warnings, image, others)
