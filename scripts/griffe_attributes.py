"""Extensions of Griffe, which reads the docstrings for the Python reference."""

from importlib import import_module

import griffe


class ConstantDefaults(griffe.Extension):
    """A default that is a named number is shown as that number."""

    def on_function(self, *, func, **_):
        for parameter in func.parameters:
            if isinstance(parameter.default, griffe.ExprName) and parameter.default.name.isupper():
                module, _, name = parameter.default.canonical_path.rpartition(".")
                value = (
                    getattr(import_module(module), name)
                    if module.startswith("biomech_fenicsx.core")
                    else None
                )
                if isinstance(value, int | float):
                    parameter.default = repr(value)


class AttributeTypes(griffe.Extension):
    """Where Griffe finds no type for a documented attribute, it repeats that of the one before. Show none."""

    def on_class(self, *, cls, **_):
        for section in cls.docstring.parsed if cls.docstring else []:
            if section.kind is griffe.DocstringSectionKind.attributes:
                for attribute in section.value:
                    attribute.annotation = getattr(cls.all_members.get(attribute.name), "annotation", None)
