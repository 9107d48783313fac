"""Terms as users would write them, with the public interface alone."""

from dataclasses import dataclass

import ufl
from ufl import dot, inner

import biomech_fenicsx as bf


@dataclass(frozen=True)
class Nitsche(bf.Term):
    on: str
    displacement: tuple

    def weak_form(self, c):
        gap = c.u - c.load("displacement", self.displacement)
        stiffness = c.parameter("penalty", 1000) * c.modulus / c.h
        return dot(stiffness * gap - c.P * c.N, c.v) * c.ds(self.on)

    def restraints(self, c):
        return [bf.Restraint(self.on)]


class SymmetricNitsche(Nitsche):
    def weak_form(self, c):
        gap = c.u - c.load("displacement", self.displacement)
        return super().weak_form(c) - dot(c.variation(c.P * c.N), gap) * c.ds(self.on)


@dataclass(frozen=True)
class Multiplier(bf.Term):
    """Prescribes the displacement along the normal, by a field of pressure on the surface."""

    on: str
    travel: float
    element: tuple = ("Lagrange", 2)

    def weak_form(self, c):
        pressure, _ = c.unknown("pressure", self.element, on=self.on)
        return c.variation(pressure * (dot(c.u, c.N) - c.load("travel", self.travel)) * c.ds(self.on))

    def restraints(self, c):
        return [bf.Restraint(self.on, "normal")]


@dataclass(frozen=True)
class MeanTravel(bf.Term):
    """Prescribes the mean displacement along the normal, by one number: a uniform traction."""

    on: str
    travel: float

    def weak_form(self, c):
        traction, test = c.unknown("traction")
        gap = dot(c.u, c.N) - c.load("travel", self.travel)
        return -(traction * dot(c.v, c.N) + gap * test) * c.ds(self.on)

    def outputs(self, c):
        return {"pull": c.unknown("traction")[0] * c.ds(self.on)}


@dataclass(frozen=True)
class Tether(bf.Term):
    """Springs in the volume, to a field of the term's own that springs hold in turn."""

    stiffness: float
    region: str | None = None

    def weak_form(self, c):
        k = c.parameter("stiffness", self.stiffness)
        w, _ = c.unknown("anchor", ("Lagrange", 2, (3,)), region=self.region, size=c.body.cell_size)
        return c.variation(k / 2 * (dot(c.u - w, c.u - w) + dot(w, w)) * c.dx(self.region))

    def restraints(self, c):
        return [bf.Restraint()]


@dataclass(frozen=True)
class Form(bf.Term):
    """Any function of the context."""

    function: object

    def weak_form(self, c):
        return self.function(c)


def normal_gradient(c, on):
    """Not a polynomial, so that the quadrature of the residual and the Jacobian must be the same."""
    slope = ufl.grad(c.u) * c.N
    return ufl.exp(dot(slope, slope) + c.u[0]) * (dot(slope, c.v) + inner(ufl.grad(c.v), c.F)) * c.ds(on)
