"""Nastran's bulk data, in small, large and free fields. Names are property numbers."""

import re
from collections.abc import Callable, Iterator

import numpy as np

from rollforward._arrays import Floats
from rollforward._meshes.formats import frames, limits
from rollforward._meshes.formats.contents import (
    CORNERS,
    HIGHER_ORDER,
    VOLUMES,
    Contents,
    MeshError,
    Numbering,
    groups,
    shown,
    unusable,
)
from rollforward._meshes.formats.files import Files
from rollforward._scenario.decoding import decode

_SHAPES = {"CTETRA": "tetrahedron", "CPENTA": "prism", "CHEXA": "hexahedron"}
_SHAPES |= dict.fromkeys(("CPYRA", "CPYRAM"), "pyramid")
_SHAPES |= dict.fromkeys(("CTRIA3", "CTRIA6", "CTRIAR"), "triangle")
_SHAPES |= dict.fromkeys(("CQUAD", "CQUAD4", "CQUAD8", "CQUADR"), "quadrilateral")
_OTHER_SOLIDS = re.compile(r"C(TETR|PENT|HEX|PYR|IHEX|IFHEX|IFPENT|WEDGE|RAC3D)\w*")
# They copy, move or generate nodes and cells.
_UNREAD = re.compile(r"=.*|BEGIN.*|SEBULK|SELOC|SEMPLN|EGRID|GRIDG|CGEN|RELOC|INSTNCE")
_SYSTEMS: dict[str, Callable[[Floats], Floats]] = {"R": np.asarray}
_SYSTEMS |= {"C": frames.from_cylindrical, "S": frames.from_spherical}
_INCLUDE = re.compile(r"""(?im)^[ \t]*INCLUDE[ \t]*(?:'([^']*)'|"([^"]*)"|(\S+))""")
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[+-])")

_Card = list[str]


def read(data: bytes, files: Files) -> Contents:
    text = _with_includes(decode(data), files.main, files).upper()
    bulk, *rest = re.split(r"(?m)^[ \t]*ENDDATA", text, maxsplit=1)
    bulk = re.split(r"(?m)^[ \t]*BEGIN +BULK[ \t]*(?:\$.*)?$", bulk, maxsplit=1)[-1]
    if not rest and not text.endswith("\n"):
        raise MeshError("it is truncated: it ends within a line, and without ENDDATA")
    cards: dict[str, list[_Card]] = {}
    for name, *fields in _cards(bulk):
        if _UNREAD.fullmatch(name):
            raise MeshError(f"its {shown(name)} is not followed; write all nodes and cells out")
        if name not in _SHAPES and _OTHER_SOLIDS.fullmatch(name):
            raise unusable(name)
        cards.setdefault(name, []).append(fields)
    grids = cards.get("GRID", [])
    contents = Contents(_points(grids, cards))
    numbering = Numbering(np.array([int(grid[0]) for grid in grids], np.int64), contents.points)
    for name, shape in _SHAPES.items():
        end = 2 + CORNERS[shape]
        elements = cards.get(name, [])
        if any(len(card) < end or not all(card[2:end]) for card in elements):
            raise MeshError(f"it is {'damaged' if rest else 'truncated'}: a {name} lacks nodes")
        rows = [[int(card[1] or card[0]), *map(int, card[2:end])] for card in elements]
        table = np.array(rows, np.int64).reshape(-1, end - 1)
        contents.label_by(table[:, 0], shape, contents.add(shape, table[:, 1:], numbering))
        if shape in VOLUMES and any(any(card[end:]) for card in elements):
            contents.notice(HIGHER_ORDER)
    if not rest:
        if not contents.cells.keys() & set(VOLUMES):
            raise MeshError("it has neither volume cells nor ENDDATA: it is a surface or truncated")
        contents.notice("The mesh file lacks ENDDATA, so it may be truncated.")
    return contents


def _with_includes(text: str, name: str, files: Files, depth: int = 0) -> str:
    def included(match: re.Match[str]) -> str:
        if depth == limits.NESTING:
            raise MeshError(f"its INCLUDEs are nested over {limits.NESTING} deep")
        reference = "".join(map(str.strip, "".join(match.groups("")).split("\n")))
        other = files.require(reference, name)
        return _with_includes(decode(files.read_binary(other)), other, files, depth + 1) + "\n"

    return _INCLUDE.sub(included, text)


def _cards(bulk: str) -> Iterator[_Card]:
    """Each with its name first, and with its continuation lines."""
    card: _Card = []
    for line in bulk.split("\n"):
        line = line.partition("$")[0].rstrip()
        if not line:
            continue
        if "," in line:
            head, *fields = map(str.strip, line.split(","))
            count = 4 if "*" in head else 8
            if len(fields) <= count + 1 and not "".join(fields[count:]).isdecimal():
                fields = (fields + [""] * count)[:count]
        else:
            line = line.expandtabs(8)
            head = line[:8].strip()
            width = 16 if "*" in head else 8
            fields = [line[at : at + width].strip() for at in range(8, 72, width)]
        if head and head[0] not in "+*":
            if card:
                yield card
            card = [head.rstrip("* ")]
        if card:
            card += fields
    if card:
        yield card


def _real(word: str) -> float:
    """Nastran may leave out an exponent's letter, as in 1.5-3."""
    try:
        return float(word or 0)
    except ValueError:
        if word.startswith(("=", "*")):
            raise MeshError(f"its {shown(word)} is not followed; write all nodes out") from None
        return float(_BARE_EXPONENT.sub("E", word.replace("D", "E")))


def _points(grids: list[_Card], cards: dict[str, list[_Card]]) -> Floats:
    points = np.array([[_real(word) for word in (*grid, "")[2:5]] for grid in grids]).reshape(-1, 3)
    default = cards.get("GRDSET", [["", ""]])[0][1]
    systems = {int(card[0]): (k, card) for k in _SYSTEMS for card in cards.get(f"CORD2{k}", [])}

    def in_basic(local: Floats, system: int, depth: int = 0) -> Floats:
        if not system:
            return local
        if system not in systems:
            raise MeshError(
                f"its coordinate system {system} is no CORD2R, CORD2C or CORD2S; "
                "others, such as CORD1R, are not followed"
            )
        if depth > len(systems):
            raise MeshError(f"its coordinate system {system} is defined by itself")
        kind, card = systems[system]
        given = np.array([_real(word) for word in (card + [""] * 11)[2:11]]).reshape(3, 3)
        origin, on_z, in_xz = in_basic(given, int(card[1] or 0), depth + 1)
        axes = frames.axes_along(on_z - origin, in_xz - origin, f"CORD2{kind} {system}")
        return frames.Frame(origin, axes[[1, 2, 0]]).place(_SYSTEMS[kind](local))

    for system, rows in groups(np.array([int(grid[1] or default or 0) for grid in grids])):
        points[rows] = in_basic(points[rows], system)
    return points
