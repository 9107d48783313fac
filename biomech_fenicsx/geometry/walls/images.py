"""From a label image to surfaces. SimpleITK reads it, and scikit-image finds the surfaces."""

import contextlib
import gzip
import re
import struct
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy  # whose ndimage is loaded only if an image needs it
from scipy.spatial import KDTree

from ...core.errors import BiomechError, InputError, at, place
from ...core.units import factor
from ...core.validation import count, entries, one_or_more, positive
from .triangulation import Triangulation

SUFFIXES = (".nii", ".nii.gz", ".nrrd", ".nhdr", ".mha", ".mhd")
_UNITS = {"micron": "um", "µm": "um", "μm": "um"} | {
    prefix + word: letter + "m"
    for prefix, letter in [("", ""), ("centi", "c"), ("milli", "m"), ("micro", "u"), ("nano", "n")]
    for word in ("meter", "metre")
}
_BLUR = 0.5  # in voxels. It parts voxels that meet in an edge, and hardly changes a volume.


def is_an_image(path: Path) -> bool:
    return path.name.lower().endswith(SUFFIXES)


def libraries() -> tuple[Any, Any]:
    try:
        import SimpleITK
        from skimage.measure import marching_cubes
    except ImportError as error:
        raise BiomechError(
            f"a label image needs SimpleITK and scikit-image ({error}). Install the extra `images`: run "
            "`pip install '.[images]'` in the project's folder."
        ) from None
    return SimpleITK, marching_cubes


def checked_labels(labels: Any) -> dict[str, list[int]]:
    """The lumen comes first."""
    if not isinstance(labels, Mapping) or "lumen" not in labels:
        raise InputError(
            f"labels must name the lumen's, as in {{ lumen = 1, thrombus = 2 }}, not {labels!r}."
        )
    found = {
        str(name): [count(f"the label of {name}", x) for x in one_or_more(labels[name])]
        for name in sorted(labels, key=lambda name: name != "lumen")
    }
    values = [x for each in found.values() for x in each]
    if len(set(values)) < len(values) or not all(found.values()):
        raise InputError("each region needs a label of its own. Give every value once.")
    return found


@dataclass
class LabelImage:
    """The part that holds the labels.

    Attributes:
        regions: For each voxel: 0 outside, 1 in the lumen, and 2, 3, ... in the further regions.
        origin, axes: The voxel (i, j, k) has its centre at origin + axes @ (i, j, k).
    """

    regions: np.ndarray
    origin: np.ndarray
    axes: np.ndarray
    warnings: list[str]

    def position(self, indices: np.ndarray) -> np.ndarray:
        return self.origin + indices @ self.axes.T

    def volume(self, region: int) -> float:
        return float(np.count_nonzero(self.regions == region) * abs(np.linalg.det(self.axes)))

    def points_of(self, region: int) -> np.ndarray:
        return self.position(np.argwhere(self.regions == region))

    def surface(self, mask: np.ndarray, name: str) -> Triangulation:
        """That of the largest piece. It is open where the mask leaves the image."""
        field = scipy.ndimage.gaussian_filter(
            np.pad(mask, 1, "edge"), _BLUR, output=np.float32, mode="nearest"
        )
        if field.min() > 0.5:
            raise InputError(
                f"the {name} fills the whole image. Give a segmentation, with 0 around the vessel."
            )
        if field.max() <= 0.5:
            raise _too_thin(self.position(np.argwhere(mask)[0]))
        indices, triangles, *_ = libraries()[1](field, 0.5, allow_degenerate=False)
        indices = np.clip(indices.astype(float) - 1, -0.5, np.array(mask.shape) - 0.5)  # to the image's faces
        whole = Triangulation(self.position(indices), triangles.astype(np.int64))
        return self._largest(whole, name)

    def _largest(self, whole: Triangulation, name: str) -> Triangulation:
        areas = np.bincount(whole.pieces, whole.areas)
        middles = (
            np.column_stack([np.bincount(whole.pieces, whole.areas * x) for x in whole.centres.T])
            / areas[:, None]
        )
        outwards = np.sum((whole.centres - middles[whole.pieces]) * whole.area_vectors, axis=1)
        volumes, main = np.bincount(whole.pieces, outwards), areas.argmax()
        is_an_island = volumes * volumes[main] > 0
        for chosen, text in [
            (is_an_island, "island(s) apart from the {}, which are left out"),
            (~is_an_island, "hole(s) in the {}, which are filled"),
        ]:
            others = np.flatnonzero(chosen & (np.arange(len(areas)) != main))
            if len(others):
                largest = others[areas[others].argmax()]
                self.warnings.append(
                    f"the image has {len(others)} {text.format(name)}. The largest is at {place(middles[largest])}, "
                    f"and has {areas[largest] / areas[main]:.1%} of its area."
                )
        return whole.part(whole.pieces == main)

    def require_three_voxels(self, mask: np.ndarray, surface: Triangulation) -> None:
        """Across the part of the vessel that a surface covers. A stray voxel on a wide vessel does not count."""
        core = scipy.ndimage.binary_erosion(mask, border_value=1)
        thin = self.position(np.argwhere(mask & ~scipy.ndimage.maximum_filter(core, size=7)))
        if len(thin):
            thin = thin[KDTree(surface.points).query(thin)[0] < np.linalg.norm(self.axes, axis=0).max()]
        if len(thin) > 2:
            raise _too_thin(thin[len(thin) // 2])


def _too_thin(where: np.ndarray) -> InputError:
    return InputError(
        f"the vessel is thinner than three voxels at {place(where)}, so its shape is not known there. Use a finer "
        "image, remove that branch from the labels, or leave it out by one of the `cuts`."
    )


def read_labels(
    path: Path, labels: Mapping[str, Sequence[int]] | None, spacing: Sequence[float] | None, scale: float
) -> LabelImage:
    """Without `labels`, all that is not 0 is lumen. `scale` turns the image's lengths into those of the model."""
    itk = libraries()[0]
    header = _Header.of(path)
    try:
        image = itk.ReadImage(str(path))
    except RuntimeError as error:
        raise InputError(f"it cannot be read as an image: {str(error).strip().splitlines()[-1]}") from None
    if image.GetDimension() == 4 and image.GetSize()[3] == 1:
        image = image[:, :, :, 0]
    if image.GetDimension() != 3 or image.GetNumberOfComponentsPerPixel() != 1 or min(image.GetSize()) < 2:
        raise InputError(
            f"it has the size {image.GetSize()}, and {image.GetNumberOfComponentsPerPixel()} value(s) in a voxel. "
            "Give one 3D label map, with one value in each voxel."
        )
    if spacing is None and not header.has_spacing:
        raise InputError(
            "it does not say how large its voxels are. Export it with its spacing, or give spacing = [x, y, z]."
        )
    sizes = (
        np.divide(image.GetSpacing(), header.converted_by)
        if spacing is None
        else [positive("spacing", x) for x in entries("spacing", spacing, 3)]
    )
    axes = scale * np.reshape(image.GetDirection(), (3, 3)) * sizes
    regions, warnings = _regions(itk.GetArrayViewFromImage(image), labels)
    filled = [np.flatnonzero(regions.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]
    box = tuple(slice(max(each[0] - 3, 0), each[-1] + 4) for each in filled)
    origin = scale * np.divide(image.GetOrigin(), header.converted_by) + axes @ [
        each.start for each in box[::-1]
    ]
    return LabelImage(regions[box].copy(), origin, axes[:, ::-1], warnings)  # the array's axes are z, y, x


def _regions(voxels: np.ndarray, labels: Mapping[str, Sequence[int]] | None) -> tuple[np.ndarray, list[str]]:
    present: set[float] = set()
    regions = np.zeros(voxels.shape, np.uint8)
    for plane, own in zip(voxels, regions, strict=True):  # a whole image may take gigabytes
        present.update(np.unique(plane[plane != 0]).tolist())
        if len(present) > 255 or not all(x >= 0 and x % 1 == 0 for x in present):
            raise InputError(
                "its values are not a few whole numbers from 0, so it is a scan or a map of probability. "
                "Segment it, and give the label image."
            )
        for number, values in enumerate(labels.values() if labels else [list(present)], 1):
            own[np.isin(plane, values)] = number
    if not present:
        raise InputError("the mask is empty: every voxel is 0. Export the segmentation again.")
    listed = ", ".join(f"{x:g}" for x in sorted(present))
    for name, values in (labels or {}).items():
        for value in set(values) - present:
            raise InputError(
                f"no voxel has the label {value} of {name}. The image has: {listed}. Correct `labels`."
            )
    if labels is None and len(present) > 1:
        return regions, [f"the labels {listed} are all taken as lumen. Give `labels` to tell them apart."]
    unused = ", ".join(
        f"{x:g}" for x in sorted(present.difference(*(labels.values() if labels else [present])))
    )
    return regions, [f"the label(s) {unused} are not among `labels`, and are left out."] if unused else []


def unit_of_image(path: Path, given: str | None) -> str:
    """Many programs write mm whatever the unit is, so the user may overrule that one."""
    with at(path):
        own = _Header.of(path).unit
        if given and own != "mm" and not np.isclose(factor(given, own), 1):
            raise InputError(
                f"its header says that its lengths are in {own}, and not {given}. Remove `unit`."
            )
        return given or own


@dataclass
class _Header:
    """The library takes 1 for a spacing that is missing, and turns the lengths of NIfTI alone into mm."""

    has_spacing: bool = True
    unit: str = "mm"
    converted_by: float = 1.0

    @classmethod
    def of(cls, path: Path) -> "_Header":
        try:
            with path.open("rb") as file:
                head = file.read(1 << 16)
        except OSError as error:
            raise InputError(f"it cannot be read: {error.strerror}.") from None
        if not path.name.lower().endswith((".nii", ".nii.gz")):
            return cls._of_text(head)
        # The library says what is wrong with a broken file.
        with contextlib.suppress(OSError, EOFError, struct.error, zlib.error, IndexError):
            if head.startswith(b"\x1f\x8b"):
                with gzip.open(path) as stream:
                    head = stream.read(540)
            for order in "<>":
                if struct.unpack_from(f"{order}i", head)[0] == 348:
                    unit = {1: "m", 3: "um"}.get(head[123] & 7, "mm")
                    return cls(
                        all(abs(x) > 0 for x in struct.unpack_from(f"{order}3f", head, 80)),
                        unit,
                        factor(unit, "mm"),
                    )
        return cls()

    @classmethod
    def _of_text(cls, head: bytes) -> "_Header":
        spacing = re.search(
            rb"(?im)^(space directions|spacings|ElementSpacing|ElementSize) *[:=] *[^n\s]", head
        )
        line = re.search(rb"(?im)^(?:space )?units *:(.*)", head)
        names = re.findall(r'"([^"]+)"', line[1].decode(errors="replace").lower()) if line else []
        units = {_UNITS.get(name.removesuffix("s"), name) for name in names} or {"mm"}
        if len(units) > 1 or not units <= {"m", "cm", "mm", "um", "nm"}:
            raise InputError(f"its header has the units {', '.join(names)}. Export it in mm.")
        return cls(bool(spacing), units.pop())
