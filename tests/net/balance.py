"""What must hold for any solved model, checked by forms that owe nothing to the model's own."""

import dolfinx
import numpy as np
import ufl

import biomech_fenicsx as bf
from biomech_fenicsx.geometry.cells import Cell


def assert_round_trip(model, imaged):
    body, u = model.body, model.displacement
    displacement = u.x.array.reshape(-1, 3)[u.function_space.dofmap.list[body.cells()]]
    displacement = Cell(body.cell.name, model.options.degree).basis(body.cell.nodes)[0] @ displacement
    loaded = body.cell_points(body.cells()) + displacement
    nodes = imaged.cell_points(imaged.cells())  # the corners come first, and straight cells have no others
    np.testing.assert_allclose(loaded[:, : nodes.shape[1]], nodes, rtol=0, atol=1e-7 * imaged.size)


def assert_balance(model, summary, pose, grips_react):
    """The reactions cancel the loads. The force of a preloaded grip is among the reactions."""
    pressure = max(cavity["cavity_pressure"] for cavity in summary["cavities"].values())
    forces = [np.array(summary["surfaces"][name]["reaction"]) for name in model.body.surface_tags.values()]
    loads = [term for term in model.boundaries if not (grips_react and isinstance(term, bf.Grip))]
    forces += [_force(model, term, pressure, pose) for term in loads]
    forces += [np.array(term["force"]) for term in summary["terms"].values()]
    directions = {None: [0, 1, 2], "plane-strain": [0, 1], "axisymmetric": [2]}[model.body.reduction]
    has_cap = any(isinstance(term, bf.ClosedEnd) for term in model.boundaries)
    allowed = (2e-3 if has_cap else 1e-7) * (np.abs(forces).max() + pose.kPa * pose.mm**2)
    np.testing.assert_allclose(np.sum(forces, axis=0) @ pose.R[:, directions], 0, atol=allowed)


def _force(model, term, pressure, pose):
    body = model.body
    area = ufl.cofac(ufl.Identity(3) + body.grad(model.displacement)) * ufl.FacetNormal(body.mesh)
    match term:
        case bf.Pressure() if callable(term.pressure):
            field = dolfinx.fem.Function(dolfinx.fem.functionspace(body.mesh, ("Lagrange", 2)))
            field.interpolate(lambda x: term.pressure(x.T))
            return -_integral(body, field * area, term.on)
        case bf.Pressure():
            return -term.pressure * _integral(body, area, term.on)
        case bf.Cavity():
            return -pressure * _integral(body, area, term.on)
        case bf.Traction():
            return _integral(body, _constant(body, term.vector), term.on)
        case bf.BodyForce():
            return _integral(body, _constant(body, term.vector))
        case bf.Grip(force=float(force)):
            return force * pose.R[:, 2]
        case bf.ClosedEnd():
            return pressure * _opening(model, term, pose)
    return np.zeros(3)


def _constant(body, vector):
    return dolfinx.fem.Constant(body.mesh, np.array(vector, dtype=float))


def _integral(body, vector, on=None):
    entities = body.cells() if on is None else body.facets(on).ravel()
    measure = (ufl.dx if on is None else ufl.ds)(
        1, domain=body.mesh, subdomain_data=[(1, entities)], degree=6
    )
    direction, total = _constant(body, [0, 0, 0]), []
    form = dolfinx.fem.form(ufl.dot(vector, direction) * body.weight * measure)
    for direction.value in np.eye(3):
        total.append(body.comm.allreduce(dolfinx.fem.assemble_scalar(form)))
    return body.depth * np.array(total)


def _opening(model, cap, pose):
    """The area vector of a flat, round cap. Tetrahedra keep it so only roughly."""
    body, u = model.body, model.displacement
    space = u.function_space
    on_end, on_lumen = (body.facet_count(space, body.facets(on)).array > 0 for on in (cap.on, cap.lumen))
    rim = (space.tabulate_dof_coordinates() + u.x.array.reshape(-1, 3))[on_end & on_lumen]
    rim = (np.vstack(body.comm.allgather(rim)) - pose.shift) @ pose.R
    return np.radians(pose.sector) / 2 * np.mean(rim[:, 0] ** 2 + rim[:, 1] ** 2) * pose.R[:, 2]
