"""Netgen's .vol files. Faces go by boundary condition and volumes by material, name or number."""

import re

import numpy as np

from rollforward._meshes.formats.contents import Contents, MeshError, unusable
from rollforward._meshes.formats.files import Files
from rollforward._meshes.formats.stream import Stream, parse
from rollforward._scenario.decoding import decode

_SURFACES = {3: "triangle", 6: "triangle", 4: "quadrilateral", 8: "quadrilateral"}
_VOLUMES = {4: "tetrahedron", 10: "tetrahedron", 5: "pyramid", 13: "pyramid", 6: "prism"}
_VOLUMES |= {12: "prism", 15: "prism", 8: "hexahedron", 20: "hexahedron"}
# The columns of an element's mark and of its number of nodes, its shapes, and where names are.
_ELEMENTS = {
    "surfaceelements": (1, 4, _SURFACES, "bcnames"),
    "volumeelements": (0, 1, _VOLUMES, "materials"),
}
_SECTION = re.compile(
    r"^(surfaceelements|volumeelements|points|materials|bcnames|curvedelements|endmesh)(?:gi|uv)?"
    r"[ \t]*$",
    re.MULTILINE,
)


def read(data: bytes, files: Files) -> Contents:
    _, *pieces = _SECTION.split(re.sub(r"(?m)^#.*", "", decode(data)))
    keywords = pieces[::2]
    sections = {}
    for index, (keyword, body) in enumerate(zip(keywords, pieces[1::2], strict=True)):
        if keyword == "endmesh":
            break
        if keyword != "curvedelements":
            is_whole = index < len(keywords) - 1
            sections[keyword] = _rows(Stream(body.encode(), f"its {keyword}", is_whole=is_whole))
    if "points" not in sections:
        cause = "damaged" if "endmesh" in keywords else "truncated"
        raise MeshError(f"it is {cause}: it has no points")
    coordinates = parse([word for row in sections["points"] for word in row.split()], float)
    if len(coordinates) != 3 * len(sections["points"]):
        cause = "damaged" if keywords[-1] != "points" else "truncated"
        raise MeshError(f"it is {cause}: a point has not three coordinates")
    contents = Contents(coordinates.reshape(-1, 3))
    for keyword, (mark, size, shapes, titles) in _ELEMENTS.items():
        named = (row.decode().split(None, 1) for row in sections.get(titles, []))
        names = {int(row[0]): row[::-1] for row in named}
        by_size: dict[int, list[bytes]] = {}
        for row in map(bytes.split, sections.get(keyword, [])):
            count = int(row[size])
            if len(row) <= size + count:
                raise MeshError(f"it is damaged: one of its {keyword} lacks nodes")
            by_size.setdefault(count, []).extend([row[mark], *row[size + 1 : size + 1 + count]])
        for count, words in by_size.items():
            if count not in shapes:
                raise unusable(f'"{keyword} with {count} nodes"')
            table = parse(words, int).reshape(-1, count + 1)
            cells = contents.add(shapes[count], table[:, 1:] - 1)
            for number in np.unique(table[:, 0]).tolist():
                names.setdefault(number, [str(number)])
            contents.label_by(table[:, 0], shapes[count], cells, names.__getitem__)
    if "endmesh" not in keywords:
        contents.notice("The mesh file lacks the keyword endmesh, so it may be truncated.")
    if "curvedelements" in keywords:
        contents.notice("The mesh has curved cells. Only their corners are used.")
    return contents


def _rows(stream: Stream) -> list[bytes]:
    """As many lines as the section's count says. A section that we do not use may follow."""
    count = stream.count()
    lines = [line for line in map(bytes.strip, stream.data[stream.position :].split(b"\n")) if line]
    if len(lines) < count:
        raise stream.exhausted()
    if count < 0 or (len(lines) > count and not lines[count][:1].isalpha()):
        raise stream.miscounted()
    return lines[:count]
