"""Medit's text and binary formats. A face's or a volume's name is its reference number."""

import re

import numpy as np

from rollforward._arrays import Ints
from rollforward._meshes.formats.contents import VOLUMES, Contents, MeshError, unusable
from rollforward._meshes.formats.files import Files
from rollforward._meshes.formats.stream import Stream
from rollforward._scenario.decoding import decode

# The keyword's number in a binary file, the shape, and the nodes.
_CELLS = {
    "triangles": (6, "triangle", 3),
    "trianglesp2": (24, "triangle", 6),
    "trianglesp3": (90, "triangle", 10),
    "trianglesp4": (91, "triangle", 15),
    "quadrilaterals": (7, "quadrilateral", 4),
    "quadrilateralsq2": (27, "quadrilateral", 9),
    "tetrahedra": (8, "tetrahedron", 4),
    "tetrahedrap2": (30, "tetrahedron", 10),
    "tetrahedrap3": (96, "tetrahedron", 20),
    "tetrahedrap4": (97, "tetrahedron", 35),
    "pyramids": (49, "pyramid", 5),
    "pyramidsp2": (87, "pyramid", 14),
    "pentahedra": (9, "prism", 6),
    "prisms": (9, "prism", 6),
    "prismsp2": (86, "prism", 18),
    "hexaedra": (10, "hexahedron", 8),
    "hexahedra": (10, "hexahedron", 8),
    "hexahedraq2": (33, "hexahedron", 27),
}
_KEYWORDS = {code: keyword for keyword, (code, _, _) in _CELLS.items()}
_KEYWORDS |= {3: "dimension", 4: "vertices", 46: "polyhedra", 54: "end"}
_KEYWORDS |= {98: "hexahedraq3", 99: "hexahedraq4", 100: "pyramidsp3", 101: "pyramidsp4"}
_KEYWORDS |= {102: "prismsp3", 103: "prismsp4"}
# The second kind says that a cell's corners are not its first nodes.
_UNUSABLE = re.compile(r"(tetrahedra|hexahedra|prisms|pyramids)[pq]\d(ordering)?|polyhedra")
_KEYWORD = re.compile(rb"\s(?!nan\b|inf\b)([a-z]\w*)")
_ORDERS = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}


def read(data: bytes, files: Files) -> Contents:
    contents = Contents(np.empty((0, 3)))
    if order := _ORDERS.get(data[:4]):
        _read_binary(data, order, contents)
    else:
        _read_text(data, contents)
    return contents


def _add(contents: Contents, keyword: str, rows: Ints) -> None:
    shape = _CELLS[keyword][1]
    contents.label_by(rows[:, -1], shape, contents.add(shape, rows[:, :-1] - 1))


def _read_text(data: bytes, contents: Contents) -> None:
    _, *pieces = _KEYWORD.split(re.sub("#.*", "", " " + decode(data).lower()).encode())
    keywords = [keyword.decode() for keyword in pieces[::2]]
    dimension = 3
    for index, (keyword, body) in enumerate(zip(keywords, pieces[1::2], strict=True)):
        stream = Stream(body, f"its {keyword[:30]} section", is_whole=index < len(keywords) - 1)
        if keyword == "dimension":
            dimension = _dimension(stream)
        elif keyword == "vertices":
            values = stream.floats(stream.count() * (dimension + 1))
            contents.points = values.reshape(-1, dimension + 1)[:, :-1]
        elif keyword in _CELLS:
            width = _CELLS[keyword][2] + 1
            _add(contents, keyword, stream.ints(stream.count() * width).reshape(-1, width))
        elif _UNUSABLE.fullmatch(keyword):
            raise unusable(keyword)
        else:
            continue
        if stream.peek():
            raise stream.miscounted()
    if "end" not in keywords:
        if dimension == 3 and not contents.cells.keys() & set(VOLUMES):
            raise MeshError("it is a surface or truncated: it has no volume cells and no End")
        contents.notice("The mesh file lacks the keyword End, so it may be truncated.")
    if keywords.count("vertices") != 1:
        raise MeshError(f"it has {keywords.count('vertices')} Vertices sections, and needs one")


def _dimension(stream: Stream) -> int:
    if (dimension := stream.integer()) not in (2, 3):
        raise MeshError(f"it has the dimension {dimension}, and a 3D mesh is needed")
    return dimension


def _read_binary(data: bytes, order: str, contents: Contents) -> None:
    stream = Stream(data)
    stream.order = order
    version = int(stream.ints(2)[1])
    if not 1 <= version <= 4:
        raise MeshError(f"it has Medit's version {version}; only 1 to 4 are known")
    real = "f4" if version == 1 else "f8"
    whole = "i8" if version == 4 else "i4"
    dimension = 3
    while (keyword := _KEYWORDS.get(stream.integer(), "last")) != "end":
        stream.section = f"its {keyword} section"
        following = stream.integer("u8" if version >= 3 else "u4")
        if keyword == "dimension":
            dimension = _dimension(stream)
        elif keyword == "vertices":
            layout = [("at", order + real, dimension), ("reference", order + whole)]
            contents.points = stream.records(stream.integer(whole), layout)["at"].astype(float)
        elif keyword in _CELLS:
            width = _CELLS[keyword][2] + 1
            rows = stream.ints(stream.integer(whole) * width, whole)
            _add(contents, keyword, rows.reshape(-1, width))
        elif _UNUSABLE.fullmatch(keyword):
            raise unusable(keyword)
        elif following < stream.position:
            raise stream.miscounted()
        else:
            stream.skip(following - stream.position)
