"""A synthetic scan of an abdominal aortic aneurysm."""

from pathlib import Path

from mpi4py import MPI

import numpy as np

from ..core.files import write_text, writing
from ..runtime.parallel import Comm, on_root


def write_aneurysm(path: str | Path, *, comm: Comm = MPI.COMM_WORLD) -> None:
    """Write the lumen of a synthetic aneurysm as an STL file in mm, to try `wall` on.

    It is 90 mm long with open ends. Its radius grows from 10 to 22 mm, and it bulges to one side. A path such as
    "scan.nii.gz" gives a label image instead, with the lumen as 1, and a thrombus in one side of the bulge as 2.
    """
    from ..geometry.walls.images import is_an_image

    if is_an_image(Path(path)):
        on_root(comm, lambda: _write_image(Path(path)))
        return
    z, angle = np.meshgrid(
        np.linspace(0, 90, 61), np.linspace(0, 2 * np.pi, 48, endpoint=False), indexing="ij"
    )
    bulge = np.exp(-(((z - 45) / 18) ** 2))
    radius = 10 + 12 * bulge
    points = np.stack([radius * np.cos(angle) + 7 * bulge, radius * np.sin(angle), z], axis=-1)
    beside = np.roll(points, -1, axis=1)
    halves = [(points[:-1], beside[:-1], beside[1:]), (points[:-1], beside[1:], points[1:])]
    triangles = np.concatenate([np.stack(corners, axis=2).reshape(-1, 9) for corners in halves])
    facet = "facet normal 0 0 0\nouter loop\n" + "vertex {:.5f} {:.5f} {:.5f}\n" * 3 + "endloop\nendfacet\n"
    text = "solid synthetic\n" + "".join(facet.format(*row) for row in triangles) + "endsolid synthetic\n"
    on_root(comm, lambda: write_text(Path(path), text))


def _write_image(path: Path) -> None:
    from ..geometry.walls.images import libraries

    spacing, origin = (0.7, 0.7, 1.5), (-28.0, -28.0, 0.75)
    z, y, x = np.ogrid[:60, :81, :91]
    x, y, z = (start + step * i for start, step, i in zip(origin, spacing, (x, y, z), strict=True))
    bulge = np.exp(-(((z - 45) / 18) ** 2))
    vessel = np.hypot(x - 7 * bulge, y) < 10 + 12 * bulge
    lumen = vessel & (np.hypot(x, y) < 10.5 + 7 * bulge)
    itk = libraries()[0]
    image = itk.GetImageFromArray(np.where(lumen, 1, 2 * vessel).astype(np.uint8))
    image.SetSpacing(spacing)
    image.SetOrigin(origin)
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()  # the library has no clear message for a file that cannot be written
    itk.WriteImage(image, str(path), useCompression=True)
