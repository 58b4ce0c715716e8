"""Tell a mesh file's format from its content, and read it."""

import codecs
import re

from rollforward._meshes.formats.abaqus import read_abaqus
from rollforward._meshes.formats.contents import Contents, MeshError
from rollforward._meshes.formats.gmsh import read_gmsh
from rollforward._meshes.formats.medit import read_medit, read_medit_binary
from rollforward._meshes.formats.vtk import read_vtk, read_vtu
from rollforward._scenario.decoding import decode, wide_encoding

_FORMATS = (
    ("VTK", rb"\A# vtk DataFile", read_vtk),
    ("Gmsh", rb"\A\$(MeshFormat|Comments)", read_gmsh),
    ("VTU", rb"<VTKFile", read_vtu),
    ("Medit", rb"\A(\x01\0\0\0|\0\0\0\x01)", read_medit_binary),
    ("Medit", rb"^[ \t]*MeshVersionFormatted", read_medit),
    ("Abaqus", rb"\A\*", read_abaqus),
)


def read_any(data: bytes) -> Contents:
    if wide_encoding(data):
        data = decode(data).encode()
    data = data.removeprefix(codecs.BOM_UTF8).lstrip()
    if not data:
        raise MeshError("the file is empty")
    for name, mark, reader in _FORMATS:
        if re.search(mark, data[:65536], re.IGNORECASE | re.MULTILINE):
            try:
                return reader(data)
            except MeshError:
                raise
            except MemoryError:
                raise MeshError("it claims far more data than a file of its size holds") from None
            except Exception as error:  # meshio lets any error of NumPy or Python through.
                detail = f" ({ascii(str(error)[:120])[1:-1]})" if str(error) else ""
                raise MeshError(f"this {name} file is truncated or damaged{detail}") from None
    raise MeshError("its format is none of Gmsh 2.2 or 4.1, VTK, VTU, Medit and Abaqus")
