"""XDMF 2 and 3, with their arrays in XML, HDF5 or binary files. Of several time steps, the first.

Names come from cell data, from sets of cells, and from the grids of a collection.
"""

import re
from collections.abc import Iterator
from functools import partial
from math import prod
from typing import TYPE_CHECKING, Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from rollforward._arrays import Floats, Ints
from rollforward._meshes.formats import limits, vtk_cells
from rollforward._meshes.formats.contents import (
    CORNERS,
    Contents,
    MeshError,
    groups,
    rows_at,
    shown,
    unusable,
)
from rollforward._meshes.formats.files import Files
from rollforward._meshes.formats.marks import cell_marks
from rollforward._meshes.formats.markup import child, parse_xml
from rollforward._meshes.formats.pieces import drop_repeats, merged, name_all, take_over
from rollforward._meshes.formats.stream import Stream, parse

if TYPE_CHECKING:
    from rollforward._meshes.formats.hdf import Hdf

_SHAPES = {"tri": "triangle", "qua": "quadrilateral", "tet": "tetrahedron", "pyr": "pyramid"}
_SHAPES |= {"wed": "prism", "hex": "hexahedron"}
# In a mixed topology: each type's shape and nodes. With 0, the cell gives their number itself.
_MIXED = {1: ("", 0), 2: ("", 0), 3: ("", 0), 34: ("", 3), 4: ("triangle", 3), 36: ("triangle", 6)}
_MIXED |= {5: ("quadrilateral", 4), 35: ("quadrilateral", 9), 37: ("quadrilateral", 8)}
_MIXED |= {6: ("tetrahedron", 4), 38: ("tetrahedron", 10), 7: ("pyramid", 5), 39: ("pyramid", 13)}
_MIXED |= {8: ("prism", 6), 40: ("prism", 15), 41: ("prism", 18), 9: ("hexahedron", 8)}
_MIXED |= {48: ("hexahedron", 20), 49: ("hexahedron", 24), 50: ("hexahedron", 27)}
_INCLUDE = "{*}include"

_Block = tuple[str, Ints, Ints]
"""A shape, its cells' nodes, and their positions in the grid."""


def read(data: bytes, files: Files) -> Contents:
    return _Document(parse_xml(data, "Xdmf"), files).contents()


def _unread(what: str) -> MeshError:
    return MeshError(f"its {shown(what)} is not followed; write the arrays out")


def _kind(element: Element, default: str = "") -> str:
    """XDMF 2 and 3 name this attribute differently."""
    return (element.get(f"{element.tag}Type") or element.get("Type") or default).lower()


def _grids(parent: Element) -> Iterator[Element]:
    grids = parent.findall("Grid")
    for grid in grids[:1] if parent.get("CollectionType", "").lower() == "temporal" else grids:
        if grid.get("GridType", "").lower() == "subset":
            raise _unread('GridType="Subset"')
        yield from [grid] if grid.find("Topology") is not None else _grids(grid)


class _Document:
    def __init__(self, root: Element, files: Files) -> None:
        self._root = root
        self._files = files
        self._opened: dict[str, Hdf] = {}

    def contents(self) -> Contents:
        if (include := self._root.find(f".//{_INCLUDE}[@href]")) is not None:
            raise _unread(f"xi:include of {include.get('href')}")
        grids = list(_grids(child(self._root, "Domain")))
        # A grid with no points of its own marks cells of the one before, as FEniCS writes them.
        pieces: dict[str, Contents] = {}
        key = ""
        for grid in grids:
            geometry = grid.find("Geometry")
            if geometry is not None and geometry.get("Reference"):
                geometry = self._resolved(geometry)
            if geometry is None and not key:
                geometry = child(self._root, ".//Geometry")
            if geometry is not None:
                key = "".join(t for item in geometry for t in self._resolved(item).itertext())
            if key in pieces:
                take_over(pieces[key], self._grid(grid, pieces[key].points), np.asarray)
                drop_repeats(pieces[key])
            else:
                assert geometry is not None
                pieces[key] = self._grid(grid, self._points(geometry, child(grid, "Topology")))
                if len(grids) > 1 and not self._root.findall(f".//{_INCLUDE}"):
                    name_all(pieces[key], grid.get("Name", ""))
        return merged(list(pieces.values()))

    def _points(self, geometry: Element, topology: Element) -> Floats:
        kind = _kind(geometry, "xyz")
        arrays = [self._values(item).astype(np.float64) for item in geometry.iterfind("DataItem")]
        if kind in ("xyz", "xy"):
            points = arrays[0].reshape(-1, len(kind))
        elif kind in ("x_y_z", "x_y"):
            points = np.column_stack([array.ravel() for array in arrays])
        elif kind == "vxvyvz":
            points = vtk_cells.grid_points(arrays)
        else:  # Writers differ on the order of the axes in ORIGIN_DXDYDZ.
            raise MeshError(f"its geometry {shown(kind.upper())} is not followed; list the points")
        origin = parse(geometry.get("Origin", "").split(), float)
        return points + origin if len(origin) else points

    def _grid(self, grid: Element, points: Floats) -> Contents:
        topology = self._resolved(child(grid, "Topology"))
        arrays = {
            each.get("Name", ""): partial(self._attribute, each)
            for each in grid.iterfind("Attribute[@Center='Cell']")
        }
        if re.fullmatch(r"[23]d\w+mesh", _kind(topology)):
            shape = [int(word) for word in topology.attrib["Dimensions"].split()]
            return vtk_cells.structured(points, shape[::-1], arrays, {})
        contents = Contents(points)
        blocks, count = self._blocks(topology)
        marks = cell_marks(arrays, count)
        sets = [each for each in grid.iterfind("Set") if _kind(each) == "cell"]
        members = {each.get("Name", ""): self._values(child(each, "DataItem")) for each in sets}
        for shape_name, nodes, positions in blocks:
            cells = contents.add(shape_name, nodes - int(topology.get("BaseOffset", 0)))
            if marks is not None:
                contents.label_by(marks[positions], shape_name, cells)
            for name, chosen in members.items():
                contents.label([name], shape_name, cells[np.isin(positions, chosen)])
        return contents

    def _attribute(self, attribute: Element) -> NDArray[Any] | None:
        item = attribute.find("DataItem")
        if item is None or item.get("ItemType", "Uniform") != "Uniform":
            return None
        return self._values(item) if _kind(attribute, "scalar") == "scalar" else None

    def _blocks(self, topology: Element) -> tuple[list[_Block], int]:
        if topology.get("Order"):
            raise _unread("Topology's Order")
        kind = _kind(topology)
        if kind.startswith(("polyvertex", "polyline", "edge")):
            return [], 0
        values = self._values(child(topology, "DataItem")).astype(np.int64).ravel()
        if kind == "mixed":
            return _mixed(values)
        if kind[:3] not in _SHAPES:
            raise unusable(kind)
        shape = _SHAPES[kind[:3]]
        size = int(match[0]) if (match := re.search(r"\d+", kind)) else CORNERS[shape]
        cells = values.reshape(-1, size)
        return [(shape, cells, np.arange(len(cells)))], len(cells)

    def _resolved(self, element: Element) -> Element:
        for _ in range(limits.NESTING):
            if not (reference := element.get("Reference")):
                return element
            path = (element.text or "").strip() if reference == "XML" else reference
            try:
                element = child(self._root, "." + path.removeprefix("/Xdmf"))
            except SyntaxError:
                break
        raise _unread(f"Reference to {path}")

    def _values(self, item: Element) -> NDArray[Any]:
        item = self._resolved(item)
        if (kind := item.get("ItemType", "Uniform")).lower() != "uniform":
            raise _unread(f"{kind} DataItem")
        number = (item.get("NumberType") or item.get("DataType") or "Float").lower()
        count = prod(int(word) for word in item.attrib["Dimensions"].split())
        text = (item.text or "").strip()
        form = item.get("Format", "XML").upper()
        if form == "XML":
            values = parse(text.split(), float if number == "float" else int)
        elif form == "HDF":
            reference, _, path = text.rpartition(":")
            values = self._hdf(reference).array(path)
        elif form == "BINARY" and item.get("Compression", "Raw") == "Raw":
            name = self._files.require(text, self._files.main)
            stream = Stream(self._files.read_binary(name), shown(name))
            stream.order = ">" if item.get("Endian") == "Big" else "<"
            stream.skip(int(item.get("Seek", 0)))
            size = 1 if number.endswith("char") else int(item.get("Precision", 4))
            values = stream.numbers(count, f"{number[0].replace('c', 'i')}{size}")
        else:
            raise _unread(f"DataItem in the format {form}")
        if values.size != count:
            raise MeshError(f"it is damaged: an array has {values.size:,} values, not {count:,}")
        return values

    def _hdf(self, reference: str) -> "Hdf":
        from rollforward._meshes.formats.hdf import Hdf

        name = self._files.require(reference, self._files.main)
        if name not in self._opened:
            self._opened[name] = Hdf(self._files.read_binary(name), self._files)
        return self._opened[name]


def _mixed(values: Ints) -> tuple[list[_Block], int]:
    listed = values.data
    heads = []
    at = 0
    while at < len(listed):
        if (kind := listed[at]) not in _MIXED:
            raise unusable("16 (polyhedron)" if kind == 16 else kind)
        heads.append(at)
        at += 1 + (_MIXED[kind][1] or 1 + abs(listed[at + 1]))
    if at != len(listed):
        raise MeshError("it is damaged: its last cell lacks nodes")
    starts = np.array(heads, np.int64)
    kinds = ((*_MIXED[kind], chosen) for kind, chosen in groups(values[starts]))
    blocks = [(s, rows_at(values, starts[rows] + 1, size), rows) for s, size, rows in kinds if s]
    return blocks, len(heads)
