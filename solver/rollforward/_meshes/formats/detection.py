"""Tell a mesh file's format from its content, and read it."""

import posixpath
import re
from importlib import import_module
from typing import NamedTuple

import numpy as np

from rollforward._meshes.formats import MESH_SUFFIXES
from rollforward._meshes.formats.contents import Contents, MeshError, shown
from rollforward._meshes.formats.files import GZIP, ZIP, Files, Zipped
from rollforward._meshes.formats.limits import UNLISTED_CELLS

_HEAD = 2**16
_REFERRING = (".inp", ".bdf", ".nas", ".fem", ".dat", ".vtm", ".pvtu", ".pvts", ".pvtr", ".pvti")
_REFERENCE = re.compile(rb"(?:include|input|source|file)[ \t=]([^\n]+)", re.IGNORECASE)


class Format(NamedTuple):
    name: str
    mark: bytes
    module: str
    """Has `read(data, files)`. It is imported when a file needs it."""
    is_plain: bool = False
    """Whether it is one file, read by our code alone in time and memory that its size bounds."""


_TETGEN = Format("TetGen", b"", "tetgen")
_NASTRAN = Format("Nastran", rb"^(BEGIN +BULK|CEND\b|GRID\*?[ \t,]+\d)", "nastran")
_FORMATS = (
    Format("VTK", rb"\A# vtk DataFile", "vtk_legacy", is_plain=True),
    Format("Gmsh", rb"\A\$(MeshFormat|Comments\s|NOD\s)", "gmsh", is_plain=True),
    Format("HDF5", rb"\A(?-i:\x89HDF)", "hdf"),
    Format("Exodus", rb"\A(?-i:CDF[\x01\x02\x05])", "exodus"),
    Format("VTK", rb"<VTKFile", "vtk_xml"),
    Format("XDMF", rb"<Xdmf[\s>]", "xdmf"),
    Format("Medit", rb"\A(\x01\0\0\0|\0\0\0\x01)", "medit", is_plain=True),
    Format("Medit", rb"(^|\r)[ \t]*MeshVersionFormatted", "medit", is_plain=True),
    Format("Netgen", rb"(^|\r)mesh3d\s", "netgen", is_plain=True),
    Format("Abaqus", rb"\A\*", "abaqus"),
    _NASTRAN,
)
_OTHERS = {
    r"stl|obj|ply|off|vtp|pvtp": "a surface, and a 3D mesh is needed: fill it with tetrahedra",
    r"geo|step|stp|iges|igs|brep|poly|smesh": "a geometry, not yet a mesh: mesh it first",
}


def plain_name(name: str) -> str:
    return name.lower().removesuffix(".gz")


def other_kind(name: str) -> str | None:
    """What a file with this name is, if it is often taken for a mesh."""
    ending = posixpath.splitext(plain_name(name))[1][1:]
    return next((kind for endings, kind in _OTHERS.items() if re.fullmatch(endings, ending)), None)


def format_of(data: bytes, name: str) -> Format | None:
    if data.startswith((GZIP, ZIP)):
        return None
    for known in _FORMATS:
        if re.search(known.mark, data[:_HEAD], re.IGNORECASE | re.MULTILINE):
            return known
    if plain_name(name).endswith((".ele", ".node")):
        return _TETGEN
    # Comments and case control may fill a Nastran file's beginning.
    return _NASTRAN if re.search(_NASTRAN.mark, data, re.IGNORECASE | re.MULTILINE) else None


def read_any(data: bytes, name: str = "") -> Contents:
    """A mesh that is all in these bytes."""
    return read_files(Zipped(data) if data.startswith(ZIP) else Files(name, data))


def read_files(files: Files) -> Contents:
    if isinstance(files, Zipped):
        files.main = main_file(files)
        files.forget()
    data = files.read(files.main)
    if not data:
        raise MeshError("the file is empty")
    if (known := format_of(data, files.main)) is None:
        if kind := other_kind(files.main):
            raise MeshError(f"it is {kind}")
        raise MeshError(
            "its format is none of Gmsh, VTK, Medit, Abaqus, Nastran, Netgen, TetGen, Exodus "
            "and XDMF"
        )
    reader = import_module(f"rollforward._meshes.formats.{known.module}")
    try:
        with np.errstate(all="ignore"):
            contents: Contents = reader.read(data, files)
        contents.check_nodes()
    except MeshError:
        raise
    except MemoryError:
        raise MeshError("reading it takes more memory than the limit for its size") from None
    except Exception as error:  # Whatever NumPy or a library makes of nonsense.
        detail = f"it lacks {shown(error)}" if isinstance(error, KeyError) else shown(error)
        raise MeshError(f"this {known.name} file is damaged ({detail})") from None
    # A few bytes can repeat a part or a grid, and the cells go on to a server or a rank.
    count = sum(len(block) for blocks in contents.cells.values() for block in blocks)
    if count > (most := UNLISTED_CELLS + files.unpacked_size):
        raise MeshError(f"it has {count:,} cells; the limit for a file of its size is {most:,}")
    contents.files = list(files.used)
    return contents


def main_file(files: Zipped) -> str:
    """The one mesh file in a zip file that is no part of another."""
    if files.comment in files.names:
        return files.comment
    found = [name for name in files.names if plain_name(name).endswith(MESH_SUFFIXES)]
    # Whatever looks like a file's name, in those formats that can name others.
    named = {
        word.decode(errors="replace")
        for name in found
        if plain_name(name).endswith(_REFERRING)
        for line in _REFERENCE.findall(files.read(name))
        for word in map(bytes.strip, re.split(rb"""["'/\\,=]""", line))
    }
    cells = {plain_name(name) for name in found}
    found = [
        name
        for name in found
        if posixpath.basename(name).removesuffix(".gz") not in named
        and plain_name(name).removesuffix(".node") + ".ele" not in cells
    ]
    # Other programs use these endings too.
    found = [name for name in found if not name.endswith((".dat", ".hdf", ".zip"))] or found
    # The partitions that Gmsh writes to a file each are one mesh.
    meshes = {re.sub(r"_\d+(?=\.msh\d?(\.gz)?\Z)", "_", name): name for name in reversed(found)}
    if len(meshes) == 1:
        return meshes.popitem()[1]
    if not meshes:
        raise MeshError(f"it holds no mesh file, only: {shown(', '.join(files.names))}")
    raise MeshError(f"it holds several meshes, and must hold one: {shown(', '.join(found))}")
