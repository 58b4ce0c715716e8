"""Medit's text and binary formats. A face's name is its reference number."""

import re

from rollforward._meshes.formats.contents import HIGHER_ORDER, Contents, MeshError
from rollforward._meshes.formats.library import contents_of, through_meshio
from rollforward._scenario.decoding import decode

# The keyword that meshio knows, the corners, and all nodes.
_CELLS = {
    "triangles": ("Triangles", 3, 3),
    "trianglesp2": ("Triangles", 3, 6),
    "quadrilaterals": ("Quadrilaterals", 4, 4),
    "quadrilateralsq2": ("Quadrilaterals", 4, 9),
    "tetrahedra": ("Tetrahedra", 4, 4),
    "tetrahedrap2": ("Tetrahedra", 4, 10),
    "pyramids": ("Pyramids", 5, 5),
    "prisms": ("Prisms", 6, 6),
    "pentahedra": ("Prisms", 6, 6),
    "hexahedra": ("Hexahedra", 8, 8),
    "hexaedra": ("Hexahedra", 8, 8),
    "hexahedraq2": ("Hexahedra", 8, 27),
}
_KEYWORD = re.compile(r"(?<!\S)(?!nan\b|inf\b)([a-z]\w*)")


def read_medit_binary(data: bytes) -> Contents:
    return contents_of(through_meshio(data, "medit", ".meshb"), "medit:ref")


def read_medit(data: bytes) -> Contents:
    """meshio gets the text laid out as it expects, and in the version that keeps all digits."""
    _, *pieces = _KEYWORD.split(re.sub("#.*", "", decode(data).lower()))
    keywords = pieces[::2]
    lines, notices, dimension = ["MeshVersionFormatted 2"], [], 3
    for keyword, body in zip(keywords, pieces[1::2], strict=True):
        if keyword == "dimension":
            dimension = int(body)
        elif keyword == "vertices":
            lines += [f"Dimension {dimension}", "Vertices"]
            lines += _rows(keyword, body, dimension, dimension)
        elif keyword in _CELLS:
            known, corners, nodes = _CELLS[keyword]
            lines += [known, *_rows(keyword, body, corners, nodes)]
            notices += [HIGHER_ORDER] * (nodes > corners and HIGHER_ORDER not in notices)
        elif re.fullmatch(r"(tetrahedra|hexahedra|prisms|pyramids)[pq]\d|polyhedra", keyword):
            raise MeshError(f"its {keyword} cannot be read; save the mesh with linear cells")
    if keywords.count("vertices") != 1:
        raise MeshError("it needs one Vertices section; it is empty, truncated or damaged")
    if "end" not in keywords:
        if dimension == 3 and not {"Tetrahedra", "Pyramids", "Prisms", "Hexahedra"} & set(lines):
            raise MeshError("it is truncated: it has neither volume cells nor the keyword End")
        notices.append("The mesh file lacks the keyword End, so it may be truncated.")
    contents = contents_of(through_meshio("\n".join(lines).encode(), "medit", ".mesh"), "medit:ref")
    contents.notices += notices
    return contents


def _rows(keyword: str, body: str, kept: int, given: int) -> list[str]:
    """A section's count, and of each row the first values and the reference."""
    count, *words = body.split()
    if len(words) != int(count) * (given + 1):
        message = f"it declares {int(count):,} {keyword}, but holds {len(words) // (given + 1):,}"
        raise MeshError(f"{message}; it is truncated or damaged")
    starts = range(0, len(words), given + 1)
    return [count, *(" ".join([*words[at : at + kept], words[at + given]]) for at in starts)]
