"""Rates of convergence towards a manufactured solution."""

from dataclasses import dataclass

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from rows import Row, solve_stable

import biomech_fenicsx as bf

C10, K1, K2, BULK = 2.0, 1.0, 0.5, 10.0
FIBRES = np.array([[0.8, 0.48, 0.36], [0.8, -0.48, -0.36]])


def exact(mesh, compressible):
    """A displacement that vanishes on x = 0, its pressure, and its stress, derived by hand."""
    x, y, z = ufl.SpatialCoordinate(mesh)
    # One shear after another keeps the volume.
    v = 0.15 * ufl.sin(2 * x) * ufl.cos(z)
    w = 0.1 * ufl.sin(1.5 * x) * ufl.cos(2 * (y + v))
    u = ufl.as_vector([0.1 * ufl.sin(x) * ufl.exp(y * z) if compressible else 0, v, w])
    F = ufl.Identity(3) + ufl.grad(u)
    J, G = ufl.det(F), ufl.inv(F).T
    p = -BULK * (J - 1) if compressible else 0.3 * ufl.sin(2 * x + y) * ufl.cos(1.5 * z)
    P = 2 * C10 * J ** (-2 / 3) * (F - ufl.inner(F, F) / 3 * G) - p * J * G
    for f in map(ufl.as_vector, FIBRES.tolist()):
        I4 = ufl.dot(F * f, F * f)
        e = J ** (-2 / 3) * I4 - 1
        P += 2 * K1 * e * ufl.exp(K2 * e**2) * J ** (-2 / 3) * (ufl.outer(F * f, f) - I4 / 3 * G)
    return u, p, P


@dataclass(frozen=True)
class Manufactured(bf.Term):
    """The body force and tractions that balance the exact stress. Their work is that of the stress itself."""

    compressible: bool
    degree: int  # of the quadrature

    def weak_form(self, c):
        P = exact(c.body.mesh, self.compressible)[2]
        return -c.load("fraction", 1) * ufl.inner(P, ufl.grad(c.v)) * c.dx(degree=self.degree)


def half_of_the_bulk(C):
    """The same energy as an unsplit law, which holds half of the volumetric term."""
    scale = C.I3 ** (-1 / 3)
    fibres = sum(K1 / (2 * K2) * (ufl.exp(K2 * (scale * I4 - 1) ** 2) - 1) for I4 in C.I4)
    return C10 * (scale * C.I1 - 3) + fibres + BULK / 4 * (ufl.sqrt(C.I3) - 1) ** 2


def errors(cells, cell_type="hexahedron", compressible=False, unsplit=False, **options):
    """The L² errors of the displacement and the pressure."""
    parameters = {"c10": C10, "k1": K1, "k2": K2, "tension_only": False}
    material = bf.Material("hgo", parameters, directions=FIBRES, bulk_modulus=BULK if compressible else None)
    if unsplit:
        material = bf.Material(half_of_the_bulk, directions=FIBRES, bulk_modulus=BULK / 2, split=False)
    body = bf.strip([1, 1, 1], cells=[cells] * 3, cell_type=cell_type, comm=MPI.COMM_SELF)
    loads = [
        bf.Displacement("xmin", 0, 0, 0),
        Manufactured(compressible, 2 * options.get("degree", 2) + 2),
    ]
    model = bf.Model(body, material, loads, **options)
    solve_stable(model, levels=1)
    (solid,), (u, p, _) = model.solids, exact(body.mesh, compressible)
    pressure = solid.unknowns[0].function
    if options["formulation"] == "penalty":  # which has no pressure field
        pressure = -BULK * (ufl.det(ufl.Identity(3) + ufl.grad(model.displacement)) - 1)
    squares = [ufl.inner(e, e) * ufl.dx(body.mesh, degree=6) for e in (model.displacement - u, pressure - p)]
    return np.sqrt(
        [dolfinx.fem.assemble_scalar(dolfinx.fem.form(f, entity_maps=model.entity_maps)) for f in squares]
    )


ELEMENTS = {
    "taylor-hood, Q2/Q1": ({"formulation": "taylor-hood"}, (3, 2)),
    "taylor-hood, P2/P1": ({"formulation": "taylor-hood", "cell_type": "tetrahedron"}, (3, 2)),
    "three-field, Q2/P1": ({"formulation": "three-field", "compressible": True}, (3, 2)),
    "three-field, Q1/P0": ({"formulation": "three-field", "degree": 1, "compressible": True}, (2, 1)),
    "f-bar, Q2/P1": ({"formulation": "f-bar", "compressible": True, "unsplit": True}, (3, 2)),
    "f-bar, Q1/P0": ({"formulation": "f-bar", "degree": 1, "compressible": True, "unsplit": True}, (2, 1)),
    "augmented-lagrangian, Q2/P1": ({"formulation": "augmented-lagrangian"}, (3, 2)),
    "penalty, Q2": ({"formulation": "penalty", "compressible": True}, (3, 2)),
    "penalty, Q1": ({"formulation": "penalty", "degree": 1, "compressible": True}, (2, 1)),
    "penalty, Q1, reduced": (
        {"formulation": "penalty", "degree": 1, "integration": "reduced", "compressible": True},
        (2, 1),
    ),
}


def manufactured_solution():
    """A manufactured solution

    A cube of `hgo` with two oblique fibre families, sheared by a smooth field. The rates are those of the L² error,
    from 4 to 8 quadratic cells an edge or from 8 to 16 linear ones. The material is incompressible for taylor-hood,
    stabilised and the augmented Lagrangian, and has K = 5 c10 otherwise. For f-bar, half of K is within the law.
    Stabilised tetrahedra reach their rate late, so they go from 16 to 24 cells; from 8 to 16 the rate of the
    displacement is 1.7. On a regular mesh their pressure converges faster than theory promises.
    """
    for name, (options, theory) in ELEMENTS.items():
        coarse = 8 // options.get("degree", 2)
        rates = np.log2(errors(coarse, **options) / errors(2 * coarse, **options))
        for field, expected, rate in zip(("displacement", "pressure"), theory, rates, strict=True):
            yield Row(f"{name}: {field}", expected, rate, slack=0.25)
    yield from stabilised_rates()


def stabilised_rates():
    coarse, fine = (errors(n, "tetrahedron", formulation="stabilised", degree=1) for n in (16, 24))
    displacement, pressure = np.log(coarse / fine) / np.log(24 / 16)
    yield Row("stabilised, P1/P1: displacement", 2, displacement, slack=0.25)
    yield Row("stabilised, P1/P1: pressure", 1, pressure, slack=0.25, at_least=True)


PROBLEMS = [manufactured_solution]
