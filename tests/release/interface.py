"""The public interface of whichever version Python imports, as plain data."""

import dataclasses
import inspect
import typing

import biomech_fenicsx as bf
from biomech_fenicsx import cli, laws
from biomech_fenicsx.case import case, geometry, study, tables
from biomech_fenicsx.fitting import zhao
from biomech_fenicsx.laws import catalogue, kinematics

METHODS = {
    "Material": "preset replace elastic strain_energy",
    "MaterialPoint": "energy cauchy pk1 pk2 kirchhoff tangent stress_and_tangent parameter_derivatives",
    "NumericalPoint": "cauchy pk1 pk2 kirchhoff tangent",
    "Tube": "inflate",
    "Fit": "figure save",
    "Body": "orient refined cells facets area",
    "Result": "probe fields derivative plot draw",
    "FieldFit": "save",
    "Simulation": "set_parameters solve field close",
    "Term": "weak_form restraints outputs",
    "Context": "dx ds grad parameter load unknown variation",
}
MADE_FOR_YOU = ("Body", "Fit", "Result", "FieldFit", "Context")


def signature(function):
    """A row for each argument: its name, its kind and its default."""

    def default(parameter):
        if parameter.default is parameter.empty:
            return "required"
        return "COMM_WORLD" if parameter.name == "comm" else repr(parameter.default)

    return [f"{p.name} {p.kind.name} {default(p)}" for p in inspect.signature(function).parameters.values()]


def signatures():
    things = {name: getattr(bf, name) for name in bf.__all__}
    for prefix, module in {"frames": bf.frames, "specimens": bf.specimens}.items():
        things |= {f"{prefix}.{name}": getattr(module, name) for name in module.__all__}
    for name, methods in METHODS.items():
        things |= {f"{name}.{method}": getattr(things[name], method) for method in methods.split()}
    things |= {"zhao.separate": zhao.separate, "laws.Range": laws.Range}
    errors = [name for name, x in things.items() if inspect.isclass(x) and issubclass(x, Exception)]
    return {name: [] if name in (*MADE_FOR_YOU, *errors) else signature(x) for name, x in things.items()}


def flags():
    return {
        command.__name__: sorted(
            name
            for argument in cli.app[command.__name__].assemble_argument_collection()
            for name in argument.names
        )
        for command in cli.COMMANDS
    }


def keys(table, prefix=""):
    """The dotted keys of a table, and of those inside it."""

    def inner(annotation):
        if inspect.isclass(annotation) and issubclass(annotation, tables.Table):
            return [annotation]
        return [found for argument in typing.get_args(annotation) for found in inner(argument)]

    for name, field in table.model_fields.items():
        yield prefix + name
        for other in inner(field.annotation):
            yield from keys(other, f"{prefix}{name}.")


def interface():
    shapes = [geometry._Artery, geometry._Strip, geometry._File, geometry._Wall, geometry._Script]
    frames = [getattr(bf.frames, name) for name in bf.frames.__all__]
    return {
        "signatures": signatures(),
        "flags": flags(),
        "names": {
            "case": list(keys(case.Case)),
            "study": list(keys(study.Study)),
            **{f"geometry {shape.__name__[1:].lower()}": list(keys(shape)) for shape in shapes},
            **{
                f"fibres {frame.__name__}": [f.name for f in dataclasses.fields(frame)]
                for frame in frames
                if dataclasses.is_dataclass(frame)
            },
            **{f"law {name}": list(law.parameters) for name, law in catalogue.CATALOGUE.items()},
            "constraints": list(catalogue.CONSTRAINTS),
            "presets": list(catalogue.presets()),
            "invariants": list(kinematics.invariants()),
            "annotations": list(laws.__all__),
        },
    }
