"""The problems that are timed. Each gives a model."""

import runpy
from pathlib import Path

import biomech_fenicsx as bf

SIZES = {"S": (3, 16, 12), "M": (5, 32, 24), "L": (10, 64, 56), "XL": (13, 82, 72)}


def artery(size="S", ends="sliding"):
    body = bf.artery(0.71, {"media": 0.26}, 2, sector=90, cells=SIZES[size], order=1)
    held = {"x": 0, "y": 0, "z": 0} if ends == "clamped" else {"z": 0}
    boundaries = [bf.Pressure("inner", 13.33), bf.Displacement(["bottom", "top"], **held)]
    return bf.Model(body, bf.Material.preset("rabbit-carotid-media"), boundaries)


def clamped(size=None):
    """On curved cells. The default size has 104,704 unknowns."""
    body = bf.artery(0.71, {"media": 0.26}, 2, sector=90, cells=SIZES.get(size, (6, 28, 22)))
    boundaries = [bf.Pressure("inner", 13.33), bf.Displacement(["bottom", "top"], 0, 0, 0)]
    return bf.Model(body, bf.Material.preset("rabbit-carotid-media"), boundaries)


def strip():
    """An eighth of the adventitia strip, with a clamped end that is pulled by 1.2 mm."""
    body = bf.strip([5, 1.5, 0.25], cells=(20, 6, 2))
    boundaries = [bf.Sliding(["xmin", "ymin", "zmin"]), bf.Displacement("xmax", x=1.2, y=0, z=0)]
    return bf.Model(body, bf.Material.preset("iliac-adventitia"), boundaries)


def ventricle():
    """Problem 2 of Land et al. 2015, on curved tetrahedra."""
    script = runpy.run_path(str(Path(__file__).parents[1] / "geometries/ventricle.py"))
    body = script["body"].orient(bf.frames.Uniform())  # the law is isotropic
    return bf.Model(
        body, script["materials"], [bf.Displacement("base", 0, 0, 0), bf.Pressure("endocardium", 10)]
    )
