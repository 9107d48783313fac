"""The assembler beside DOLFINx's own assembly of `model.residual`. Run it on any ranks, with names of MODELS."""

import sys

from mpi4py import MPI

import dolfinx
import numpy as np
import terms
import ufl
from ufl import dot, inner

import biomech_fenicsx as bf
from biomech_fenicsx.assembly.system import System
from biomech_fenicsx.runtime.kernels import compile_all

FIBRED = bf.Material("neo-hookean", {"c10": 3}, fibre_angles=[30])
COMPRESSIBLE = FIBRED.replace(bulk_modulus=40)


def every_load(material=FIBRED, shape=(), **options):
    body = bf.artery(1, {"a": 0.2, "b": 0.2}, 1, sector=70, cells=(1, 2, 2), **dict(shape))
    loads = [
        bf.Pressure("outer", 2),
        bf.Cavity("inner", volume_ratio=1.2),
        bf.ClosedEnd("top", "inner"),
        bf.Traction("top", [1, 2, 3]),
        bf.Grip("bottom", force=2, sliding=True),
        bf.Spring("outer", 3),
        bf.Spring("inner", 2, normal=True),
        bf.BodyForce([1, -2, 3], region="a"),
        bf.ActiveStress(2),
    ]
    return bf.Model(body, material, loads, **options)


def own(*functions, cell_type="tetrahedron", extra=()):
    """On a DOLFINx mesh with ghost cells, bent so that no two facets are alike."""
    mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_WORLD, 2, 2, 2, getattr(dolfinx.mesh.CellType, cell_type))
    x = mesh.geometry.x
    x[:, 1:] += 0.1 * np.sin(3 * x[:, :1] + 2 * x[:, [2, 1]])
    held = [bf.Displacement({"x": 0}, 0, 0, 0), *map(terms.Form, functions), *extra]
    return bf.Model(bf.from_dolfinx(mesh), FIBRED, held)


def unusual_forms():
    def curvature(c):
        return inner(ufl.grad(ufl.grad(c.u)), ufl.grad(ufl.grad(c.v))) * (1 + c.u[0]) * c.dx()

    def jumps(c):
        slopes = [ufl.jump(ufl.grad(w), c.N) for w in (c.u, c.v)]
        return (1 + ufl.avg(c.u[1])) * dot(*slopes) * ufl.dS(domain=c.body.mesh)

    def sizes(c):
        return ufl.FacetArea(c.body.mesh) / ufl.CellDiameter(c.body.mesh) * dot(c.F * c.u, c.v) * ufl.ds

    def points(c):
        return dot(c.u, c.u) * c.v[0] * ufl.dP(domain=c.body.mesh)

    def lumped(c):
        return dot(c.u, c.u) * c.v[1] * ufl.dx(metadata={"quadrature_rule": "vertex", "quadrature_degree": 1})

    return own(curvature, jumps, sizes, points, lumped)


def two_materials():
    body = bf.artery(1, {"a": 0.2, "b": 0.2}, 1, sector=90, cells=(1, 2, 2), cell_type="tetrahedron", order=1)
    own_terms = [terms.Nitsche("bottom", (0, 0, 0.1)), terms.Tether(3, "b")]
    return bf.Model(body, {"a": FIBRED, "b": FIBRED.replace(c10=7)}, own_terms)


END = {"x": 1}
TETRAHEDRA = {"cell_type": "tetrahedron"}
MODELS = {
    "taylor-hood": lambda: every_load(),
    "three-field": lambda: every_load(COMPRESSIBLE, formulation="three-field", degree=1),
    "augmented": lambda: every_load(formulation="augmented-lagrangian", degree=1),
    "penalty": lambda: every_load(COMPRESSIBLE, formulation="penalty", degree=1),
    "reduced": lambda: every_load(COMPRESSIBLE, formulation="penalty", integration="reduced", degree=1),
    "tetrahedra": lambda: every_load(COMPRESSIBLE, TETRAHEDRA),
    "stabilised": lambda: every_load(shape=TETRAHEDRA, formulation="stabilised"),
    "axisymmetric": lambda: every_load(shape={"reduction": "axisymmetric"}),
    "constraint": lambda: every_load(
        FIBRED.replace(constraints=[bf.Constraint("inextensible", fibre_angles=[70])])
    ),
    "differences": lambda: every_load(tangent="semi-numerical"),
    "normal-gradient": lambda: own(lambda c: terms.normal_gradient(c, END)),
    "normal-gradient-hexahedra": lambda: own(lambda c: terms.normal_gradient(c, END), cell_type="hexahedron"),
    "own-unknowns": lambda: own(
        extra=[terms.Multiplier(END, 0.1), terms.MeanTravel(END, 0.2), terms.Tether(2)]
    ),
    "unusual-forms": unusual_forms,
    "two-materials": two_materials,
}


def by_dolfinx(model, layout, form):
    """A linear form in the layout of the system, scaled as its equations are."""
    vector = np.zeros(layout.owned)
    for unknown, block in zip(model.unknowns, ufl.extract_blocks(form), strict=True):
        if block is not None and not ufl.algorithms.expand_derivatives(block).empty():
            options = {"jit_options": {"cffi_extra_compile_args": ["-O0"]}, "entity_maps": model.entity_maps}
            part = dolfinx.fem.assemble_vector(dolfinx.fem.form(block, **options))
            part.scatter_reverse(dolfinx.la.InsertMode.add)
            own_entries = layout.blocks[unknown]
            vector[own_entries] = layout.scale[own_entries] * part.array[: len(vector[own_entries])]
    return vector


def compare(model):
    system = System(model)
    layout = system.layout
    compile_all(system.comm, system.kernels)

    def assert_same(actual, expected, tolerance=1e-10):
        for unknown, block in layout.blocks.items():
            error, size = layout.norm(actual[block] - expected[block]), layout.norm(expected[block])
            assert error <= tolerance * size, f"{unknown.name}: {error} of {size}"

    x, step = 0.003 * np.random.default_rng(system.comm.rank).normal(size=(2, layout.owned))
    step = system.free_part(step)
    layout.to_functions(step)
    functions = [unknown.function for unknown in model.unknowns]
    directions = [function.copy() for function in functions]
    model.set_time(0.5)

    # The whole Jacobian, with what lies outside the form, against a difference of the residual.
    slope = (system.forces(x + 1e-3 * step) - system.forces(x - 1e-3 * step)) / 2e-3
    system.linearise(x)
    assert_same(system.stiffness(step), slope, 1e-6 if model.options.tangent == "automatic" else 1e-4)

    assert_same(system.forces(x), by_dolfinx(model, layout, model.residual))
    system.couplings.clear()  # the derivatives of a cavity's volume and of a cap's force are not in the form
    expected = by_dolfinx(model, layout, ufl.derivative(model.residual, functions, directions))
    assert_same(system.stiffness(step), expected)
    matrix, vector, product = system.create_matrix(), layout.vector(), layout.vector()
    system._add_supports = lambda matrix: None  # nor are the supports
    system.assemble(matrix)
    vector.array[:] = step
    matrix.mult(vector, product)
    assert_same(product.array, expected)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        compare(MODELS[name]())
        print(f"{name} agrees")  # in one piece, since the ranks print at once
