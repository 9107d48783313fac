"""What a tissue may have beside its law: further keys of its material, and the parameter that is differentiated."""

from dataclasses import dataclass

from ufl import dot

import biomech_fenicsx as bf

MIXTURES = ("homogenised", "equilibrated")
# Those with a memory are loaded, and partly unloaded, in seconds.
TIMED = ("relaxation", "maxwell", "softening", "damage", "dashpot", "rule", *MIXTURES)
PARAMETERS = {
    "relaxation": "relaxation.tau[0]",
    "maxwell": "maxwell.mu[0]",
    "softening": "softening.m",
    "damage": "damage.alpha",
    "dashpot": "dashpot.eta",
    "prestretch": "k1",
    "growth": "growth.stretch[0]",
    "free": "k2",
    "tone": "tone.stress",
    "rule": "growth.target",
    "homogenised": "collagen.gain",
    "equilibrated": "collagen.deposition_stretch",
}


@dataclass(frozen=True)
class Dashpot(bf.Term):
    on: str
    eta: float

    def weak_form(self, c):
        return c.parameter("eta", self.eta) * dot(c.rate(c.u), c.v) * c.ds(self.on)


def tissue_keys(problem, pose):
    tables = {
        "relaxation": {"gamma": [0.8], "tau": [0.7 * pose.second]},
        "maxwell": {"mu": [20 * pose.kPa], "tau": [0.7 * pose.second]},
        "softening": {"r": 2, "m": pose.kPa, "beta": 0.1},
        "damage": {"alpha": 2 * pose.kPa**0.5, "beta": 0.6},
        "prestretch": {"stretch": [1.05, 1.1, 1 / 1.155]},
        "growth": {"stretch": [1.1, 1, 1.05]},
        "tone": {"stress": 5 * pose.kPa, "optimal_stretch": 1.4, "least_stretch": 0.8},
    }
    if problem.tissue == "rule":
        rule = {
            "law": "stress",
            "along": "normal",
            "target": -30 * pose.kPa,
            "scale": 50 * pose.kPa,
            "limit": 2,
        }
        return {"growth": rule | {"tau": 9 * pose.second}}
    return {name: table for name, table in tables.items() if name == problem.tissue}


def mixture(problem, pose):
    elastin = {"name": "elastin", "law": "neo-hookean", "parameters": {"c10": 40 * pose.kPa}, "fraction": 0.4}
    elastin |= {"deposition_stretch": [1.2, 1.1], "loss": 0.1, "loss_time": pose.second}
    collagen = {"name": "collagen", "law": "exponential-fibre", "parameters": {"k1": 100 * pose.kPa, "k2": 3}}
    collagen |= {"fibre_angles": [0, 40, -40], "fraction": 0.6, "deposition_stretch": 1.1}
    if problem.tissue == "homogenised":
        collagen |= {"turnover": 3 * pose.second, "gain": 0.5}
    return bf.Mixture(problem.tissue, [elastin, collagen])


def tissue_terms(problem, pose, on):
    if problem.tissue in MIXTURES:
        radius, thickness = problem.number("radius", 0.9, 1.3), problem.number("thickness", 0.2, 0.35)
        resting = bf.Tube(radius, [(thickness, mixture(problem, pose).elastic())]).pressure(radius)
        return [bf.Pressure(on["inner"], resting, amplitude=[[0, 1], [2 * pose.second, 1]])]
    return (
        [Dashpot(on["outer"], 10 * pose.kPa * pose.second / pose.mm)] if problem.tissue == "dashpot" else []
    )


def stiffnesses(names):
    """Those of the matrix and of the fibres, among the names of a model's parameters."""
    return [next(name for name in names if name.split(".")[-1] in ends) for ends in (("c10", "mu"), ("k1",))]
