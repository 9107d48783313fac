"""Any law as an Abaqus user material. umat.f is the fixed part, and the law's derivatives are written into it."""

import math
import textwrap
from importlib import resources
from string import Template

from ..autodiff.graph import Graph, Node
from ..autodiff.operations import OPERATIONS, written
from ..core.errors import InputError
from ..laws import Material
from ..point.stepping import STEP, StepDerivatives
from .cards import data_lines, plain, title


def umat(material: Material, name: str, oriented: bool) -> dict[str, str]:
    if material.wrapper("biphasic"):
        raise InputError(
            "a UMAT has the drained solid alone. Remove `biphasic`, and give Abaqus the permeability by *PERMEABILITY."
        )
    if not material.compressible:
        raise InputError(
            "a UMAT cannot be exactly incompressible. Give the material a bulk_modulus, such as 1000 times its "
            "shear modulus."
        )
    law, numbers = StepDerivatives(material), material.numbers
    g, start = law.graph, [law.at_rest[key] for key in law.state_names]
    inputs = {node: f"C({i})" for i, node in enumerate(law.z, 1)}
    inputs |= {law.numbers[key]: f"OLD({i})" for i, key in enumerate(law.state_names, 1)}
    given = {"stress scale": _literal(numbers["stress scale"]), STEP: "DT", "present time": "CLOCK"}
    inputs |= {law.numbers[key]: text for key, text in given.items() if key in law.numbers}
    used = set(g.needed([*law.energy, *law.gradient, *law.state])) - {*inputs, law.numbers["bulk modulus"]}
    names = [*(key for key, node in law.numbers.items() if node in used), "bulk modulus"]
    inputs |= {law.numbers[key]: f"PROPS({i})" for i, key in enumerate(names, 1)}

    at_rest = _substituted(g, law.energy[0], dict(zip(law.z, [g.one] * 3 + [g.zero] * 3, strict=True)))
    outputs = {"W": g("+", law.energy[0], g("*", g.number(-1), at_rest))}
    outputs |= {f"DW({i})": node for i, node in enumerate(law.gradient, 1)}
    outputs |= {f"DDW({k // 6 + 1},{k % 6 + 1})": node for k, node in enumerate(law.hessian)}
    outputs |= {f"UPDATED({i})": node for i, node in enumerate(law.state, 1)}

    labels = [*map(plain, names), "1 if the elements have an *ORIENTATION, and 0 if not"]
    notes = textwrap.wrap(title(material), 66)
    described = [f"PROPS({i}): {label}" for i, label in enumerate(labels, 1)] + _state_labels(material)
    notes += [line for text in described for line in textwrap.wrap(text, 66)]
    source = Template((resources.files(__package__) / "umat.f").read_text("utf-8")).substitute(
        notes="\n".join(f"C     {line}" for line in notes),
        count=len(labels),
        states=len(start),
        at_rest="".join(f"        OLD({i})={_literal(x)}\n" for i, x in enumerate(start, 1)),
        law=_statements(g, inputs, outputs),
    )
    card = [*(f"** {line}" for line in notes), f"*MATERIAL, NAME={name}"]
    card += ["*DEPVAR", str(len(start) + 1)] if start else []
    card += [f"*USER MATERIAL, CONSTANTS={len(labels)}{', UNSYMM' if start else ''}"]
    card += data_lines([*(numbers[key] for key in names), int(oriented)])
    return {"umat.f": source, "material.inp": "\n".join([*card, ""])}


def _state_labels(material: Material) -> list[str]:
    labels, last = [], 0
    for variable, components in material.state_at_rest.items():
        first, last = last + 1, last + len(components)
        labels.append(f"STATEV({first}{f':{last}' if last > first else ''}): {plain(variable)}")
    return [*labels, f"STATEV({last + 1}): 1 once the others have been set"] if labels else []


def _substituted(g: Graph, output: Node, new: dict[Node, Node]) -> Node:
    for node in g.needed([output]):
        if operands := g.operands(node):
            new[node] = g(g.nodes[node][0], *(new.get(x, x) for x in operands))
    return new.get(output, output)


def _literal(x: float) -> str:
    text = f"{x if math.isfinite(x) else math.copysign(1e308, x):.16E}".replace("E", "D")
    return f"({text})" if text[0] == "-" else text


def _statements(g: Graph, inputs: dict[Node, str], outputs: dict[str, Node]) -> str:
    text, statements = dict(inputs), []
    for node in g.needed(list(outputs.values())):
        if (value := g.value(node)) is not None:
            text[node] = _literal(value)
        elif operands := g.operands(node):
            text[node] = f"T{node}"
            code = OPERATIONS[g.nodes[node][0]].fortran
            statements.append(f"T{node}={written(code, *(text[x] for x in operands))}")
    statements += [f"{name}={text[node]}" for name, node in outputs.items()]
    return "\n".join("      " + "\n     &".join(textwrap.wrap(statement, 66)) for statement in statements)
