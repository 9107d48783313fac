"""A term's unknowns with their constraints, the time, and the state that a step leaves."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import basix.ufl
import dolfinx
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives, extract_arguments, extract_coefficients
from ufl.algorithms.analysis import extract_constants

from ...core.errors import InputError
from ...core.validation import choice, count, positive
from ...geometry.surfaces import On, Surface, each, label
from ...laws.functions import Expr
from ...runtime.parallel import global_sum
from ..amplitudes import Amplitude
from ..declarations import Callback, CoupledNumber, FieldConstraint, Iterate, Load, StateVariable, StepHint
from ..formula import Formula, as_expression, flattened
from ..gathered import Equations, Gathered, GatheredEquations
from ..restraints import DirichletConstraint, Turn
from ..unknowns import Unknown
from .data import Submesh
from .symbols import Cells, Symbols, require_a_name, unique

_FAMILIES = {"Lagrange": "Lagrange", "P": "Lagrange", "Q": "Lagrange", "CG": "Lagrange"}
_FAMILIES |= {name: name for name in ("DG", "DPC", "Quadrature")}
# Of an interval. Steps of a round length could meet a periodic function of c.t only at its zeros.
_FIRST_STEP = 1e-3 / math.e


class Variables(Symbols):
    """A part of `Context`."""

    def unknown(
        self,
        name: str,
        element: tuple[Any, ...] | None = None,
        *,
        on: On | np.ndarray | None = None,
        region: Cells = None,
        size: float | Callable[[], float] | None = None,
        initial: Any = None,
        multiplier: bool | None = None,
        held_at_rest: bool = True,
    ) -> tuple[Expr, Expr]:
        """Declare another unknown. It is solved for, recorded, and saved in checkpoints.

        Args:
            element: ("Lagrange", degree) or ("DG", degree), with a shape such as (3,) for a vector. Without one
                the unknown is a single number.
            on, region: The surface or the region on which it exists; the whole body unless given.
            size: Its typical magnitude, which scales the solver's tolerance. The default is the shear modulus.
            initial: Its value at time 0, as for `dirichlet`. The default is zero.
            multiplier: If its equation is the variation of an energy: whether that has a maximum in it, and not a
                minimum. This saves the solver some work.
            held_at_rest: In a term with a rate: whether it keeps its initial value until time 0. If not, its equation
                must say what it is then.

        Returns:
            The unknown and its test function.
        """
        for known in self._declared.of(Unknown):  # a second call, as from `outputs`
            if known.function.name == name:
                return known.function, known.test
        if on is not None and region is not None:
            raise InputError(f"the unknown {name} has both a surface and a region. Keep one.")
        part = self._part(None, None) if element is None else self._part(on, region)
        space = dolfinx.fem.functionspace(part.mesh, _element(element, part.mesh))
        everyone = self._data.unknowns
        unknown = Unknown(
            unique(f"{self.name}.{name}", [other.name for other in everyone]),
            dolfinx.fem.Function(space, name=name),
            ufl.TestFunction(space, part=len(everyone)),
            self._size(size),
            part.entities,
            part.entity_map,
            size_is_assumed=size is None and multiplier is None,
            is_multiplier=multiplier,
            is_held_at_rest=held_at_rest,
        )
        everyone.append(self._add(unknown))
        self._data.changing[unknown.function] = (unknown.name, unknown.entities)
        if initial is not None:
            self._add(
                at_rest(
                    unknown,
                    self._formula(f"the initial value of {name}", initial, unknown.function.ufl_shape),
                )
            )
        return unknown.function, unknown.test

    def _part(self, on: On | np.ndarray | None, region: Cells) -> Submesh:
        if on is not None:
            return self._data.surface_mesh(self._facets(on))
        if region is not None:
            return self._data.submesh(self._cells(region))
        return Submesh(self.body.mesh, self.body.cells(), None)

    def _size(self, size: float | Callable[[], float] | None) -> Callable[[], float]:
        if size is None:
            return partial(self._data.regions[0].constants.get, "shear modulus")
        return size if callable(size) else partial(float, positive("size", size))

    def _formula(self, name: str, value: Any, shape: tuple[int, ...]) -> Formula:
        """One number serves for all the components."""
        expression = as_expression(name, value)
        if expression.ufl_shape not in ((), shape):
            raise InputError(f"{name} has the shape {expression.ufl_shape}, and must have {shape}.")
        coupled = [number.constant for number in self._declared.of(CoupledNumber)]
        remembered = [variable.storage for variable in self._declared.of(StateVariable)]
        if set(extract_constants(expression)) & {*coupled, *remembered, self.dt}:
            raise InputError(
                f"{name} cannot depend on the solution or on the step. Write it into the weak form."
            )
        components = flattened(expression) if expression.ufl_shape else [expression] * math.prod(shape)
        return Formula(name, ufl.as_vector(components))

    def dirichlet(self, w: Expr, on: On | np.ndarray | None, value: Any, *, in_a_jump: bool = True) -> None:
        """Prescribe an unknown exactly, at the nodes of a surface, an edge or a point.

        Args:
            w: `c.u`, an unknown of the term with Lagrange elements, or one component of either.
            on: The place. For an unknown of the term, None means everywhere, and it may be an array of facets.
            value: A number or a vector, which holds from the start. Or UFL of loads, parameters, `c.t` and the
                position `ufl.SpatialCoordinate(c.body.mesh)`.
            in_a_jump: For an unknown of the term: whether it holds while the loads jump at time 0, or only afterwards.
        """
        unknown, components = self._target(w)
        expression = as_expression("the prescribed value", value)
        formula = self._formula("the prescribed value", expression, w.ufl_shape)
        if unknown is not self._data.displacement:
            self._add(
                FieldConstraint(unknown, components, self._nodes(unknown, on), formula, in_a_jump=in_a_jump)
            )
            return
        if on is None or isinstance(on, np.ndarray) or not in_a_jump:
            raise InputError("a prescribed displacement needs its surface, and holds at all times.")
        is_loaded = {load.constant for load in self._declared.of(Load)} & set(extract_constants(expression))
        for place in map(self.place, each(on)):
            for column, i in enumerate(components):
                amplitude = self.amplitude if is_loaded else None
                self._add(DirichletConstraint(place, np.eye(3)[i], 0.0, amplitude, formula=(formula, column)))

    def _target(self, w: Expr) -> tuple[Unknown, list[int]]:
        """The unknown that an expression stands for, and its components."""
        displacement = self._data.displacement
        for unknown in (displacement, *self._declared.of(Unknown)):
            whole = self.u if unknown is displacement else unknown.function
            components = flattened(whole)
            if w is whole:
                return unknown, list(range(len(components)))
            for i, component in enumerate(components):
                if isinstance(w, ufl.classes.Indexed) and w == component:
                    return unknown, [i]
        raise InputError("c.dirichlet takes c.u, an unknown of this term, or one component such as c.u[0].")

    def _nodes(self, unknown: Unknown, on: On | np.ndarray | None) -> np.ndarray:
        if on is None or unknown.uniform:
            return np.ones(unknown.space.dofmap.index_map.size_local, dtype=bool)
        if unknown.pointwise or unknown.space.ufl_element().discontinuous:
            raise InputError(f"{unknown.name} has no nodes on a surface. Give it Lagrange elements.")
        if isinstance(on, np.ndarray):
            return unknown.nodes_at(self.body, on)
        marks = [unknown.nodes_at(self.body, one) for one in each(on)]
        for one, marked in zip(each(on), marks, strict=True):
            if not global_sum(self.body.comm, marked.sum()):
                raise InputError(
                    f"{unknown.name} does not exist on {label(one)}. Prescribe it where it does."
                )
        return np.any(marks, axis=0)

    def constrain(
        self,
        place: Surface,
        direction: np.ndarray,
        displacement: float | np.ndarray | None,
        amplitude: Amplitude | None,
        *,
        may_pin: bool = False,
        turn: Turn | None = None,
    ) -> None:
        """Prescribe the displacement of a `place` along any unit `direction`. Those of different amplitudes add up.

        Args:
            displacement: At an amplitude of 1: one number, or one for each node that this rank owns. If it is None,
                the place moves as one along the direction, by an amount that is solved for.
            amplitude: None if the place goes only where its other constraints take it.
            may_pin: Whether the place may be anchored in its plane, if nothing else keeps the body from drifting.
            turn: Moves points x as `turn(x, time)`, and has an `amplitude`. The displacement adds to that.
        """
        self._add(DirichletConstraint(place, direction, displacement, amplitude, may_pin, turn))

    @cached_property
    def t(self) -> Expr:
        self._add(StepHint(first_step=_FIRST_STEP))
        return self._data.clock.t

    @property
    def dt(self) -> Expr:
        return self._data.clock.dt

    @property
    def haste(self) -> Expr:
        return self._data.clock.haste

    @property
    def released(self) -> Expr:
        return self._data.clock.released

    def old(self, w: Expr, *, controlled: bool = True) -> Expr:
        """Get the value after the last accepted step, of an unknown or of any expression.

        Args:
            controlled: Whether the steps are chosen to meet the `time_tolerance`. If not, limit them by `hint`.

        Returns:
            A UFL expression.
        """
        w = ufl.as_ufl(w)
        old = self._stored(w, controlled)
        return self._data.clock.unless_resting(old, w) if controlled and old is not w else old

    def _stored(self, w: Expr, controlled: bool = True) -> Expr:
        if extract_arguments(w):
            raise InputError("a test function has no old value and no rate. Multiply by it afterwards.")
        symbols = [
            each for each in (*extract_coefficients(w), *extract_constants(w)) if each in self._data.changing
        ]
        copies = {symbol: self._copy(symbol, controlled) for symbol in symbols}
        return ufl.replace(expand_derivatives(w), copies) if copies else w

    def before(self, w: Expr) -> Expr:
        """`old`, by its name in release 84593f2."""
        return self.old(w)

    def _copy(self, symbol: Expr, controlled: bool) -> Expr:
        """The state variable that follows a symbol by one step."""
        for known in self._declared.of(StateVariable):
            if known.is_a_copy and known.new is symbol:
                known.controlled |= controlled
                return known.storage
        name, entities = self._data.changing[symbol]
        storage = self.constant(symbol.value) if entities is None else symbol.copy()
        variable = StateVariable(f"old {name}", storage, entities, storage, symbol, controlled=controlled)
        return self._keep(variable).storage

    def _keep(self, variable: StateVariable) -> StateVariable:
        self._data.changing[variable.storage] = (variable.name, variable.entities)
        return self._add(variable)

    def rate(self, w: Expr) -> Expr:
        """Take the time derivative of an unknown, or of any expression such as det(c.F). It is of second order.

        Returns:
            A UFL expression, per second. It is zero while the body comes to rest, before time 0.
        """
        return self._data.clock.rate(ufl.as_ufl(w), self._stored)

    def accumulated(self, name: str, rate: Expr, *, region: Cells = None) -> Expr:
        """Integrate an expression in time, from time 0, to third order. It is a state, without error control.

        Returns:
            Its UFL value at the end of the step, at the quadrature points of the region.
        """
        rate = self._data.clock.passes * ufl.as_ufl(rate)
        names = (name, f"_{name}_slope", f"_{name}_bend")
        total, slope, bend = (self.state(each, np.zeros(rate.ufl_shape), region=region) for each in names)
        old = partial(self._stored, controlled=False)
        slope.new, bend.new = self._data.clock.slope_and_bend(rate, slope.old, bend.old, old)
        total.new = total.old + self.dt * slope.new
        total.controlled = slope.controlled = bend.controlled = False
        return total.new

    def entities(self, w: Expr) -> np.ndarray:
        """Find where an unknown of the term exists.

        Returns:
            The body's cell, or facet, for each cell of the unknown's own mesh.
        """
        return self._target(w)[0].entities

    def state(
        self, name: str, initial: Any = 0.0, *, region: Cells = None, at: str = "points"
    ) -> StateVariable:
        """Declare a variable that each step updates. It is saved in checkpoints.

        Args:
            name: It is recorded under that, unless it begins with an underscore.
            initial: Its value before the first step, as for `dirichlet`. That also gives its shape.
            region: Where it exists; the whole body unless given.
            at: The quadrature "points"; the displacement's "nodes", if its new value is continuous; or "once", if it
                is the same everywhere.

        Returns:
            The variable. Read its `old` value, and set its `new` one.
        """
        require_a_name("state variable", name)
        for known in self._declared.of(StateVariable):  # a second call, as from `outputs`
            if known.name == name:
                return known
        start, part = as_expression(f"the initial value of {name}", initial), self._part(None, region)
        shape, size, options = start.ufl_shape, math.prod(start.ufl_shape), self.options
        kinds = {"points": ("Quadrature", options.quadrature_degree), "nodes": ("Lagrange", options.degree)}
        if kind := choice("place of a state variable", at, kinds | {"once": ()}):
            space = dolfinx.fem.functionspace(part.mesh, _element((*kind, (size,)), part.mesh))
            storage, entities = dolfinx.fem.Function(space, name=name), part.entities
        else:
            storage, entities = self.constant(np.zeros(size)), None
        old = storage if len(shape) == 1 else as_expression(name, _nested(flattened(storage), shape))
        formula = self._formula(f"the initial value of {name}", start, shape)
        return self._keep(StateVariable(name, storage, entities, old, initial=formula))

    def held(self) -> np.ndarray:
        """Find the directions that are prescribed. They are known only once the model is built.

        Returns:
            The projector onto them, for each node of the displacement that this rank owns.
        """
        projectors = np.zeros((self.space.dofmap.index_map.size_local, 3, 3))
        projectors[self._data.supports.nodes] = self._data.supports.projectors
        return projectors

    def gather(self, w: Expr, on: On | np.ndarray) -> Gathered:
        """Let every rank know the nodes of `c.u`, or of an unknown of the term, on a surface.

        Returns:
            An object with the nodes `of_facet`. Call it with the array of a function, for a row at each node.
        """
        return Gathered(self.body, self._target(w)[0], self._facets(on))

    def equations(self, equations: Equations, fields: Sequence[Gathered]) -> None:
        """Add equations in NumPy, which may couple any nodes of some gathered fields, and others in each iteration.

        Args:
            equations: An object with four methods. Vectors have the entries of the fields in turn, and each rank gives
                its share. `residual(keeps_branches)` reads the functions. `linearise()` stores the Jacobian, and
                returns a row for each group of entries that it couples. `apply(x)` multiplies by it, and `matrices()`
                yields it as `(rows, rows, values)`. Its attribute `switches` counts the equations that would take
                another branch than at the last Jacobian; it is 0 if they are smooth.
        """
        self._add(GatheredEquations(equations, fields))

    def last_iterate(self, w: Expr, then: Callable[[], None] = lambda: None) -> Expr:
        """Get an unknown as the last solve left it. Each time is then solved again until nothing changes.

        Args:
            then: Called whenever the value has been renewed.

        Returns:
            Its UFL symbol.
        """
        return self._add(Iterate(w, w.copy(), then)).copy

    def on_update(
        self, update: Callable[..., None], expression: Expr | None = None, region: Cells = None
    ) -> None:
        """Have a function called whenever the unknowns change, to fill a DOLFINx function that the forms use.

        The Jacobian takes that function for a constant.

        Args:
            update: Without an `expression` it takes no arguments. With one, it takes the values of that by cell and
                quadrature point of a `region`, and whether a Jacobian is about to be made.
        """
        self._add(Callback(update, expression, None if expression is None else self._cells(region)))


def at_rest(unknown: Unknown, value: Formula | None = None) -> FieldConstraint:
    """The constraint that keeps an unknown at its initial value while the body comes to rest."""
    size = unknown.space.dofmap.bs
    nodes = np.ones(unknown.space.dofmap.index_map.size_local, dtype=bool)
    return FieldConstraint(
        unknown, range(size), nodes, value or Formula("zero", ufl.zero(size)), only_at_rest=True
    )


def _nested(components: list[Expr], shape: tuple[int, ...]) -> Any:
    if not shape:
        return components[0]
    size = len(components) // shape[0]
    return [_nested(components[i * size : (i + 1) * size], shape[1:]) for i in range(shape[0])]


def _element(element: Any, mesh: dolfinx.mesh.Mesh) -> Any:
    """The degrees of freedom of other kinds than these depend on the mesh numbering, and so on the ranks."""
    if element is None:
        return basix.ufl.real_element(mesh.basix_cell())
    if not isinstance(element, tuple | list) or len(element) not in (2, 3):
        raise InputError(f'an element is given as ("Lagrange", 1) or ("DG", 0, (3,)), not as {element!r}.')
    family = choice("family of elements", element[0], _FAMILIES)
    if family == "Quadrature":
        return basix.ufl.quadrature_element(
            mesh.basix_cell(), *element[2:], degree=count("its degree", element[1])
        )
    return family, count("the element's degree", element[1], least=family == "Lagrange", most=4), *element[2:]
