"""VTK's XML formats: unstructured and structured grids, in pieces and in blocks."""

from collections.abc import Iterator
from functools import partial
from xml.etree.ElementTree import Element

import numpy as np

from rollforward._arrays import Floats
from rollforward._meshes.formats import limits, vtk_cells
from rollforward._meshes.formats.contents import Contents, MeshError, shown
from rollforward._meshes.formats.files import Files
from rollforward._meshes.formats.marks import Arrays
from rollforward._meshes.formats.markup import child
from rollforward._meshes.formats.pieces import merged, name_all
from rollforward._meshes.formats.vtk_arrays import Document

_GRIDS = ("UnstructuredGrid", "StructuredGrid", "RectilinearGrid", "ImageData", "PolyData")
_LISTS = ("vtkMultiBlockDataSet", "vtkPartitionedDataSet", "vtkPartitionedDataSetCollection")
_POLYGON = 7


def read(data: bytes, files: Files) -> Contents:
    return merged(list(_pieces(Document(data, files), files.main, files, 0)))


def _pieces(document: Document, name: str, files: Files, depth: int) -> Iterator[Contents]:
    def in_file(reference: str) -> Iterator[Contents]:
        if depth == limits.NESTING:
            raise MeshError(f"its files are nested over {limits.NESTING} deep")
        other = files.require(reference, name)
        return _pieces(Document(files.read(other), files), other, files, depth + 1)

    def in_block(block: Element) -> list[Contents]:
        found = list(in_file(block.attrib["file"])) if block.get("file") else []
        found += [piece for inner in block for piece in in_block(inner)]
        for piece in found:
            name_all(piece, block.get("name", ""))
        return found

    kind = document.root.get("type", "")
    if kind == "PolyData" and not depth:
        raise MeshError(vtk_cells.SURFACE)
    if kind in _GRIDS:
        grid = child(document.root, kind)
        pieces = grid.findall("Piece")
        for piece in pieces:
            yield _piece(document, grid, piece, is_piece=depth > 0 or len(pieces) > 1)
    elif kind.removeprefix("P") in _GRIDS:
        for piece in child(document.root, kind).iterfind("Piece[@Source]"):
            yield from in_file(piece.attrib["Source"])
    elif kind in _LISTS:
        yield from in_block(child(document.root, kind))
    else:
        raise MeshError(f"it is VTK's {shown(kind)}; save it as an unstructured grid")


def _piece(document: Document, grid: Element, piece: Element, *, is_piece: bool) -> Contents:
    def arrays(owner: str) -> Arrays:
        named = piece.iterfind(f"{owner}/*[@Name]")
        return {each.attrib["Name"]: partial(document.optional, each) for each in named}

    def points() -> Floats:
        return document.values(child(piece, "Points/*")).astype(np.float64).reshape(-1, 3)

    if grid.tag in ("UnstructuredGrid", "PolyData"):
        is_surface = grid.tag == "PolyData"
        owner = "Polys" if is_surface else "Cells"
        if not (count := int(piece.attrib[f"NumberOf{owner}"])):
            return Contents(np.empty((0, 3)))
        listed = {each.get("Name", "").lower(): each for each in child(piece, owner)}
        ends, nodes = (
            document.values(listed[n]).astype(np.int64) for n in ("offsets", "connectivity")
        )
        types = np.full(count, _POLYGON) if is_surface else document.values(listed["types"])
        if len(ends) == count + 1 and not ends[0]:
            ends = ends[1:]
        if len(types) != count or len(given := points()) != int(piece.attrib["NumberOfPoints"]):
            raise MeshError("it is damaged: its arrays do not match its counts of points and cells")
        sizes = np.diff(ends, prepend=0)
        of_cells = arrays("CellData")
        return vtk_cells.unstructured(
            given, types.astype(np.int64), ends - sizes, sizes, nodes, of_cells, is_piece=is_piece
        )
    extent = [int(word) for word in piece.attrib["Extent"].split()]
    shape = [high - low + 1 for low, high in zip(extent[::2], extent[1::2], strict=True)]
    if is_piece and min(shape) < 2:
        return Contents(np.empty((0, 3)))
    if grid.tag == "StructuredGrid":
        given = points()
    elif grid.tag == "RectilinearGrid":
        given = vtk_cells.grid_points([document.values(a) for a in child(piece, "Coordinates")])
    else:
        defaults = {"Origin": "0 0 0", "Spacing": "1 1 1", "Direction": "1 0 0 0 1 0 0 0 1"}
        placement = (np.array(grid.get(*each).split(), float) for each in defaults.items())
        given = vtk_cells.image_points(extent[::2], shape, *placement)
    of_points = arrays("PointData")
    return vtk_cells.structured(given, shape, arrays("CellData"), of_points, is_piece=is_piece)
