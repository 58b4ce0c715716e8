"""Gmsh's formats 1 to 4.1, text and binary. Names are those of physical groups."""

import posixpath
import re
from collections.abc import Iterator
from functools import partial
from itertools import count as count_from

import numpy as np

from rollforward._arrays import Floats, Ints
from rollforward._meshes.formats.contents import VOLUMES, Contents, MeshError, Numbering, shown
from rollforward._meshes.formats.files import Files
from rollforward._meshes.formats.gmsh_elements import Block, element_type, listed_elements
from rollforward._meshes.formats.stream import Stream, parse
from rollforward._scenario.decoding import decode

_HEADER = re.compile(rb"\$MeshFormat\s+(\d(?:\.\d+)?)\s+([01])\s+([48])[ \t\r]*\n?", re.IGNORECASE)
_TITLE = re.compile(r'^[ \t]*(?:(\d)[ \t]+)?(\d+)[ \t]+("[^"\n]*|\S+)', re.MULTILINE)
_PIECE = re.compile(r"(.*_)(\d+)(\.msh\d?)?(?:\.gz)?", re.DOTALL)
_LATER_END = re.compile(rb"\$end\w+\s+(\Z|\$)")
_SYNONYMS = {"nod": "nodes", "noe": "nodes", "elm": "elements", "parametricnodes": "nodes"}


def read(data: bytes, files: Files) -> Contents:
    main = _File(data)
    pieces = [main]
    if files.is_upload and (name := _PIECE.fullmatch(posixpath.basename(files.main))):
        others = (files.find(f"{name[1]}{k}{name[3] or ''}", files.main) for k in count_from(1))
        for other in iter(others.__next__, None):
            pieces += [] if other == files.main else [_File(files.read(other))]
    points = np.vstack([each for piece in pieces for each in piece.points])
    numbers = np.concatenate([each for piece in pieces for each in piece.numbers])
    contents = Contents(points)
    _check_whole(pieces, files.main, contents)
    numbering = Numbering(numbers, points)
    for piece in pieces:
        piece.add_to(contents, numbering)
    return contents


def _check_whole(pieces: list["_File"], name: str, contents: Contents) -> None:
    held = {partition for piece in pieces for partition in piece.held} - {0}
    total = pieces[0].partitions
    advice = "save it with Mesh.PartitionSplitMeshFiles = 0, or zip all of its files"
    if len(pieces) > 1 and not held:
        raise MeshError("it holds several meshes, and must hold one")
    # A whole mesh of a few cells may leave partitions empty, but then it lists no others.
    is_part = held < pieces[0].listed or _PIECE.fullmatch(name)
    if len(pieces) < total and len(held) <= len(pieces) and is_part:
        some = "one partition" if len(pieces) == 1 else f"{len(pieces)} partitions"
        raise MeshError(f"the file holds {some} of {total}; {advice}")
    if not total and len(held) == 1:  # Formats 2 and 3 do not say how many there are.
        if held != {1} or _PIECE.fullmatch(name):
            raise MeshError(f"the file holds only partition {held.pop()} of a mesh; {advice}")
        contents.notice("All cells are in partition 1. If the mesh has others, they are missing.")


def _sections(data: bytes, order: str) -> Iterator[tuple[str, Stream]]:
    stream = Stream(data)
    folded = data.lower()
    while opening := stream.word():
        if not re.fullmatch(rb"\$\w{1,60}", opening):
            if opening == b"$" and not stream.peek():
                raise MeshError("it is truncated: it ends within a section's name")
            stream.position = data.find(b"\n$", stream.position)  # Gmsh skips such text too.
            if stream.position < 0:
                return
            continue
        name = opening[1:].decode()
        start = data.find(b"\n", stream.position) + 1 or len(data)
        closing = b"$end" + opening[1:].lower()
        if (end := folded.find(closing, start)) < 0:
            is_cut = not _LATER_END.search(folded, start)
            cause = "truncated" if is_cut else "damaged"
            raise MeshError(f"it is {cause}: ${name} is not closed by $End{name}")
        body = Stream(data[start:end], f"its ${name} section", is_whole=True)
        body.order = order
        yield name.lower(), body
        stream.position = end + len(closing)


class _File:
    def __init__(self, data: bytes) -> None:
        self.numbers: list[Ints] = []
        self.points: list[Floats] = []
        self.partitions = 0
        self.held: set[int] = set()
        """The partitions whose volume cells it has."""
        self.listed: set[int] = set()
        """The partitions whose volumes it describes."""
        self._blocks: list[Block] = []
        self._titles: dict[tuple[int, int], str] = {}
        self._physical: dict[tuple[int, int], list[int]] = {}
        self._volume_partitions: dict[int, list[int]] = {}
        self._ghosts: set[int] = set()
        order = self._read_header(data)
        seen = set()
        for name, body in _sections(data if order else decode(data).encode(), order):
            kind = _SYNONYMS.get(name, name)
            seen.add(kind)
            if kind == "physicalnames":
                self._read_titles(body)
            elif kind == "entities" or (kind == "partitionedentities" and self._version >= 4):
                self._read_entities(body, is_partitioned=kind != "entities")
            elif kind == "nodes":
                self._read_nodes(body, is_parametric=name == "parametricnodes")
            elif kind == "elements":
                self._read_elements(body)
        for section in ("Nodes", "Elements"):
            if section.lower() not in seen:
                raise MeshError(f"it has no ${section} section: it is empty or truncated")

    def add_to(self, contents: Contents, numbering: Numbering) -> None:
        for shape, nodes, marks, _ in self._blocks:
            if shape != "point":
                dimension = 3 if shape in VOLUMES else 2
                cells = contents.add(shape, nodes, numbering)
                contents.label_by(marks, shape, cells, partial(self._names, dimension))

    def _names(self, dimension: int, mark: int) -> Iterator[str]:
        tags = [mark] if self._version < 3 else self._physical.get((dimension, mark), [])
        for tag in (tag for tag in tags if tag >= 0):
            yield self._titles.get((dimension, tag)) or self._titles.get((-1, tag), "")
            yield str(tag)

    def _read_header(self, data: bytes) -> str:
        """The byte order, or nothing for text."""
        self._version = 1.0
        self._size = "u8"
        if data[:4].upper() == b"$NOD":
            return ""
        if not (header := _HEADER.search(data)):
            cause = "damaged" if b"$endmeshformat" in data.lower() else "truncated"
            raise MeshError(f"it is {cause} in its $MeshFormat section")
        self._version = float(header[1])
        self._size = f"u{header[3].decode()}"
        if not 2 <= self._version <= 4.1:
            raise MeshError(f"it has Gmsh's format {shown(header[1])}; save it as 4.1 or 2.2")
        if header[2] == b"0":
            return ""
        if self._version == 4:
            raise MeshError("it has Gmsh's binary format 4.0; save it as 4.1 or 2.2")
        return ">" if data.startswith(b"\0\0\0\1", header.end()) else "<"

    def _read_titles(self, body: Stream) -> None:
        for dimension, tag, title in _TITLE.findall(decode(body.data)):
            self._titles[int(dimension or -1), int(tag)] = title.removeprefix('"')

    def _read_entities(self, body: Stream, *, is_partitioned: bool) -> None:
        if self._version < 3:
            return
        if self._version < 4:
            body.order = ""

        def tags() -> list[int]:
            found: list[int] = body.ints(body.integer(self._size)).tolist()
            return found

        if is_partitioned:
            self.partitions = body.integer(self._size)
            self._ghosts = set(body.ints(2 * body.integer(self._size))[::2].tolist())
        for dimension, count in enumerate(body.ints(4, self._size).tolist()):
            for _ in range(count):
                tag = body.integer()
                parent_dimension = body.ints(2)[0] if is_partitioned else dimension
                partitions = tags() if is_partitioned else []
                if self._version >= 4:
                    body.floats(6 if dimension or self._version == 4 else 3)
                lists = [tags() for _ in range(2 if dimension else 1)]
                physical = lists[0 if self._version >= 4 else -1]
                # A surface between two partitions may carry the groups of the volume that it cuts.
                if parent_dimension == dimension:
                    self._physical[dimension, tag] = list(dict.fromkeys(map(abs, physical)))
                if dimension == 3:
                    self._volume_partitions[tag] = partitions
                    self.listed.update(partitions)

    def _read_nodes(self, body: Stream, *, is_parametric: bool) -> None:
        self._keep_nodes(np.empty(0, np.int64), np.empty((0, 3)))
        if self._version >= 4:
            self._read_node_blocks(body)
        elif not body.order:
            self._read_node_lines(body)
        else:
            count = body.count()
            body.line()
            layout = np.dtype([("number", f"{body.order}i4"), ("at", f"{body.order}f8", 3)])
            if is_parametric or self._version == 3:
                rows = (self._parametric_node(body, layout) for _ in range(count))
                nodes = np.frombuffer(b"".join(rows), layout)
            else:
                nodes = body.records(count, layout)
            self._keep_nodes(nodes["number"], nodes["at"])
        if body.peek():
            raise body.miscounted()

    def _read_node_lines(self, body: Stream) -> None:
        count = body.count()
        words = body.data[body.position :].split()
        if len(words) != 4 * count:  # Parametric coordinates follow on each line.
            rows = [row for line in body.data.splitlines() if (row := line.split()[:4])][1:]
            words = [word for row in rows for word in row]
            if len(rows) != count or len(words) != 4 * count:
                raise body.miscounted()
        body.position = len(body.data)
        self._keep_nodes(parse(words[::4], int), parse(words, float).reshape(-1, 4)[:, 1:])

    def _parametric_node(self, body: Stream, layout: np.dtype[np.void]) -> bytes:
        node = body.records(1, layout).tobytes()
        if self._version == 3:
            dimension = body.integer() and body.integer()  # It follows an entity other than 0.
            body.skip(12 if dimension == 3 else 8 * dimension)
        else:
            body.floats(int(body.ints(2)[0]) % 3)  # Nodes in volumes have none.
        return node

    def _read_node_blocks(self, body: Stream) -> None:
        for dimension, _, is_parametric, count in self._block_headers(body):
            width = 3 + (dimension if is_parametric else 0)
            if self._version == 4:
                rows = body.floats(count * (1 + width)).reshape(count, 1 + width)
                self._keep_nodes(rows[:, 0], rows[:, 1:4])
            else:
                numbers = body.ints(count, self._size)
                self._keep_nodes(numbers, body.floats(count * width).reshape(count, width)[:, :3])

    def _keep_nodes(self, numbers: Ints | Floats, points: Floats) -> None:
        self.numbers.append(numbers.astype(np.int64))
        self.points.append(points.astype(np.float64))

    def _block_headers(self, body: Stream) -> Iterator[tuple[int, int, int, int]]:
        """Dimension, entity, kind and count."""
        for _ in range(int(body.ints(2 if self._version == 4 else 4, self._size)[0])):
            dimension, entity, kind = body.ints(3).tolist()
            if self._version == 4:
                dimension, entity = entity, dimension
            if not 0 <= dimension <= 3:
                raise body.miscounted()
            yield dimension, entity, kind, body.integer(self._size)

    def _read_elements(self, body: Stream) -> None:
        if self._version < 4:
            count = body.count()
            body.line()
            body.data = body.data[body.position :]
            body.position = 0
            for block in listed_elements(body, count, int(self._version)):
                self._blocks.append(block)
                self.held.update(block.partitions.tolist() if block.shape in VOLUMES else [])
            return
        for dimension, entity, kind, count in self._block_headers(body):
            shape, size = element_type(kind)
            nodes = body.ints(count * (1 + size), self._size).reshape(count, 1 + size)[:, 1:]
            if count and not (dimension == 3 and entity in self._ghosts):
                marks = np.full(count, entity)
                self._blocks.append(Block(shape, nodes, marks, marks[:0]))
                self.held.update(self._volume_partitions.pop(entity, []) if dimension == 3 else [])
        if body.peek():
            raise body.miscounted()
