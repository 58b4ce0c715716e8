"""TetGen's .node and .ele files, and its .face file if there is one.

Volumes go by their region attribute, and faces by their boundary marker.
"""

import posixpath
import re

import numpy as np

from rollforward._arrays import Floats
from rollforward._meshes.formats.contents import Contents, MeshError, Numbering, shown, unusable
from rollforward._meshes.formats.files import Files
from rollforward._meshes.formats.stream import Stream
from rollforward._scenario.decoding import decode


def read(data: bytes, files: Files) -> Contents:
    stem = re.sub(r"(?i)\.(ele|node)(\.gz)?\Z", "", posixpath.basename(files.main))

    def table(name: str) -> tuple[list[int], Floats]:
        return _table(data if name == files.main else files.read(name), name)

    (_, dimension, *_), nodes = table(files.require(f"{stem}.node", files.main))
    (_, size, attributes, *_), cells = table(files.require(f"{stem}.ele", files.main))
    contents = Contents(nodes[:, 1 : 1 + dimension])
    numbering = Numbering(nodes[:, 0].astype(np.int64), contents.points)
    if size not in (3, 4, 6, 10):
        raise unusable(f'"{size} nodes"')
    shape = "tetrahedron" if size in (4, 10) else "triangle"
    corners = contents.add(shape, cells[:, 1 : 1 + size].astype(np.int64), numbering)
    if attributes:
        contents.label_by(cells[:, size + attributes], shape, corners, _names)
    if name := files.find(f"{stem}.face", files.main):
        (_, is_marked, *_), faces = table(name)
        if is_marked and len(faces):
            # With second-order cells, newer versions list a face's six nodes.
            marks = faces[:, 7 if size == 10 and faces.shape[1] >= 8 else 4]
            contents.label_by(marks, "triangle", numbering(faces[:, 1:4].astype(np.int64)), _names)
    return contents


def _names(mark: float) -> list[str]:
    return [f"{mark:.15g}"]


def _table(data: bytes, name: str) -> tuple[list[int], Floats]:
    """The numbers in the first line, with 0 for those left out, and the rows."""
    text = re.sub("#.*", "", decode(data)).replace(",", " ").strip()
    stream = Stream(text.encode(), shown(name))
    header = [*map(int, stream.line().split()), 0, 0]
    width = len(stream.data[stream.position :].lstrip().partition(b"\n")[0].split()) or 8
    rows = stream.floats(header[0] * width).reshape(-1, width)
    if stream.peek():
        raise stream.miscounted()
    if name.lower().removesuffix(".gz").endswith(".node") and not header[0]:
        raise MeshError("it is empty: it has no nodes")
    return header, rows
