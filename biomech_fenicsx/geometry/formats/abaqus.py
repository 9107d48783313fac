"""Abaqus input decks: the mesh, its sets, its surfaces and its ties. Materials and loads are not read."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path

import numpy as np

from ...core.errors import InputError, at
from ...core.groups import joined
from ...core.validation import choice
from ..merging import Tie
from ..mixed import Block
from .abaqus_cards import MISSING, cards, fields, lines, row, table
from .contents import positions
from .raw import RawMesh

_SOLIDS = {4: "tetra", 10: "tetra", 5: "pyramid", 13: "pyramid", 6: "wedge", 15: "wedge"}
_SOLIDS |= dict.fromkeys((8, 20, 27), "hexahedron")
_FACES = {  # S1, S2 and so on
    "tetra": "012 031 132 230",
    "hexahedron": "0123 4765 0451 1562 2673 3740",
    "wedge": "012 354 0341 1452 2530",
    "pyramid": "0123 041 142 243 340",
    "triangle": "01 12 20",
    "quad": "01 12 23 30",
}
_MESH = ("node", "element", "nset", "elset", "surface")
_GENERATORS = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy")
_CONSTRAINTS = (
    "mpc",
    "equation",
    "embedded element",
    "rigid body",
    "coupling",
    "kinematic coupling",
    "rebar layer",
)
_COMBINATIONS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "union": np.union1d,
    "intersection": np.intersect1d,
    "difference": np.setdiff1d,
}
_INSTANCE = 1 << 32  # each instance adds its multiple of this to its part's labels

type Faces = list[tuple[np.ndarray, str]]  # the labels of elements, with the name of a face


def _element(name: str) -> tuple[str, int] | None:
    """The kind and the number of nodes of a type of element."""
    if solid := re.match(r"(?:[A-Z]*C3D|COH3D|GK3D|SC|CSS|CCL)(\d+)", name):
        return _SOLIDS.get(int(solid[1]), f"{name} (Abaqus)"), int(solid[1])
    if flat := re.match(
        r"(?:CPEG?|CPS|CG?AX|[AD]C2D|DCAX|COH2D|COHAX|D?S|STRI|M3D|R3D|F3D|SFM3D)([34689])", name
    ):
        return "triangle" if flat[1] in "36" else "quad", int(flat[1])
    if truss := re.match(r"T[23]D([23])", name):
        return "line", int(truss[1])
    if beam := re.match(r"B[23]([123])", name):
        return "line", 3 if beam[1] == "2" else 2
    return None


@dataclass
class _Deck:
    """A part, or the whole model. Names are compared without case, and keep their first spelling."""

    nodes: list[np.ndarray] = field(default_factory=list)  # rows of label, x, y, z
    elements: list[tuple[str, str, np.ndarray]] = field(
        default_factory=list
    )  # type, kind, rows of label, nodes
    sets: dict[tuple[str, str], list[np.ndarray]] = field(default_factory=lambda: defaultdict(list))
    faces: dict[str, Faces] = field(default_factory=lambda: defaultdict(list))
    ties: list[tuple[str, str, str]] = field(default_factory=list)  # a name, and those of two surfaces
    spelling: dict[str, str] = field(default_factory=dict)
    instances: dict[str, int] = field(default_factory=dict)
    left_out: Counter[str] = field(default_factory=Counter)
    origin: np.ndarray = field(default_factory=lambda: np.zeros(3))  # of the nodes that follow
    axes: np.ndarray = field(default_factory=lambda: np.eye(3))

    def key(self, name: str) -> str:
        self.spelling.setdefault(name.lower(), name)
        return name.lower()

    def members(self, kind: str, word: str, instance: str = "") -> np.ndarray:
        """The labels that a word stands for: a number, a set, or either after the name of an instance."""
        word = f"{instance}.{word}".lower() if instance else word.lower()
        owner, _, label = word.rpartition(".")
        if label.isdigit() and (kind, word) not in self.sets:
            return np.array([int(label) + (choice("instance", owner, self.instances) if owner else 0)])
        return joined(
            choice(kind, word, {name: labels for (of, name), labels in self.sets.items() if of == kind})
        )

    def read(self, keyword: str, options: dict[str, str], data: str) -> None:
        if keyword in _MESH and (parameter := re.search(r"<\w+>", data)):
            raise InputError(
                f"parameters such as {parameter[0]} are not read. Write their values in their place."
            )
        if keyword == "system":
            self._read_system(data)
        elif keyword in ("nset", "elset"):
            self._read_set(keyword, options, data)
        elif not lines(data):
            return
        elif keyword == "node":
            self._read_nodes(options, data)
        elif keyword == "element":
            self._read_elements(options, data)
        elif keyword == "surface":
            self._read_surface(options, data)
        elif keyword == "tie" or (keyword == "contact pair" and "tied" in options):
            pairs = [fields(line.lower()) for line in lines(data)]
            self.ties += [(options.get("name", pair[0]), pair[0], pair[1]) for pair in pairs]
        elif keyword in _GENERATORS:
            raise InputError(
                f"*{keyword.upper()} makes or moves nodes, and is not read. Write the deck from Abaqus/CAE."
            )

    def _read_system(self, data: str) -> None:
        """An origin, a point on the x axis, and one in the plane x-y. Without the last, z stays as it is."""
        given = table(data, 6) if lines(data) else np.zeros((1, 6))
        self.origin, self.axes = given[0, :3], np.eye(3)
        if len(row(data)) > 3:
            x = given[0, 3:] - self.origin
            z = np.cross(x, given[1, :3] - self.origin) if len(given) > 1 else np.array([0.0, 0, 1])
            y = np.cross(z, x)
            self.axes = np.array([axis / np.linalg.norm(axis) for axis in (np.cross(y, z), y, z)])

    def _read_nodes(self, options: dict[str, str], data: str) -> None:
        rows, system = table(data, 4), options.get("system", "r").lower()[:1]
        if system in ("c", "s"):
            r, around, up = rows[:, 1], np.radians(rows[:, 2]), np.radians(rows[:, 3])
            r, z = (r, rows[:, 3]) if system == "c" else (r * np.cos(up), r * np.sin(up))
            rows[:, 1:] = np.column_stack([r * np.cos(around), r * np.sin(around), z])
        rows[:, 1:] = self.origin + rows[:, 1:] @ self.axes
        self.nodes.append(rows)
        self._name("nset", options, rows[:, 0].astype(np.int64))

    def _read_elements(self, options: dict[str, str], data: str) -> None:
        name = options["type"].upper()
        if not (known := _element(name)):
            self.left_out[f"element(s) of the type {name}"] += len(
                lines(re.sub(r",\s*\n", ",", data.strip()))
            )
            self._name("elset", options, np.arange(0))  # which may be named later
            return
        rows = row(data).astype(np.int64).reshape(-1, known[1] + 1)
        # Gmsh writes its curves and surfaces as trusses and plane-stress elements.
        marker = re.fullmatch(r"(Line|Surface)\d+", options.get("elset", "")) or name.startswith(
            ("CPS", "SFM")
        )
        rows = rows[:, [0, 1, 3, 2]] if known == ("line", 3) else rows
        self.elements.append(("" if marker and known[0] not in _SOLIDS.values() else name, known[0], rows))
        self._name("elset", options, rows[:, 0])

    def _read_set(self, keyword: str, options: dict[str, str], data: str) -> None:
        instance = options.get("instance", "")
        offset = choice("instance", instance.lower(), self.instances) if instance else 0
        if keyword == "nset" and "elset" in options:
            elements = self.members("elset", options["elset"], instance)
            parts = [rows[np.isin(rows[:, 0], elements), 1:] for _, _, rows in self.elements]
        elif "generate" in options:
            spans = table(data, 3).astype(np.int64) if lines(data) else ()
            parts = [
                offset + np.arange(first, min(last, first + 10**8) + 1, step or 1)
                for first, last, step in spans
            ]
        else:
            words = [word for line in lines(data) for word in fields(line) if word]
            parts = [offset + np.array([word for word in words if word.isdigit()], dtype=np.int64)]
            parts += [self.members(keyword, word, instance) for word in words if not word.isdigit()]
        self._name(keyword, options, joined(parts))

    def _read_surface(self, options: dict[str, str], data: str) -> None:
        name, kind = options["name"], options.get("type", "element").lower()
        rows = [fields(f"{line},") for line in lines(data)]
        if "combine" in options:
            self._combine(
                name, options["combine"].lower(), [word.lower() for words in rows for word in words if word]
            )
        elif kind == "node":
            self._name("nset", {"nset": name}, joined([self.members("nset", what) for what, *_ in rows]))
        elif kind == "element":
            everything = joined([rows[:, 0] for _, _, rows in self.elements])
            self.faces[self.key(name)] += [
                (self.members("elset", what) if what else everything, face.upper()) for what, face, *_ in rows
            ]
        else:
            self.left_out[f"surface(s) of the type {kind.upper()}"] += 1

    def _combine(self, name: str, how: str, parts: list[str]) -> None:
        combined = choice("way to combine", how, _COMBINATIONS)
        if all(part not in self.faces and ("nset", part) in self.sets for part in parts):
            self._name(
                "nset", {"nset": name}, reduce(combined, [self.members("nset", part) for part in parts])
            )
            return
        surfaces = [choice("surface", part, self.faces) for part in parts]
        for face in sorted({face for surface in surfaces for _, face in surface}):
            labels = [joined([each for each, own in surface if own == face]) for surface in surfaces]
            self.faces[self.key(name)].append((reduce(combined, labels), face))

    def _name(self, kind: str, options: dict[str, str], labels: np.ndarray) -> None:
        if kind in options:
            self.sets[kind, self.key(options[kind])].append(labels)

    def place(self, name: str, part: "_Deck", placement: str) -> None:
        """Add an instance: moved, then turned about the line through two points."""
        offset = self.instances[self.key(name)] = _INSTANCE * (len(self.instances) + 1)
        shift, *turn = table(placement, 7) if lines(placement) else np.zeros((1, 7))
        for rows in part.nodes:
            x = rows[:, 1:] + shift[:3]
            for a, b, (angle,) in (np.split(line, [3, 6]) for line in turn):
                from scipy.spatial.transform import Rotation

                x = a + Rotation.from_rotvec(angle * (b - a) / np.linalg.norm(b - a), degrees=True).apply(
                    x - a
                )
            self.nodes.append(np.column_stack([rows[:, 0] + offset, x]))
        self.elements += [(element, kind, rows + offset) for element, kind, rows in part.elements]
        self.sets["elset", name.lower()] += [rows[:, 0] + offset for _, _, rows in part.elements]
        for (kind, own), labels in part.sets.items():
            self.sets[kind, self.key(f"{name}.{part.spelling[own]}")] += [each + offset for each in labels]
        for own, faces in part.faces.items():
            self.faces[self.key(f"{name}.{part.spelling[own]}")] += [
                (each + offset, face) for each, face in faces
            ]
        self.ties += [(tie, f"{name.lower()}.{a}", f"{name.lower()}.{b}") for tie, a, b in part.ties]
        self.left_out += part.left_out


def read_abaqus(path: Path) -> RawMesh:
    model, parts, missing, notes = _Deck(), dict[str, _Deck](), list[str](), list[str]()
    deck, opened, instance, placed = model, list[str](), ("", ""), set()
    awaiting_rows = False
    try:
        for keyword, options, data in cards(path):
            if keyword == MISSING:
                missing.append(options["name"])
                if opened or awaiting_rows:  # so it holds some of the mesh
                    raise _not_found(options["name"])
            awaiting_rows = keyword in _MESH and not lines(data[:1000])
            if keyword == "step":
                break
            if keyword in ("part", "assembly", "instance"):
                opened.append(keyword)
            elif keyword.startswith("end ") and keyword[4:] in opened:
                opened.remove(keyword[4:])
            if keyword == "part":
                deck = parts[options["name"].lower()] = _Deck()
            elif keyword == "instance":  # which may hold a mesh of its own
                part = choice("part", options["part"].lower(), parts)
                deck, instance = part if part.nodes else _Deck(), (options["name"], data)
                placed.add(options["part"].lower())
            elif keyword in ("end part", "end instance"):
                if keyword == "end instance":
                    model.place(instance[0], deck, instance[1])
                deck = model
            elif keyword in _CONSTRAINTS:
                deck.left_out[f"*{keyword.upper()} card(s)"] += 1
            elif keyword == "distribution":
                notes.append(
                    f"the distribution {options.get('name')!r}, of {len(lines(data))} rows, is not read."
                )
            else:
                with at(f"*{keyword.upper()} {' '.join(options.values())}".strip()):
                    deck.read(keyword, options, data)
        if opened:
            raise InputError(
                f"the file is cut short: its *{opened[-1].upper()} does not end. Export or copy it again."
            )
        if not model.nodes and len(parts) == 1:
            model, placed = next(iter(parts.values())), set(parts)
        raw = _raw(model)
    except InputError:
        if missing:  # the likely cause
            raise _not_found(missing[0]) from None
        raise
    if missing and not raw.blocks:
        raise _not_found(missing[0])
    raw.warnings += [
        f"the included file {name} does not exist. Any mesh or set in it is missing." for name in missing
    ]
    for name in (name for name in parts if name not in placed):
        count = sum(len(rows) for _, _, rows in parts[name].elements)
        raw.warnings.append(f"the part {name!r}, of {count} element(s), has no instance and is left out.")
    raw.notes += notes
    return raw


def _not_found(name: str) -> InputError:
    return InputError(f"the included file {name} does not exist. Keep it beside this one.")


def _raw(deck: _Deck) -> RawMesh:
    nodes = np.vstack([np.empty((0, 4)), *deck.nodes])
    raw = RawMesh(nodes[:, 1:])
    raw.warnings = [
        f"{count} {what} are not read, and have no effect." for what, count in deck.left_out.items()
    ]
    blocks = [
        _add(raw, name, kind, positions(nodes[:, 0], rows[:, 1:], "node"))
        for name, kind, rows in deck.elements
    ]
    labels = joined([rows[:, 0] for _, _, rows in deck.elements])

    def named(key: str) -> str:
        """Without the name of its instance, where there is only one and no other set is called so."""
        owner, _, own = key.partition(".")
        alone = list(deck.instances) == [owner] and own and own not in deck.spelling
        return deck.spelling[key].partition(".")[2] if alone else deck.spelling[key]

    for (kind, key), parts in deck.sets.items():
        if kind == "nset":
            raw.node_sets[named(key)] = np.flatnonzero(np.isin(nodes[:, 0], joined(parts)))
        elif not key.rpartition(".")[2].startswith("_"):  # Abaqus/CAE's own, which only serve its surfaces
            raw.group_any(named(key), np.flatnonzero(np.isin(labels, joined(parts))))
    for key, faces in deck.faces.items():
        for face in dict.fromkeys(face for _, face in faces):
            members = np.isin(labels, joined([each for each, own in faces if own == face]))
            for block in (block.where(members[block.ids]) for block in blocks if members[block.ids].any()):
                _add_faces(raw, named(key), block, face)

    def side(key: str) -> np.ndarray:
        name = named(key) if key in deck.spelling else key
        return joined(raw.faces.get(name) or [raw.node_sets.get(name, np.arange(0))])

    raw.ties = [Tie(name, side(first), side(second)) for name, first, second in deck.ties]
    return raw


def _add(raw: RawMesh, name: str, kind: str, nodes: np.ndarray) -> Block:
    special = re.match("SC|CSS|COH|GK", name)
    if special and kind in ("hexahedron", "wedge") and nodes.shape[1] <= 8:
        below, above = np.split(raw.points[nodes], 2, axis=1)
        if (np.abs(above - below).max(axis=(1, 2)) <= 1e-9 * np.ptp(below, axis=1).max(axis=1)).any():
            kind = f"{name} without thickness"
    block = raw.add(kind, nodes)
    if special and block.kind in _FACES:
        raw.warnings.append(f"{len(nodes)} element(s) of the type {name} are read as ordinary solids.")
    if name and block.dim < 3:
        raw.add_structural(name, block.ids)
    return block


def _add_faces(raw: RawMesh, name: str, block: Block, face: str) -> None:
    sides = {
        f"{letter}{i}": x for letter in "SE" for i, x in enumerate(_FACES.get(block.kind, "").split(), 1)
    }
    if block.dim < raw.dim or face in ("SPOS", "SNEG"):
        raw.faces.setdefault(name, []).append(block.corners)
    elif not face:  # all the free faces of these elements
        raw.node_sets[name] = np.union1d(raw.node_sets.get(name, np.arange(0)), block.nodes)
    elif face in sides:
        raw.faces.setdefault(name, []).append(block.nodes[:, list(map(int, sides[face]))])
    elif sides:
        raw.warnings.append(f"{len(block.ids)} face(s) {face} of the surface {name!r} are not read.")
