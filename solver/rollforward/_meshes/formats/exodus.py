"""Exodus II. Volumes go by element block and faces by side set, each by name or number."""

import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollforward._arrays import Ints
from rollforward._meshes.formats.contents import SURFACES, Contents, MeshError, groups, unusable
from rollforward._meshes.formats.files import Files

_SHAPES = {"TET": "tetrahedron", "PYR": "pyramid", "WED": "prism", "HEX": "hexahedron"}
_SHAPES |= {"TRI": "triangle", "QUA": "quadrilateral", "SHE": "quadrilateral"}
_WITHOUT_AREA = ("BAR", "BEA", "TRU", "ROD", "EDG", "LIN", "SPH", "CIR", "NUL", "SPR", "POI")
# The corners of the sides 1, 2, and so on.
_SIDES = {
    "tetrahedron": ("013", "123", "032", "021"),
    "pyramid": ("014", "124", "234", "304", "0321"),
    "prism": ("0143", "1254", "0352", "021", "345"),
    "hexahedron": ("0154", "1265", "2376", "0473", "0321", "4567"),
    "triangle": ("012", "021"),
    "quadrilateral": ("0123", "0321"),
}


def read(data: bytes, files: Files) -> Contents:
    """In one of netCDF's classic formats. The newer one is HDF5."""
    import netCDF4

    def load(name: str) -> NDArray[Any]:
        variable = file.variables[name]
        files.claim_array(variable.size * variable.dtype.itemsize)
        return np.asarray(variable[:])

    try:
        with netCDF4.Dataset("mesh", memory=data) as file:
            file.set_auto_maskandscale(False)
            file.set_auto_chartostring(False)
            parts = len(file.dimensions.get("num_processors", "1"))
            return contents_of(file.variables, load, lambda name: vars(file[name]), parts)
    except (PermissionError, RuntimeError) as error:
        if "not permitted" not in str(error):  # So it refuses to read beyond the end.
            raise
        raise MeshError("it is truncated: it is shorter than its netCDF header says") from None


def contents_of(
    variables: Collection[str],
    load: Callable[[str], NDArray[Any]],
    attributes: Callable[[str], Mapping[str, Any]],
    partitions: int,
) -> Contents:
    if partitions > 1:
        raise MeshError(f"the file holds one partition of {partitions}; join them with epu")
    axes = [load(name) for name in ("coordx", "coordy", "coordz") if name in variables]
    if not axes and "coord" not in variables:
        raise MeshError("it is a netCDF file, but no Exodus mesh: it has no coordinates")
    contents = Contents(np.array(axes or load("coord"), np.float64).T)

    def numbered(prefix: str) -> list[int]:
        return sorted(
            int(m[1]) for name in variables if (m := re.fullmatch(prefix + r"(\d+)", name))
        )

    def names(kind: str) -> Callable[[int], list[str]]:
        titles = load(f"{kind}_names") if f"{kind}_names" in variables else np.empty(0)
        numbers = load(f"{kind}_prop1") if f"{kind}_prop1" in variables else np.empty(0)
        return lambda index: [
            _text(titles[index - 1].tobytes()) if index <= len(titles) else "",
            str(numbers[index - 1] if index <= len(numbers) else index),
        ]

    blocks: list[tuple[str, Ints]] = []
    block_names = names("eb")
    for index in numbered("connect"):
        nodes = load(f"connect{index}").astype(np.int64) - 1
        kind = _text(attributes(f"connect{index}")["elem_type"]).upper()
        if kind[:3] in _WITHOUT_AREA or (kind[:3] == "SHE" and nodes.shape[1] == 2):
            blocks.append(("", contents.add("line", nodes) if nodes.shape[1] > 1 else nodes))
            continue
        if kind[:3] not in _SHAPES:
            raise unusable(kind)
        shape = "triangle" if nodes.shape[1] == 3 and kind[:3] == "SHE" else _SHAPES[kind[:3]]
        blocks.append((shape, contents.add(shape, nodes)))
        contents.label(block_names(index), *blocks[-1])
    if numbered("facconn"):
        raise unusable("NFACED (polyhedron)")
    set_names = names("ss")
    for index in numbered("elem_ss"):
        elements = load(f"elem_ss{index}").astype(np.int64) - 1
        _name_sides(contents, set_names(index), blocks, elements, load(f"side_ss{index}"))
    return contents


def _text(value: bytes | str) -> str:
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return text.partition("\0")[0].strip()


def _name_sides(
    contents: Contents,
    names: list[str],
    blocks: list[tuple[str, Ints]],
    elements: Ints,
    sides: Ints,
) -> None:
    """Elements are counted through all blocks."""
    firsts = np.cumsum([0, *(len(cells) for _, cells in blocks)])
    if len(elements) and (elements.min() < 0 or elements.max() >= firsts[-1]):
        raise MeshError(f"its side set {names[-1]} names an element that the file lacks")
    for block, rows in groups(np.searchsorted(firsts, elements, "right") - 1):
        shape, cells = blocks[block]
        for side, chosen in groups(sides[rows]):
            if 1 <= side <= len(_SIDES.get(shape, ())):
                corners = [int(corner) for corner in _SIDES[shape][side - 1]]
                faces = cells[elements[rows[chosen]] - firsts[block]][:, corners]
                contents.label(names, SURFACES[len(corners) - 3], faces)
