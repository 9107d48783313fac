"""Programs written against release 98f1ca5. They must never be edited to suit a later one."""

from pathlib import Path

import biomech_fenicsx as bf

STORED = Path(__file__).parent / "98f1ca5"


def recovered():
    """A shape that a script recovers, on a frame of its own, and then loads further."""
    wall = bf.Material("hgo", {"c10": 5, "k1": 2, "k2": 1}, fibre_angles=[30, -30])
    imaged = bf.artery(1, {"wall": 0.3}, 0.5, sector=60, cells=(1, 2, 1)).orient(bf.frames.Cylindrical())
    ends = bf.Displacement(["bottom", "top"], z=0)
    rest = bf.unloaded(bf.Model(imaged, wall, [ends, bf.Pressure("inner", 1)]), progress=False)
    return bf.Model(rest, wall, [ends, bf.Pressure("inner", 2)])
