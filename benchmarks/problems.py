"""The problems that are timed. Each gives a model."""

import runpy
from pathlib import Path

import biomech_fenicsx as bf

SIZES = {"S": (3, 16, 12), "M": (5, 32, 24), "L": (10, 64, 56), "XL": (15, 94, 82)}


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


def cube(cells=40, law="demiray"):
    """Sheared, on stabilised tetrahedra: 6 cells³ of them. The default has 275,684 unknowns."""
    body = bf.strip([1, 1, 1], cells=[int(cells)] * 3, cell_type="tetrahedron")
    material = (
        bf.Material("hgo", {"c10": 2, "k1": 10, "k2": 2}, fibre_angles=[30, -30])
        if law == "hgo"
        else bf.Material("demiray", {"c1": 4, "c2": 2})
    )
    loads = [bf.Displacement("zmin", 0, 0, 0), bf.Displacement("zmax", 0.15, 0, 0.1)]
    return bf.Model(body, material, loads, formulation="stabilised")


def _two_layers(cells, **options):
    body = bf.artery(0.71, {"media": 0.26, "adventitia": 0.13}, 2, sector=90, cells=cells, **options)
    walls = {
        "media": bf.Material("hgo", {"c10": 1.5, "k1": 2.3632, "k2": 0.8393}, fibre_angles=[29, -29]),
        "adventitia": bf.Material("hgo", {"c10": 0.15, "k1": 0.562, "k2": 0.7112}, fibre_angles=[62, -62]),
    }
    return body, walls


def carotid(factor=1):
    """That of `biomech init`, with so many times the cells in each direction."""
    cells = [round(float(factor) * n) for n in (4, 8, 2)]
    ends = [bf.Displacement("bottom", z=0), bf.Displacement("top", z=1.4)]
    return bf.Model(*_two_layers(cells, grading=8), [bf.Pressure("inner", "100 mmHg", stage=2), *ends])


def layers(cells=2):
    """The same artery between clamps, with so many cells through each layer."""
    counts = [int(cells) * n for n in (1, 4, 4)]
    loads = [bf.Pressure("inner", 13.33), bf.Displacement(["bottom", "top"], 0, 0, 0)]
    body = _two_layers(counts)[0]
    walls = {
        "media": bf.Material("hgo", {"c10": 30, "k1": 40, "k2": 3}, fibre_angles=[29, -29]),
        "adventitia": bf.Material("hgo", {"c10": 10, "k1": 20, "k2": 3}, fibre_angles=[62, -62]),
    }
    return bf.Model(body, walls, loads)


def wall(data, size="50%", cells=2):
    """On an aortic bifurcation, which is a sample file of vmtk."""
    body = bf.wall(Path(data, "lumens/aorta-surface-open-ends.stl"), 1.5, size=size, cells=int(cells))
    material = bf.Material("hgo", {"c10": 100, "k1": 200, "k2": 5}, fibre_angles=[35, -35])
    return bf.Model(body, material, [bf.Pressure("inner", "80 mmHg"), bf.Displacement("ends", 0, 0, 0)])


def biventricle(data, refine=0):
    """The mesh and the fibres are sample files of Ambit. The cells are stabilised tetrahedra."""
    folder = Path(data, "biventricle")
    fibres = (bf.frames.FileField(folder / f"fib_{name}_nodal.xdmf") for name in ("fiber", "sheet"))
    body = (
        bf.read_mesh(folder / "heart3D_domain.xdmf").orient(bf.frames.Sampled(*fibres)).refined(int(refine))
    )
    loads = [bf.Displacement(4, 0, 0, 0), bf.Pressure(1, "10 mmHg"), bf.Pressure(2, "4 mmHg")]
    return bf.Model(body, bf.Material.preset("myocardium-transverse"), loads, formulation="stabilised")
