"""Gmsh 2.2 and 4.1, text and binary.

meshio gets the nodes and elements alone: with the entities it refuses files that are partly tagged.
"""

import io
import re
import struct
from typing import Any

from rollforward._meshes.formats.contents import Contents, MeshError
from rollforward._meshes.formats.library import check_count, contents_of, through_meshio
from rollforward._scenario.decoding import decode

_HEADER = re.compile(rb"\$MeshFormat\s+(\S+)\s+([01])\s+([48])\b", re.IGNORECASE)
_OPENING = re.compile(rb"\s*\$(\w+)[ \t\r]*\n")


def read_gmsh(data: bytes) -> Contents:
    if not (header := _HEADER.search(data)):
        raise MeshError("it is truncated or damaged in its $MeshFormat section")
    version, is_text = header[1].decode(), header[2] == b"0"
    if not (version.startswith("2") or version == "4.1"):
        raise MeshError(f"it has Gmsh's format {version[:10]}; save it as 4.1 or 2.2")
    size_code = "" if is_text else {b"4": "I", b"8": "Q"}[header[3]]
    if is_text:
        lines = (line.strip() for line in decode(data).split("\n"))
        data = "\n".join(filter(None, lines)).encode()
    sections = _sections(data)
    if not sections.keys() >= {"nodes", "elements"}:
        raise MeshError("it has no $Nodes or no $Elements section; it is empty or truncated")
    if sections["elements"].split(maxsplit=1)[:1] in ([], [b"0"]) and is_text:
        raise MeshError("it is empty: it has no cells")
    if is_text and version != "4.1":
        sections["elements"] = _with_two_tags(sections["elements"])
    kept = (
        b"$%b\n%b\n$End%b\n" % (name, sections[name.decode().lower()], name)
        for name in (b"MeshFormat", b"Nodes", b"Elements")
    )
    mesh = through_meshio(b"".join(kept), "gmsh", ".msh")
    _check_all_read(mesh, sections["elements"], version, size_code)
    listed = decode(sections.get("physicalnames", ""))
    titles = re.findall(r'^([23]) +(\d+) +"?(.*?)"?$', listed, re.M)
    known = {(int(dimension), int(tag)): [title, tag] for dimension, tag, title in titles}

    def names(dimension: int, tag: int) -> list[str]:
        return known.get((dimension, tag), [str(tag)])

    if version != "4.1":
        return contents_of(mesh, "gmsh:physical", names)
    groups = _groups(sections["entities"], size_code) if "entities" in sections else {}
    return contents_of(
        mesh,
        "gmsh:geometrical",
        lambda d, entity: [n for tag in groups.get((d, entity), []) for n in names(d, tag)],
    )


def _sections(data: bytes) -> dict[str, bytes]:
    sections: dict[str, bytes] = {}
    position = 0
    while opening := _OPENING.match(data, position):
        name = opening[1].decode()
        closing = re.compile(rb"\n\$End%b\b" % opening[1], re.I).search(data, opening.end() - 1)
        if closing is None:
            raise MeshError(f"it is truncated: ${name[:40]} is not closed by $End{name[:40]}")
        if name.lower() in sections and name.lower() in ("nodes", "elements"):
            raise MeshError(f"it has two ${name} sections; save it as one mesh")
        sections[name.lower()] = data[opening.end() : closing.start()]
        position = closing.end()
    return sections


def _with_two_tags(elements: bytes) -> bytes:
    """Format 2 allows each element its own number of tags, which meshio does not."""
    count, *lines = elements.split(b"\n")
    for index, line in enumerate(lines):
        number, kind, tags, *rest = line.split()
        if tags != b"2":
            physical = rest[0] if int(tags) else b"0"
            lines[index] = b" ".join([number, kind, b"2", physical, b"0", *rest[int(tags) :]])
    return b"\n".join([count, *lines])


def _check_all_read(mesh: Any, elements: bytes, version: str, size_code: str) -> None:
    """meshio believes the counts, and skips whatever lies beyond them."""
    if size_code:
        if version == "4.1":
            check_count(mesh, struct.unpack_from(f"=2{size_code}", elements)[1])
        return
    start, each_block, each_cell = (4, 4, 1) if version == "4.1" else (1, 0, 5)
    read = start + sum(each_block + each_cell * len(b) + b.data.size for b in mesh.cells)
    if read != sum(len(line.split()) for line in io.BytesIO(elements)):
        raise MeshError("its $Elements section does not match its counts; it is damaged")


def _groups(entities: bytes, size_code: str) -> dict[tuple[int, int], list[int]]:
    """The physical tags of each entity, from the $Entities section of format 4.1."""
    stream, words = io.BytesIO(entities), iter(() if size_code else entities.split())

    def take(code: str, count: int = 1) -> list[Any]:
        if not size_code:
            return [(float if code == "d" else int)(next(words)) for _ in range(count)]
        layout = struct.Struct(f"={count}{code}")
        return list(layout.unpack(stream.read(layout.size)))

    groups = {}
    for dimension, count in enumerate(take(size_code, 4)):
        for _ in range(count):
            (tag,) = take("i")
            take("d", 6 if dimension else 3)
            physical = take("i", *take(size_code))
            if dimension:
                take("i", *take(size_code))
            groups[dimension, tag] = [abs(each) for each in physical]
    return groups
