"""Seeded tubes, drawn so that every pair of features meets."""

import itertools
from dataclasses import dataclass

import numpy as np
from rigs import NEED_ENDS, RIGS
from tissues import MIXTURES, PARAMETERS, TIMED

FEATURES = {
    "formulation": ["taylor-hood", "three-field", "penalty", "augmented-lagrangian", "stabilised", "f-bar"],
    "mesh": ["hexahedron", "tetrahedron", "plane-strain", "axisymmetric"],
    "load": ["pressure", "two-pressures", "volume", "cap", "weight", "traction", "active"],
    "support": ["sliding", "stretched", "pulled", "clamped", "spring"],
    "opening": ["closed", "opened"],
    "shape": ["unloaded", "imaged"],
    "variation": ["uniform", "varying"],
}
# Pairs that cannot be posed, with the reason that the toolkit gives.
REFUSED = {
    ("opened", "imaged"): "not recovered with .* an opening angle",
    ("volume", "imaged"): "not recovered with .* a prescribed volume",
    ("cap", "imaged"): "not recovered with closed ends",
    ("plane-strain", "cap"): "'top' is empty|unknown surface 'top'",
    ("plane-strain", "stretched"): "is empty|unknown surface",
    ("plane-strain", "pulled"): "is empty|unknown surface",
    ("plane-strain", "clamped"): "is empty|unknown surface",
}


@dataclass(frozen=True)
class Problem:
    formulation: str
    mesh: str
    load: str
    support: str
    opening: str
    shape: str
    variation: str
    seed: int = 0
    rig: str = ""
    tissue: str = ""

    @property
    def features(self):
        return [getattr(self, name) for name in FEATURES]

    @property
    def pairs(self):
        return set(itertools.combinations(self.features, 2))

    @property
    def linear(self):
        return self.formulation == "stabilised"

    @property
    def reduction(self):
        return self.mesh if self.mesh in ("plane-strain", "axisymmetric") else None

    def __str__(self):
        name = "/".join(self.features).replace(self.support, self.rig or self.support)
        return f"{name}/{self.tissue}" if self.tissue else name

    @property
    def timed(self):
        return self.tissue in TIMED

    def number(self, name, low, high):
        """The same one whenever it is asked for."""
        return np.random.default_rng([self.seed, *name.encode()]).uniform(low, high)


EVERY = [Problem(*features) for features in itertools.product(*FEATURES.values())]


def covering():
    """Greedily, each with as many new pairs as possible. The usual quadratic cells meet every pair first."""
    chosen = []
    for group in (FEATURES["formulation"][:4], ["stabilised"], ["f-bar"]):
        allowed = [each for each in EVERY if each.formulation in group and not each.pairs & REFUSED.keys()]
        allowed = [(allowed[i], allowed[i].pairs) for i in np.random.default_rng(0).permutation(len(allowed))]
        missing = set().union(*(pairs for _, pairs in allowed)).difference(*(each.pairs for each in chosen))
        while missing:
            best, pairs = max(allowed, key=lambda each: len(each[1] & missing))
            chosen.append(Problem(*best.features, seed=len(chosen)))
            missing -= pairs
    return chosen


def with_rigs():
    """Each on every mesh that has room for it. The other features take their turns."""
    for i, (rig, mesh) in enumerate(itertools.product(RIGS, FEATURES["mesh"])):
        formulation = FEATURES["formulation"][(i + i // 4) % 4]
        load = (
            "gradient" if rig == "measured" else ["pressure", "active", "volume"][i % 3 * (rig != "preload")]
        )
        load = "pressure" if rig == "bore" else load
        if mesh != "plane-strain" or rig not in NEED_ENDS:
            yield Problem(formulation, mesh, load, "sliding", "closed", "unloaded", "uniform", 100 + i, rig)
        if mesh == "tetrahedron":
            yield Problem("stabilised", mesh, load, "sliding", "closed", "unloaded", "uniform", 200 + i, rig)


def with_tissues():
    """Each on a section and on a solid. The other features take their turns."""
    for i, (tissue, solid) in enumerate(itertools.product(PARAMETERS, (False, True))):
        formulation, mesh = (
            FEATURES["formulation"][(i + i // 4) % 4],
            FEATURES["mesh"][2 * (not solid) + i // 2 % 2],
        )
        # The ends of a free tube of tetrahedra warp unequally, so that its pressure would push it along.
        mesh = "hexahedron" if tissue == "free" and solid else mesh
        load = ["pressure", "two-pressures", "active"][i % 3]
        support = "spring" if i % 5 == 0 and tissue not in ("free", *MIXTURES) else "sliding"
        # A mixture is incompressible here, and an equilibrated one has its own equation for the pressure.
        if tissue == "equilibrated" or (tissue, formulation) == ("homogenised", "penalty"):
            formulation = "taylor-hood"
        yield Problem(
            formulation, mesh, load, support, "closed", "unloaded", "uniform", 300 + i, tissue=tissue
        )
        if not solid and tissue not in (
            "dashpot",
            "free",
            "equilibrated",
        ):  # under F-bar, the material sees another F
            yield Problem(
                "f-bar", mesh, load, support, "closed", "unloaded", "uniform", 400 + i, tissue=tissue
            )


PROBLEMS = [*covering(), *with_rigs(), *with_tissues()]
