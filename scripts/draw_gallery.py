"""Run demos, and copy their pictures to the manual. A picture of several panels also gets a thumbnail of one.

python scripts/draw_gallery.py [DEMO ...]
"""

import contextlib
import runpy
import shutil
import sys
import tempfile
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

ROOT = Path(__file__).resolve().parents[1]
IMAGES = ROOT / "docs/images"
# The axes of each thumbnail, in the order of their making. A colour bar is one too.
PANELS = {
    "aneurysm": [0, 1],
    "cartilage": [0, 2],
    "closed_ends": [1, 2],
    "fit_and_inflate": [0],
    "growing_aneurysm": [1, 2],
    "heartbeat": [0],
    "image_to_stress": [0],
    "indentation": [1],
    "inflation": [2, 3],
    "relax_and_cycle": [1],
    "residual_stress": [1],
    "shear_waves": [0, 2],
    "stiff_inclusion": [1, 3],
    "strip_tension": [2, 3],
    "tortuosity": [1, 2],
}
SAVE = Figure.savefig


def draw(name):
    def save_with_thumbnail(figure, file, **options):
        SAVE(figure, file, **options)
        if name in PANELS and isinstance(file, str | Path):
            figure.set_layout_engine("none")
            for i, axes in enumerate(figure.axes):
                axes.set_visible(i in PANELS[name])
            box = Bbox.union([figure.axes[i].get_tightbbox() for i in PANELS[name]])
            inches = box.transformed(figure.dpi_scale_trans.inverted()).padded(0.05)
            SAVE(figure, IMAGES / f"thumbnails/{name}.png", dpi=100, bbox_inches=inches)

    Figure.savefig, sys.argv[1:] = save_with_thumbnail, []
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        runpy.run_path(str(ROOT / f"demos/{name}.py"), run_name="__main__")
        shutil.copy(
            max(Path().glob("**/*.png"), key=lambda path: path.stat().st_mtime), IMAGES / f"{name}.png"
        )


if __name__ == "__main__":
    for demo in sys.argv[1:] or sorted(path.stem for path in ROOT.glob("demos/*.py")):
        draw(demo)
