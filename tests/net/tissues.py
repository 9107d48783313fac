"""What a tissue may have beside its law: further keys of its material, and the parameter that is differentiated."""

from dataclasses import dataclass

from ufl import dot

import biomech_fenicsx as bf

# Those with a memory are loaded, and partly unloaded, in seconds.
TIMED = ("relaxation", "maxwell", "softening", "damage", "dashpot")
PARAMETERS = {
    "relaxation": "relaxation.tau[0]",
    "maxwell": "maxwell.mu[0]",
    "softening": "softening.m",
    "damage": "damage.alpha",
    "dashpot": "dashpot.eta",
    "prestretch": "k1",
    "growth": "growth.stretch[0]",
    "free": "k2",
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
    }
    return {name: table for name, table in tables.items() if name == problem.tissue}


def tissue_terms(problem, pose, on):
    return (
        [Dashpot(on["outer"], 10 * pose.kPa * pose.second / pose.mm)] if problem.tissue == "dashpot" else []
    )
