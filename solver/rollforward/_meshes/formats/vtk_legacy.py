"""VTK's legacy format, versions 1 to 5.1, text and binary."""

import re
from collections.abc import Callable
from typing import Any
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from rollforward._arrays import Floats, Ints
from rollforward._meshes.formats import vtk_cells
from rollforward._meshes.formats.contents import Contents, MeshError, shown
from rollforward._meshes.formats.files import Files
from rollforward._meshes.formats.stream import Stream
from rollforward._scenario.decoding import decode

_HEADER = re.compile(rb"[\r\n][ \t]*(ASCII|BINARY)\s+DATASET\s+(\w+)\s", re.IGNORECASE)
_TYPES = {"char": "i1", "signed_char": "i1", "short": "i2", "int": "i4", "long": "i8"}
_TYPES |= {f"unsigned_{name}": f"u{code[1]}" for name, code in _TYPES.items()}
_TYPES |= {f"vtktype{u}int{8 * n}": f"{u or 'i'}{n}" for u in ("", "u") for n in (1, 2, 4, 8)}
_TYPES |= {"vtkidtype": "i4", "float": "f4", "double": "f8", "bit": "u1"}
_TYPES |= {"vtktypefloat32": "f4", "vtktypefloat64": "f8"}
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6}
_COMPONENTS |= {"GLOBAL_IDS": 1, "PEDIGREE_IDS": 1, "EDGE_FLAGS": 1}
_NUMBERS = {"DIMENSIONS": 3, "EXTENT": 6, "ORIGIN": 3, "SPACING": 3, "ASPECT_RATIO": 3}
_NUMBERS |= {"DIRECTION": 9}
_GRIDS = ("UNSTRUCTURED_GRID", "STRUCTURED_GRID", "RECTILINEAR_GRID", "STRUCTURED_POINTS")


def read(data: bytes, files: Files) -> Contents:
    if not (header := _HEADER.search(data[:4096])):
        cause = "truncated" if data.count(b"\n", 0, 4096) < 4 else "damaged"
        raise MeshError(f"it is {cause}: it lacks the lines ASCII or BINARY, and DATASET")
    if (kind := header[2].decode().upper()) == "POLYDATA":
        raise MeshError(vtk_cells.SURFACE)
    if kind not in _GRIDS:
        raise MeshError(f"it is VTK's {shown(kind)}; save it as an unstructured grid")
    body = data[header.end(2) :]
    if header[1].upper() == b"ASCII":
        stream = Stream(decode(body).encode())
    else:
        stream = Stream(body)
        stream.order = ">"
    file = _File(stream)
    return file.unstructured() if kind == "UNSTRUCTURED_GRID" else file.structured(kind)


class _File:
    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._parts: dict[str, NDArray[Any]] = {}
        self._arrays: dict[str, dict[str, Callable[[], NDArray[Any] | None]]] = {
            owner: {} for owner in ("FIELD", "POINT_DATA", "CELL_DATA")
        }
        self._owner = "FIELD"
        self._count = 0
        self._ends_open = False
        while word := stream.word():
            self._read_section(word)

    def unstructured(self) -> Contents:
        points = self._part("POINTS")
        if not len(points):
            raise MeshError("it is empty: it has no cells")
        starts = self._part("CELLS")
        types = self._part("CELL_TYPES")
        sizes = self._parts["sizes"]
        nodes = self._parts["nodes"]
        if len(types) and types[-1] < 4 < sizes[-1] + 1 and self._stream.data[-1:].isdigit():
            raise MeshError("it is truncated: it ends within its last cell's type")
        return vtk_cells.unstructured(
            points, types, starts, sizes, nodes, self._arrays["CELL_DATA"]
        )

    def structured(self, kind: str) -> Contents:
        parts = self._parts
        first = [0, 0, 0]
        if "EXTENT" in parts:
            first = [int(low) for low in parts["EXTENT"][::2]]
            parts["DIMENSIONS"] = parts["EXTENT"][1::2] - first + 1
        shape = [int(size) for size in self._part("DIMENSIONS")]
        if kind == "STRUCTURED_GRID":
            points = self._part("POINTS")
        elif kind == "RECTILINEAR_GRID":
            points = vtk_cells.grid_points([self._part(f"{axis}_COORDINATES") for axis in "XYZ"])
        else:
            spacing = parts["ASPECT_RATIO"] if "ASPECT_RATIO" in parts else self._part("SPACING")
            direction = parts.get("DIRECTION", np.eye(3))
            points = vtk_cells.image_points(first, shape, self._part("ORIGIN"), spacing, direction)
        arrays = self._arrays
        contents = vtk_cells.structured(points, shape, arrays["CELL_DATA"], arrays["POINT_DATA"])
        if self._ends_open:
            contents.notices.append("The mesh file has no last line end: check its last number.")
        return contents

    def _part(self, keyword: str) -> NDArray[Any]:
        if keyword not in self._parts:
            cause = "truncated" if self._owner == "FIELD" else "damaged"
            raise MeshError(f"it is {cause}: it has no {keyword}")
        return self._parts[keyword]

    def _line(self, least: int, may_be_last: bool = False) -> list[str]:
        """The words that follow a keyword."""
        words = self._stream.line().decode(errors="replace").split()
        self._ends_open = self._stream.position > len(self._stream.data)
        if len(words) < least or (self._ends_open and not may_be_last):
            raise self._stream.unexpected(" ".join(words).encode(), "a count or a type")
        return words

    def _read_section(self, word: bytes) -> None:
        stream = self._stream
        keyword = word.decode(errors="replace").upper()
        previous = stream.section
        stream.section = f"its {shown(keyword)}"
        if keyword in _NUMBERS:
            words = self._line(_NUMBERS[keyword], may_be_last=True)
            self._parts[keyword] = np.array([float(each) for each in words])
        elif keyword == "POINTS":
            self._parts[keyword] = self._coordinates(3).reshape(-1, 3)
        elif re.fullmatch("[XYZ]_COORDINATES", keyword):
            self._parts[keyword] = self._coordinates(1)
        elif keyword == "CELLS":
            self._read_cells(*map(int, self._line(2)[:2]))
        elif keyword == "CELL_TYPES":
            self._parts[keyword] = stream.ints(int(self._line(1)[0]))
        elif keyword in ("POINT_DATA", "CELL_DATA"):
            self._owner = keyword
            self._count = int(self._line(1)[0])
        elif keyword == "FIELD":
            for _ in range(int(self._line(2)[1])):
                if (name := stream.word()) != b"NULL_ARRAY":
                    components, count, kind, *_ = self._line(3)
                    self._keep(name.decode(errors="replace"), int(components), int(count), kind)
        elif not self._read_attribute(keyword):
            stream.section = f"what follows {previous}"
            raise stream.unexpected(word, "a keyword")

    def _read_attribute(self, keyword: str) -> bool:
        stream = self._stream
        if keyword == "SCALARS":
            name, kind, components, *_ = [*self._line(2), "1"]
            if stream.peek().upper() == b"LOOKUP_TABLE":
                stream.word()
                self._line(1)
            self._keep(name, int(components), self._count, kind)
        elif keyword in _COMPONENTS:
            name, kind, *_ = self._line(2)
            self._keep(name, _COMPONENTS[keyword], self._count, kind)
        elif keyword == "TEXTURE_COORDINATES":
            name, components, kind, *_ = self._line(3)
            self._values(int(components), self._count, kind)
        elif keyword in ("COLOR_SCALARS", "LOOKUP_TABLE"):
            name, size, *_ = self._line(2)
            count = self._count if keyword == "COLOR_SCALARS" else 4
            values = self._values(int(size), count, "unsigned_char" if stream.order else "float")
            if keyword == "COLOR_SCALARS":  # VTK writes all scalars of one byte so.
                whole = (values if stream.order else np.rint(255 * values)).astype(np.int64)
                self._arrays[self._owner][unquote(name)] = lambda: whole
        else:
            return False
        return True

    def _coordinates(self, components: int) -> Floats:
        count, kind, *_ = self._line(2)
        values = self._values(components, int(count), kind if self._stream.order else "double")
        return values.astype(np.float64)

    def _read_cells(self, count: int, size: int) -> None:
        stream = self._stream
        if stream.peek().upper() == b"OFFSETS":
            offsets = self._cell_array(count)
            nodes = self._cell_array(size)
            self._parts |= {"CELLS": offsets[:-1], "sizes": np.diff(offsets), "nodes": nodes}
            return
        nodes = stream.ints(size)
        values = nodes.data
        found = []
        at = 0
        while at < size and values[at] >= 0:
            found.append(at)
            at += values[at] + 1
        if at != size or len(found) != count:
            raise stream.miscounted()
        heads = np.array(found, np.int64)
        self._parts |= {"CELLS": heads + 1, "sizes": nodes[heads], "nodes": nodes}

    def _cell_array(self, count: int) -> Ints:
        if (word := self._stream.word()).upper() not in (b"OFFSETS", b"CONNECTIVITY"):
            raise self._stream.unexpected(word, "CONNECTIVITY")
        return self._values(1, count, self._line(1)[0]).astype(np.int64)

    def _keep(self, name: str, components: int, count: int, kind: str) -> None:
        self._stream.section = f"its array {shown(name)}"
        values = self._values(components, count, kind)
        self._arrays[self._owner][unquote(name)] = lambda: values

    def _values(self, components: int, tuples: int, kind: str) -> NDArray[Any]:
        stream = self._stream
        count = components * tuples
        kind = kind.lower()
        values: NDArray[Any]
        if kind in ("string", "utf8_string", "variant"):
            values = np.array([self._text(kind) for _ in range(count)], object)
        elif kind not in _TYPES:
            raise stream.unexpected(kind.encode(), "a type of VTK's")
        elif kind == "bit" and stream.order:
            values = np.unpackbits(stream.numbers((count + 7) // 8, "u1"), count=count)
        elif _TYPES[kind] == "u8" and not stream.order:
            values = stream.floats(count)  # They may be too large for our integers.
        else:
            values = stream.numbers(count, _TYPES[kind])
        if stream.peek().upper() == b"METADATA":
            self._skip_metadata(components)
        return values

    def _text(self, kind: str) -> str:
        stream = self._stream
        if not stream.order or kind == "variant":
            return unquote(stream.line().decode(errors="replace"))
        # The first two bits tell how many bytes the length has.
        first = stream.integer("u1")
        more = stream.records((7, 3, 1, 0)[first >> 6], "u1").tobytes()
        length = int.from_bytes(bytes([first & 63]) + more)
        return stream.records(length, "u1").tobytes().decode(errors="replace")

    def _skip_metadata(self, components: int) -> None:
        """A blank line ends it, unless that is the name of a component."""
        stream = self._stream
        stream.word()
        stream.line()
        while stream.position < len(stream.data) and (line := stream.line()):
            for _ in range(components if line.upper() == b"COMPONENT_NAMES" else 0):
                stream.line()
