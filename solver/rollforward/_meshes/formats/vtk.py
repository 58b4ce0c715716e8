"""VTK's legacy and XML formats. A face's name is its number in Gmsh's or Medit's cell data."""

import re
from typing import Any

from rollforward._meshes.formats.contents import Contents, MeshError
from rollforward._meshes.formats.library import check_count, contents_of, through_meshio
from rollforward._scenario.decoding import decode

_TAGS = ("gmsh:physical", "medit:ref", "CellEntityIds", "mat_id", "MaterialIds", "material")
_KIND = re.compile(rb"(?<=[\r\n])[ \t]*(ASCII|BINARY)\s+DATASET", re.IGNORECASE)


def read_vtk(data: bytes) -> Contents:
    if (kind := _KIND.search(data)) and kind[1].upper() == b"ASCII":
        version = re.search(rb"[0-9]\.[0-9]|$", re.split(rb"[\r\n]", data, maxsplit=1)[0])
        body = decode(data[kind.start() :]).rstrip() + "\n"
        # A blank line ends a METADATA section, and confuses meshio anywhere else.
        body = re.sub(r"\n\s*\n", "\n", re.sub(r"(?s)\nMETADATA\b.*?(?=\n[ \t]*\n|\Z)", "", body))
        body = re.sub(r"(?im)^(\s*POINTS\s+\d+\s+)float", r"\1double", body)
        data = b"# vtk DataFile Version %b\n\n%b" % (version[0] if version else b"", body.encode())
    declared = re.search(rb"^[ \t]*CELL_TYPES[ \t]+(\d+)", data, re.IGNORECASE | re.MULTILINE)
    if declared and int(declared[1]) == 0:
        raise MeshError("it is empty: it has no cells")
    mesh = through_meshio(data + b"\n", "vtk", ".vtk")  # Gmsh leaves the last line end out.
    if declared:
        check_count(mesh, int(declared[1]))
    return _contents(mesh)


def read_vtu(data: bytes) -> Contents:
    if not re.search(rb"""<AppendedData[^>]{0,200}["']raw["']""", data):
        data = re.sub(r"\A<\?xml[^>]*>", "", decode(data)).encode()
    pieces = re.findall(rb"""NumberOfCells\s*=\s*["']\s*(\d+)""", data)
    if len(pieces) > 1:
        raise MeshError(
            f"it has {len(pieces)} pieces; merge them, as ParaView's Clean to Grid does"
        )
    if pieces == [b"0"]:
        raise MeshError("it is empty: it has no cells")
    mesh = through_meshio(data, "vtu", ".vtu")
    check_count(mesh, sum(map(int, pieces)))
    return _contents(mesh)


def _contents(mesh: Any) -> Contents:
    return contents_of(mesh, next((name for name in _TAGS if name in mesh.cell_data), ""))
