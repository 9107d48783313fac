"""Programs written against a release. They must never be edited to suit a later one."""

from dataclasses import dataclass

import numpy as np
import ufl

import biomech_fenicsx as bf


def recovered():
    """Of 98f1ca5: a shape that a script recovers, on a frame of its own, and then loads further."""
    wall = bf.Material("hgo", {"c10": 5, "k1": 2, "k2": 1}, fibre_angles=[30, -30])
    imaged = bf.artery(1, {"wall": 0.3}, 0.5, sector=60, cells=(1, 2, 1)).orient(bf.frames.Cylindrical())
    ends = bf.Displacement(["bottom", "top"], z=0)
    rest = bf.unloaded(bf.Model(imaged, wall, [ends, bf.Pressure("inner", 1)]), progress=False)
    return bf.Model(rest, wall, [ends, bf.Pressure("inner", 2)])


@dataclass(frozen=True)
class Bed(bf.Term):
    """Of 84593f2: a term with a field on a surface, a single number, a load, a parameter and an output."""

    on: str

    def weak_form(self, c):
        w, _ = c.unknown("sag", ("Lagrange", 1), on=self.on, size=0.1)
        lift, _ = c.unknown("lift", size=0.1)
        springs = c.parameter("stiffness", 40) / 2 * ((c.u[2] - w) ** 2 + (w - lift) ** 2)
        return c.variation((springs - c.load("push", 3) * lift) * c.ds(self.on))

    def outputs(self, c):
        return {"lift": ufl.dot(c.u, c.N) * c.ds(self.on)}


def on_a_bed():
    body, rubber = bf.strip([2, 1, 1], cells=(3, 1, 1)), bf.Material("neo-hookean", {"c10": 10})
    return bf.Model(body, rubber, [bf.Displacement("zmin", 0, 0, 0), Bed("zmax")])


def sheet(variation=None):
    """Of 84593f2, as are the next two."""
    body = bf.strip([10, 10, 1], cells=(3, 3, 1), reduction="plane-strain")
    tissue = bf.Material("neo-hookean", {"c10": 1}, variation=variation and {"c10": variation})
    return bf.Model(body, tissue, [bf.Displacement("ymin", x=0, y=0), bf.Pressure("ymax", 1)])


def displacements(model):
    points = np.random.default_rng(0).uniform(0, 10, (100, 3)) * [1, 1, 0]
    return points, bf.solve(model, levels=1, progress=False).probe(points)["displacement"]


def mapped():
    """From synthetic tracks."""
    tracks = bf.Tracks(*displacements(sheet(lambda x: 1 + x[:, 1] / 10)))
    return bf.fit_field(sheet(), "c10", tracks, noise=0.002, progress=False)
