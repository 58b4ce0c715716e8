"""Abaqus input files, flat or as an assembly of parts.

Faces are named by a *SURFACE, or by an *ELSET of surface elements. Volumes are named by an *ELSET,
by the material of its *SOLID SECTION, and by their *INSTANCE.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from rollforward._arrays import Floats
from rollforward._meshes.formats import frames
from rollforward._meshes.formats.abaqus_cards import Card, cards_of
from rollforward._meshes.formats.contents import (
    SURFACES,
    Contents,
    MeshError,
    Numbering,
    shown,
    unusable,
)
from rollforward._meshes.formats.files import Files
from rollforward._meshes.formats.stream import parse
from rollforward._scenario.decoding import decode

_VOLUMES = {4: "tetrahedron", 10: "tetrahedron", 5: "pyramid", 13: "pyramid", 6: "prism"}
_VOLUMES |= {15: "prism", 8: "hexahedron", 20: "hexahedron", 27: "hexahedron"}
_SURFACES = {3: "triangle", 6: "triangle"} | dict.fromkeys((4, 8, 9), "quadrilateral")
_ELEMENT_TYPES = (
    (r"(?:D|A|DC|EM|Q|F|E)?C3D(\d+)", _VOLUMES),
    (r"(?:D?S|STRI|D?CP[SE]|DC2D|[CD]*AX|R3D|M3D|SFM3D)(\d)", _SURFACES),
)
# Trusses and beams, which is how Gmsh writes the edges of its geometry, and elements at points.
_WITHOUT_AREA = r"T[23]D[23]|B[23][123]|DC1D|MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN[23]D|DCOUP"
# The corners of the sides S1, S2, and so on.
_SIDES = {
    "tetrahedron": ("012", "031", "132", "230"),
    "pyramid": ("0123", "041", "142", "243", "340"),
    "prism": ("012", "354", "0341", "1452", "2530"),
    "hexahedron": ("0123", "4765", "0451", "1562", "2673", "3740"),
}
# They make, move or remove nodes and cells.
_UNREAD = {
    name.replace(" ", ""): name
    for name in (
        *("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPERFECTION", "IMPORT", "ADJUST"),
        *("SYMMETRIC MODEL GENERATION", "MODEL CHANGE", "PARAMETER SHAPE VARIATION", "INCLUDE"),
    )
}

_Member = tuple[str, int]
"""An element, by its instance and its number there."""


@dataclass
class _Model:
    contents: Contents
    points: list[Floats] = field(default_factory=list)
    elements: dict[_Member, tuple[str, list[int]]] = field(default_factory=dict)
    sets: dict[tuple[str, str], set[_Member]] = field(default_factory=dict)
    """By instance and name."""
    unused_nodes: int = 0


def read(data: bytes, files: Files) -> Contents:
    text = decode(data)
    cards = list(cards_of(text, files))
    for card in cards:
        if card.keyword in _UNREAD:
            name = _UNREAD[card.keyword]
            raise MeshError(f"its *{name} is not followed; write all nodes and cells out")
        if card.keyword in ("NODE", "SYSTEM", "INSTANCE") and any(
            word.startswith("<") for row in card.rows for word in row
        ):
            raise MeshError("its *PARAMETER is not followed; write the coordinates out")
    # The format has no end mark, but a whole file ends with a line, or else uses all its nodes.
    ends_in_mesh = cards[-1].keyword in ("NODE", "ELEMENT") if cards else True
    is_suspect = ends_in_mesh and not text.endswith("\n")
    model = _Model(Contents(np.empty((0, 3))))
    try:
        scopes = list(_scopes(cards))
        for instance, own, placement in scopes:
            _add_mesh(model, instance, own, placement)
    except (ValueError, LookupError) as error:
        if is_suspect and not str(error).startswith(("its ", "it has cells")):
            raise MeshError(f"it is truncated: it ends within a line ({shown(error)})") from None
        raise
    if ends_in_mesh and model.unused_nodes:
        unused = f"{model.unused_nodes:,} nodes"
        if is_suspect:
            raise MeshError(f"it is truncated: it ends within a line, with {unused} unused")
        model.contents.notice(f"The mesh may be truncated: {unused} are in no cell.")
    model.contents.points = np.vstack(model.points)
    for instance, own, _ in scopes:
        _add_names(model, instance, own)
    for (instance, name), members in model.sets.items():
        _label(model, _aliases(instance, name), members)
    return model.contents


def _scopes(cards: list[Card]) -> Iterator[tuple[str, list[Card], list[list[str]]]]:
    """Each instance with its cards and its placement, and at last what lies outside them."""
    parts: dict[str, list[Card]] = {}
    instances: list[tuple[Card, list[Card]]] = []
    outside: list[Card] = []
    current = outside
    for card in cards:
        if card.keyword == "PART":
            current = parts[card.name("NAME")] = []
        elif card.keyword == "INSTANCE":
            current = []
            instances.append((card, current))
        elif card.keyword in ("ENDPART", "ENDINSTANCE"):
            current = outside
        else:
            current.append(card)
    if current is not outside:
        raise MeshError("it is truncated: its last *PART or *INSTANCE has no end")
    for card, own in instances:
        if card.name("PART") not in parts:
            raise MeshError(f"its *INSTANCE {shown(card.name('NAME'))} is of no *PART in the file")
        yield (
            card.name("NAME"),
            [*parts[card.name("PART")], Card("SYSTEM", {}, []), *own],
            card.rows,
        )
    if not instances:
        yield from ((name, own, []) for name, own in parts.items())
    yield "", outside, []


def _reals(row: list[str], count: int) -> list[float]:
    words = (row + [""] * count)[:count]
    return [float(word.upper().replace("D", "E") or 0) for word in words]


def _frame(rows: list[list[str]]) -> frames.Frame:
    """Of a *SYSTEM: its origin, then a point on its x axis, then one in its xy plane."""
    if not rows:
        return frames.Frame()
    origin, on_x = np.array(_reals(rows[0], 6)).reshape(2, 3)
    if not any(rows[0][3:]):
        return frames.Frame(origin)
    if len(rows) > 1:
        in_plane = np.array(_reals(rows[1], 3)) - origin
        return frames.Frame(origin, frames.axes_along(on_x - origin, in_plane, "*SYSTEM"))
    x, y, _ = on_x - origin  # Its z axis is then the global one.
    axes = frames.axes_along(np.array([x, y, 0]), np.array([-y, x, 0]), "*SYSTEM")
    return frames.Frame(origin, axes)


def _nodes(cards: list[Card], placement: list[list[str]]) -> tuple[list[str], Floats]:
    frame = frames.Frame()
    numbers: list[str] = []
    blocks = [np.empty((0, 3))]
    for card in cards:
        if card.keyword == "SYSTEM":
            frame = _frame(card.rows)
        elif card.keyword == "NODE":
            local = np.array([_reals(row[1:], 3) for row in card.rows]).reshape(-1, 3)
            if (system := card.name("SYSTEM") or "R") not in ("R", "C"):
                raise MeshError(f"its *NODE, SYSTEM={shown(system)} is not followed; use R or C")
            blocks.append(frame.place(frames.from_cylindrical(local) if system == "C" else local))
            numbers += [row[0] for row in card.rows]
    points = np.vstack(blocks)
    if placement:
        points = points + _reals(placement[0], 3)
    if len(placement) > 1:
        turn = np.array(_reals(placement[1], 7))
        points = frames.turned(points, turn[:3], turn[3:6], turn[6])
    return numbers, points


def _add_mesh(model: _Model, instance: str, cards: list[Card], placement: list[list[str]]) -> None:
    numbers, points = _nodes(cards, placement)
    numbering = Numbering(parse(numbers, int), points)
    first = sum(map(len, model.points))
    model.points.append(points)
    unused = set(map(int, numbers))
    for card in (card for card in cards if card.keyword == "ELEMENT"):
        words = parse([word for row in card.rows for word in row if word], int)
        kind = card.options["TYPE"].upper()
        if re.match(_WITHOUT_AREA, kind):
            unused.difference_update(int(word) for row in card.rows for word in row[1:] if word)
            continue
        shape, size = _element_type(kind)
        if len(words) % (size + 1):
            raise MeshError(f"it is damaged: a {shown(kind)} element has not {size} nodes")
        table = words.reshape(-1, size + 1)
        unused.difference_update(table[:, 1:].ravel().tolist())
        # A node in the middle of an edge may be left out, as a 0.
        nodes = (
            np.where(table[:, 1:] == 0, table[:, 1:2], table[:, 1:]) if size > 8 else table[:, 1:]
        )
        corners = model.contents.add(shape, first + numbering(nodes)).tolist()
        members = [(instance, number) for number in table[:, 0].tolist()]
        model.elements.update(zip(members, ((shape, own) for own in corners), strict=True))
        for name in ("", card.name("ELSET")):
            model.sets.setdefault((instance, name), set()).update(members)
    model.unused_nodes += len(unused)


def _element_type(kind: str) -> tuple[str, int]:
    for pattern, shapes in _ELEMENT_TYPES:
        if (match := re.match(pattern, kind)) and (size := int(match[1])) in shapes:
            return shapes[size], size
    raise unusable(kind)


def _aliases(instance: str, name: str) -> list[str]:
    """The set with no name has all of an instance."""
    return [name, f"{instance}.{name}"] if instance and name else [name or instance]


def _resolve(model: _Model, instance: str, word: str) -> set[_Member]:
    word = word.upper()
    if (instance, word) not in model.sets and "." in word:
        instance, _, word = word.rpartition(".")
        instance = instance.rpartition(".")[2]
    if word.isdecimal() and (instance, word) not in model.sets:
        return {(instance, int(word))}
    return model.sets.get((instance, word), set()) if word else set()


def _members(model: _Model, instance: str, card: Card) -> Iterator[_Member]:
    instance = card.name("INSTANCE") or instance
    for row in card.rows:
        if "GENERATE" not in card.options:
            yield from (member for word in row for member in _resolve(model, instance, word))
            continue
        first, last, step, *_ = (*(int(word) for word in row if word), 1)
        span = range(first, last + 1, step)
        if len(span) > len(model.elements):
            yield from (each for each in model.elements if each[0] == instance and each[1] in span)
        else:
            yield from ((instance, number) for number in span)


def _add_names(model: _Model, instance: str, cards: list[Card]) -> None:
    for card in (card for card in cards if card.keyword == "ELSET"):
        members = set(_members(model, instance, card))
        model.sets.setdefault((instance, card.options["ELSET"].upper()), set()).update(members)
    for card in cards:
        if card.keyword == "SOLIDSECTION":
            _label(model, [card.name("MATERIAL")], _resolve(model, instance, card.name("ELSET")))
        elif card.keyword == "SURFACE" and card.name("TYPE") in ("", "ELEMENT"):
            faces: dict[int, list[list[int]]] = {}
            for face in _sides(model, instance, card):
                faces.setdefault(len(face), []).append(face)
            for size, block in faces.items():
                names = _aliases(instance, card.name("NAME"))
                model.contents.label(names, SURFACES[size - 3], np.array(block))


def _sides(model: _Model, instance: str, card: Card) -> Iterator[list[int]]:
    for members, side, *_ in ([*row, ""] for row in card.rows):
        for member in sorted(_resolve(model, instance, members) & model.elements.keys()):
            shape, nodes = model.elements[member]
            if shape in SURFACES:
                yield nodes
            elif re.fullmatch("[Ss][1-6]", side):
                yield [nodes[int(corner)] for corner in _SIDES[shape][int(side[1]) - 1]]


def _label(model: _Model, names: list[str], members: set[_Member]) -> None:
    by_shape: dict[str, list[list[int]]] = {}
    for member in sorted(members & model.elements.keys()) if any(names) else []:
        shape, nodes = model.elements[member]
        by_shape.setdefault(shape, []).append(nodes)
    for shape, cells in by_shape.items():
        model.contents.label(names, shape, np.array(cells))
