"""The time and memory that a wall takes round a synthetic lumen: a million triangles, or a large label image.

python benchmarks/walls.py [image]
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import biomech_fenicsx as bf

sys.path.append(str(Path(__file__).parents[1] / "tests/geometry"))
from lumens import cylinder, placed, write


def surface(folder):
    points, triangles = cylinder(10, 120, around=500, along=1000, capped=True)
    points[:, 0] += 0.004 * points[:, 2] * (120 - points[:, 2])
    return write(folder / "lumen.stl", placed(points), triangles)


def image(folder):
    """Of 512 x 512 x 600 voxels. The vessel winds through them, so that little can be cropped."""
    import SimpleITK

    y, x = np.ogrid[-256:256, -256:256]
    voxels = np.zeros((600, 512, 512), np.int16)
    for plane, angle in zip(voxels, np.linspace(0, 2 * np.pi, 600), strict=True):
        turn = angle - np.sin(angle)
        plane[np.hypot(x - 100 * np.cos(turn), y - 100 * np.sin(turn)) < 40] = 1
    scan = SimpleITK.GetImageFromArray(voxels)
    scan.SetSpacing((0.4, 0.4, 0.8))
    SimpleITK.WriteImage(scan, folder / "lumen.nii.gz")
    return folder / "lumen.nii.gz"


with tempfile.TemporaryDirectory() as folder:
    path = (image if sys.argv[1:] == ["image"] else surface)(Path(folder))
    start = time.process_time()
    body = bf.wall(path, "10%")
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{body}, {time.process_time() - start:.0f} s of CPU, {memory:.2f} GB")
