"""Abaqus input decks: the mesh, its sets and its surfaces. Materials and loads are not read."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...core.errors import InputError, at
from ...core.files import decode, read_bytes
from ...core.validation import choice
from .raw import RawMesh, positions

_KINDS = {
    4: "tetra",
    10: "tetra10",
    8: "hexahedron",
    20: "hexahedron20",
    27: "hexahedron27",
    6: "wedge",
    15: "wedge15",
    5: "pyramid",
}
_TETRAHEDRON = {"S1": (0, 1, 2), "S2": (0, 3, 1), "S3": (1, 3, 2), "S4": (2, 3, 0)}
_HEXAHEDRON = {
    "S1": (0, 1, 2, 3),
    "S2": (4, 7, 6, 5),
    "S3": (0, 4, 5, 1),
    "S4": (1, 5, 6, 2),
    "S5": (2, 6, 7, 3),
    "S6": (3, 7, 4, 0),
}
_INSTANCE = 1 << 32  # each instance adds its multiple of this to its part's labels

type Card = tuple[str, dict[str, str], str]  # a keyword, its parameters and its data lines


@dataclass
class _Deck:
    """A part, or the whole model. Names are compared without case, and keep their first spelling."""

    nodes: list[np.ndarray] = field(default_factory=list)  # rows of label, x, y, z
    elements: list[tuple[str, np.ndarray]] = field(default_factory=list)  # rows of label, nodes
    sets: dict[tuple[str, str], list[np.ndarray]] = field(default_factory=lambda: defaultdict(list))
    faces: dict[str, list[tuple[np.ndarray, str]]] = field(default_factory=lambda: defaultdict(list))
    spelling: dict[str, str] = field(default_factory=dict)
    instances: dict[str, int] = field(default_factory=dict)

    def key(self, name: str) -> str:
        self.spelling.setdefault(name.lower(), name)
        return name.lower()

    def members(self, kind: str, word: str, instance: str = "") -> np.ndarray:
        """The labels that a word stands for: a number, a set, or either after the name of an instance."""
        word = f"{instance}.{word}".lower() if instance else word.lower()
        owner, _, label = word.rpartition(".")
        if label.isdigit():
            return np.array([int(label) + (choice("instance", owner, self.instances) if owner else 0)])
        return np.concatenate(
            choice(kind, word, {name: labels for (of, name), labels in self.sets.items() if of == kind})
        )

    def read(self, keyword: str, options: dict[str, str], data: str) -> None:
        if keyword == "node":
            rows = [line.strip(" ,") for line in data.strip().split("\n")]
            table = _numbers(data, float).reshape(-1, rows[0].count(",") + 1)
            if options.get("system", "r").lower() != "r":
                raise InputError(
                    "nodes in cylindrical or spherical coordinates are not read. Export Cartesian ones."
                )
            self.nodes.append(np.pad(table[:, :4], [(0, 0), (0, max(4 - table.shape[1], 0))]))
            self._name("nset", options, table[:, 0].astype(np.int64))
        elif keyword == "element" and (solid := re.match(r"D?C3D(\d+)", options["type"].upper())):
            table = _numbers(data, np.int64).reshape(-1, int(solid[1]) + 1)
            self.elements.append((_KINDS.get(int(solid[1]), options["type"]), table))
            self._name("elset", options, table[:, 0])
        elif keyword == "element":
            # Shells and the like are no part of a solid, but their set may be named later.
            self._name("elset", options, np.arange(0))
        elif keyword in ("nset", "elset"):
            instance = options.get("instance", "")
            words = [w.strip('" ') for w in re.split(r"[,\n]", data) if w.strip()]
            offset = choice("instance", instance.lower(), self.instances) if instance else 0
            if "generate" in options:
                spans = [[*_numbers(line, np.int64), 1] for line in data.strip().split("\n")]
                parts = [
                    offset + np.arange(first, min(last, first + 10**8) + 1, step)
                    for first, last, step, *_ in spans
                ]
            else:
                parts = [offset + np.array([w for w in words if w.isdigit()], dtype=np.int64)]
                parts += [self.members(keyword, word, instance) for word in words if not word.isdigit()]
            self._name(keyword, options, np.concatenate(parts))
        elif keyword == "surface":
            for what, face, *_ in (
                [w.strip('" ') for w in f"{line},".split(",")] for line in data.split("\n") if line.strip()
            ):
                if options.get("type", "element").lower() == "node":
                    self._name("nset", {"nset": options["name"]}, self.members("nset", what))
                elif options.get("type", "element").lower() == "element":
                    self.faces[self.key(options["name"])].append((self.members("elset", what), face.upper()))
        elif keyword in ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy") or (
            keyword == "system" and data.strip()
        ):
            raise InputError(
                f"*{keyword.upper()} makes or moves nodes, and is not read. Write the deck from Abaqus/CAE."
            )

    def _name(self, kind: str, options: dict[str, str], labels: np.ndarray) -> None:
        if kind in options:
            self.sets[kind, self.key(options[kind])].append(labels)

    def place(self, name: str, part: "_Deck", placement: str) -> None:
        """Add an instance: moved, then turned about the line through two points."""
        offset = self.instances[self.key(name)] = _INSTANCE * (len(self.instances) + 1)
        shift, *turn = [_numbers(line, float) for line in placement.strip().split("\n")]
        for table in part.nodes:
            x = table[:, 1:] + (shift if len(shift) else 0)
            for a, b, (angle,) in (np.split(line, [3, 6]) for line in turn):
                from scipy.spatial.transform import Rotation

                x = a + Rotation.from_rotvec(angle * (b - a) / np.linalg.norm(b - a), degrees=True).apply(
                    x - a
                )
            self.nodes.append(np.column_stack([table[:, 0] + offset, x]))
        self.elements += [(kind, table + offset) for kind, table in part.elements]
        self.sets["elset", name.lower()] += [table[:, 0] + offset for _, table in part.elements] or [
            np.arange(0)
        ]
        for (kind, own), labels in part.sets.items():
            self.sets[kind, self.key(f"{name}.{part.spelling[own]}")] += [each + offset for each in labels]
        for own, faces in part.faces.items():
            self.faces[self.key(f"{name}.{part.spelling[own]}")] += [
                (each + offset, face) for each, face in faces
            ]


def _numbers(text: str, kind: type) -> np.ndarray:
    return np.array(text.replace(",", " ").replace("D", "e").split(), dtype=kind)


def _text(path: Path, depth: int = 0) -> str:
    """A deck without its comments, and with the files that it includes."""
    if depth > 8:
        raise InputError("its files include one another without end. Remove the loop.")
    text = re.sub(r"^\*\*.*\n?", "", decode(read_bytes(path, 4000)), flags=re.MULTILINE)

    def include(match: re.Match[str]) -> str:
        with at(name := match[2].strip('" ').replace("\\", "/")):
            body = _text(path.parent / name, depth + 1).rstrip("\n")
        return body if match[1].lower().startswith("*include") else f"{match[1]}{match[3]}\n{body}"

    return re.sub(
        r"^(\*(?:include|node|element)\s*(?:,.*?)?),\s*input\s*=([^,\n]+)(.*)$",
        include,
        text,
        flags=re.MULTILINE | re.IGNORECASE,
    )


def _cards(text: str) -> Iterator[Card]:
    for card in re.split(r"^[ \t]*\*", text, flags=re.MULTILINE)[1:]:
        head, *data = re.split(r"(?<!,)[ \t]*\n|,[ \t]*\n(?![ \t]*[A-Za-z ]+=)", card + "\n", maxsplit=1)
        keyword, *options = (word.strip() for word in head.split(","))
        pairs = (option.partition("=") for option in options)
        yield (
            " ".join(keyword.lower().split()),
            {k.strip().lower(): v.strip('" ') for k, _, v in pairs},
            "".join(data),
        )


def read_abaqus(path: Path) -> RawMesh:
    model, parts = _Deck(), dict[str, _Deck]()
    deck, opened, instance = model, [], ("", "")
    for keyword, options, data in _cards(_text(path)):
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
        elif keyword in ("end part", "end instance"):
            if keyword == "end instance":
                model.place(instance[0], deck, instance[1])
            deck = model
        elif data.strip():
            with at(f"*{keyword.upper()} {' '.join(options.values())}".strip()):
                deck.read(keyword, options, data)
    if opened:
        raise InputError(
            f"the file is cut short: its *{opened[-1].upper()} does not end. Export or copy it again."
        )
    return _raw(model if model.nodes or len(parts) != 1 else next(iter(parts.values())))


def _raw(deck: _Deck) -> RawMesh:
    nodes = np.vstack([np.empty((0, 4)), *deck.nodes])
    raw = RawMesh(nodes[:, 1:])
    if not deck.elements:
        return raw
    for kind, table in deck.elements:
        raw.add(kind, positions(nodes[:, 0], table[:, 1:], "node"))
    labels = np.concatenate([table[:, 0] for _, table in deck.elements])

    def named(key: str) -> str:
        """Without the name of its instance, where there is only one and no other set is called so."""
        owner, _, own = key.partition(".")
        alone = list(deck.instances) == [owner] and own and own not in deck.spelling
        return deck.spelling[key].partition(".")[2] if alone else deck.spelling[key]

    for (kind, key), parts in deck.sets.items():
        if kind == "nset":
            raw.node_sets[named(key)] = np.flatnonzero(np.isin(nodes[:, 0], np.concatenate(parts)))
        elif not key.rpartition(".")[2].startswith("_"):  # Abaqus/CAE's own, which only serve its surfaces
            raw.regions[named(key)] = np.flatnonzero(np.isin(labels, np.concatenate(parts)))
    for key, faces in deck.faces.items():
        for members, face in faces:
            for (kind, table), (_, cells) in zip(deck.elements, raw.blocks, strict=True):
                sides = _TETRAHEDRON if "tetra" in kind else _HEXAHEDRON
                chosen = cells[np.isin(table[:, 0], members)]
                if not face:  # all the free faces of these elements
                    raw.node_sets[named(key)] = np.union1d(raw.node_sets.get(named(key), chosen[:0]), chosen)
                elif face in sides and kind.startswith(("tetra", "hexahedron")):
                    raw.surfaces.setdefault(named(key), []).append(chosen[:, sides[face]])
    return raw
