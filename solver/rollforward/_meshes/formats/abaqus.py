"""Abaqus input files. Faces are named by a *SURFACE, or by an *ELSET of surface elements.

We read these ourselves. meshio keeps only the last *NODE block, knows neither *SURFACE nor the
heat-transfer elements, and opens whatever file an *INCLUDE names.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rollforward._meshes.formats.contents import SURFACES, Contents, MeshError
from rollforward._scenario.decoding import decode

_VOLUMES = {4: "tetrahedron", 10: "tetrahedron", 5: "pyramid", 13: "pyramid", 6: "prism"}
_VOLUMES |= {15: "prism", 8: "hexahedron", 20: "hexahedron", 27: "hexahedron"}
_SURFACES = {3: "triangle", 6: "triangle"} | dict.fromkeys((4, 8, 9), "quadrilateral")
_ELEMENT_TYPES = (
    (r"(?:D|A|DC|EM|Q)?C3D(\d+)", _VOLUMES),
    (r"(?:D?S|STRI|D?CP[SE]|DC2D|[CD]*AX|R3D|M3D|SFM3D)(\d)", _SURFACES),
)
# The corners of the sides S1, S2, and so on.
_SIDES = {
    "tetrahedron": ("012", "031", "132", "230"),
    "pyramid": ("0123", "041", "142", "243", "340"),
    "prism": ("012", "354", "0341", "1452", "2530"),
    "hexahedron": ("0123", "4765", "0451", "1562", "2673", "3740"),
}
_UNREAD = ("INCLUDE", "NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")


class _Card(NamedTuple):
    keyword: str
    options: dict[str, str]
    rows: list[list[str]]


class _Element(NamedTuple):
    shape: str
    nodes: list[int]


def _cards(text: str) -> Iterator[_Card]:
    for block in re.split(r"(?m)^[ \t]*\*", re.sub(r"(?m)^[ \t]*\*\*.*", "", text))[1:]:
        lines = [[word.strip(' \t"') for word in line.split(",")] for line in block.split("\n")]
        (keyword, *words), *rows = lines
        pairs = (word.partition("=") for word in words)
        options = {key.strip().upper(): value.strip(' \t"') for key, _, value in pairs}
        card = _Card(keyword.upper(), options, [row for row in rows if any(row)])
        if card.keyword in _UNREAD or (card.keyword in ("NODE", "ELEMENT") and "INPUT" in options):
            raise MeshError(f"its *{card.keyword} is not followed; write all nodes and cells out")
        yield card


def read_abaqus(data: bytes) -> Contents:
    text = decode(data)
    cards = list(_cards(text))
    rows = [row for card in cards if card.keyword == "NODE" for row in card.rows]
    numbers = {int(row[0]): index for index, row in enumerate(rows)}
    if len(numbers) < len(rows) or sum(card.keyword == "INSTANCE" for card in cards) > 1:
        raise MeshError("it repeats node numbers or has several parts; merge them into one")
    points = [[float(word or 0) for word in [*row, "", "", ""][1:4]] for row in rows]
    contents = Contents(np.array(points).reshape(-1, 3))
    if any(card.keyword in ("INSTANCE", "SYSTEM") and card.rows for card in cards):
        contents.notices.append("The mesh keeps its part's own coordinates, without placement.")
    elements: dict[int, _Element] = {}
    sets: dict[str, set[int]] = {}
    for card in cards:
        if card.keyword == "ELEMENT":
            found = _elements(card, numbers, contents)
            elements |= found
            sets.setdefault(card.options.get("ELSET", "").upper(), set()).update(found)
        elif card.keyword == "ELSET":
            sets.setdefault(card.options["ELSET"].upper(), set()).update(_members(card, sets))
    if cards and cards[-1].keyword in ("NODE", "ELEMENT"):
        _suspect_truncation(cards, set(numbers), text.endswith("\n"), contents)
    for name, members in sets.items():
        for element in (elements[member] for member in members & elements.keys()):
            if name and element.shape in SURFACES:
                contents.name(name, np.array([element.nodes]))
            elif name:
                contents.name_volume(name, element.shape, np.array([element.nodes]))
    for card in cards:
        if card.keyword == "SURFACE" and card.options.get("TYPE", "ELEMENT").upper() == "ELEMENT":
            _name_sides(card, elements, sets, contents)
    return contents


def _suspect_truncation(
    cards: list[_Card], nodes: set[int], ends_with_line: bool, contents: Contents
) -> None:
    """The format has no end mark, but a file that is cut short leaves nodes that nothing uses."""
    for card in (card for card in cards if card.keyword == "ELEMENT"):
        numbered = True  # A row begins with its element's number, unless it continues the last.
        for row in card.rows:
            nodes -= {int(word) for word in row[numbered:] if word}
            numbered = bool(row[-1])
    if nodes and not ends_with_line:
        raise MeshError(f"it is truncated: it ends within a line, with {len(nodes):,} nodes unused")
    if nodes:
        contents.notices.append(f"The mesh may be truncated: {len(nodes):,} nodes are in no cell.")


def _elements(card: _Card, numbers: dict[int, int], contents: Contents) -> dict[int, _Element]:
    kind = card.options["TYPE"].upper()
    for pattern, shapes in _ELEMENT_TYPES:
        if (match := re.match(pattern, kind)) and (size := int(match[1])) in shapes:
            words = [int(word) for row in card.rows for word in row if word]
            if len(words) % (size + 1):
                raise MeshError(f"a {kind[:20]} element lacks nodes; it is truncated or damaged")
            table = [words[at : at + size + 1] for at in range(0, len(words), size + 1)]
            nodes = np.array([[numbers.get(node, -1) for node in row[1:]] for row in table])
            corners = contents.add(shapes[size], nodes.reshape(-1, size)).tolist()
            pairs = zip(table, corners, strict=True)
            return {row[0]: _Element(shapes[size], own) for row, own in pairs}
    if not re.match(r"T[23]D[23]|B[23][123]", kind):
        raise MeshError(f"it has elements of type {kind[:20]}, which cannot be used")
    return {}  # Trusses and beams, which is how Gmsh writes the edges of its geometry.


def _resolve(word: str, sets: dict[str, set[int]]) -> set[int]:
    word = word.upper() if word.upper() in sets else word.upper().rpartition(".")[2]
    return {int(word)} if word.isdecimal() else sets.get(word, set())


def _members(card: _Card, sets: dict[str, set[int]]) -> set[int]:
    if "GENERATE" not in card.options:
        return set().union(*(_resolve(word, sets) for row in card.rows for word in row if word))
    spans = ([*(int(word) for word in row if word), 1] for row in card.rows)
    return set().union(*(range(span[0], span[1] + 1, span[2]) for span in spans))


def _name_sides(
    card: _Card, elements: dict[int, _Element], sets: dict[str, set[int]], contents: Contents
) -> None:
    for members, side, *_ in (row for row in card.rows if len(row) > 1):
        for member in _resolve(members, sets) & elements.keys():
            shape, nodes = elements[member]
            if shape in _SIDES and re.fullmatch("[Ss][1-6]", side):
                nodes = [nodes[int(corner)] for corner in _SIDES[shape][int(side[1]) - 1]]
            if len(nodes) <= 4 and (shape in SURFACES or side):
                contents.name(card.options["NAME"].upper(), np.array([nodes]))
