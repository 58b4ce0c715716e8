"""The faces and volumes that a mesh file names, found again in the mesh of blocks."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations

import numpy as np

from rollforward._arrays import Flags, Ints
from rollforward._errors import ScenarioError
from rollforward._scenario.keys import did_you_mean
from rollforward._scenario.tables import dotted

_NAMES_SHOWN = 30


class _Rows:
    """Finds cells or faces by their corners, in any order."""

    def __init__(self, rows: Ints) -> None:
        keys = self._keys_of(rows)
        self._order = np.argsort(keys)
        self._keys = keys[self._order]

    @staticmethod
    def _keys_of(rows: Ints) -> np.ndarray:
        ascending = np.ascontiguousarray(np.sort(rows, axis=1), np.int64)
        return ascending.view(f"V{8 * rows.shape[1]}").ravel()

    def find(self, rows: Ints) -> Ints:
        """The positions of those that are there."""
        keys = self._keys_of(rows)
        places = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        found: Ints = self._order[places[self._keys[places] == keys]]
        return found


@dataclass(frozen=True, eq=False)
class Names:
    """A name and its number are both keys. The cube and the shell have none."""

    faces: dict[str, list[Ints]] = field(default_factory=dict)
    """Triangles and quadrilaterals, by the mesh's point numbers, or -1 for no point."""
    triangles: Ints = field(default_factory=lambda: np.empty((0, 3), np.int64))
    """All the mesh's faces, in the order of its topology."""
    volumes: dict[str, dict[str, list[Ints]]] = field(default_factory=dict)
    cells: dict[str, Ints] = field(default_factory=dict)
    """The file's volume cells. Both of these go by shape, and by the file's point numbers."""
    origin: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """Of each block, the cell that it comes from, counted through all shapes."""

    @cached_property
    def _triangles(self) -> _Rows:
        return _Rows(self.triangles)

    @cached_property
    def _cells(self) -> dict[str, tuple[int, _Rows]]:
        firsts = np.cumsum([0, *map(len, self.cells.values())]).tolist()
        shapes = zip(firsts, self.cells.items(), strict=False)
        return {shape: (first, _Rows(cells)) for first, (shape, cells) in shapes}

    def faces_of(self, name: str, key: str) -> Ints:
        """As numbers in the topology. Three corners of a quadrilateral find its two halves."""
        found = [
            self._triangles.find(faces[:, corners])
            for faces in self.faces[_as_in_file(name, self.faces, "faces", key)]
            for corners in combinations(range(faces.shape[1]), 3)
        ]
        return np.unique(np.concatenate(found))

    def blocks_of(self, name: str, key: str) -> Flags:
        chosen = np.zeros(sum(map(len, self.cells.values())), np.bool_)
        for shape, parts in self.volumes[_as_in_file(name, self.volumes, "volume", key)].items():
            if shape in self._cells:
                first, rows = self._cells[shape]
                chosen[first + rows.find(np.vstack(parts))] = True
        return chosen[self.origin]

    @cached_property
    def face_names(self) -> list[str]:
        """Without the numbers of faces that have a name too."""
        return _without_aliases(self.faces)

    @cached_property
    def volume_names(self) -> list[str]:
        parts = {
            name: [cells for blocks in shapes.values() for cells in blocks]
            for name, shapes in self.volumes.items()
        }
        return _without_aliases(parts)


def _without_aliases(named: dict[str, list[Ints]]) -> list[str]:
    contents = {name: hash(b"".join(map(np.ndarray.tobytes, named[name]))) for name in named}
    worded = {contents[name] for name in named if not name.isdecimal()}
    return [name for name in named if not name.isdecimal() or contents[name] not in worded]


def listed(names: Iterable[str]) -> str:
    """For a message: words before numbers, and no more than a reader can use."""
    ordered = sorted(names, key=str.isdecimal)
    rest = len(ordered) - _NAMES_SHOWN
    return ", ".join(map(dotted, ordered[:_NAMES_SHOWN])) + (f" and {rest:,} more" * (rest > 0))


def _as_in_file(name: str, known: Mapping[str, object], what: str, key: str) -> str:
    """The file's spelling. Case matters only where it tells two names apart."""
    if name in known:
        return name
    alike = [each for each in known if each.strip().casefold() == name.strip().casefold()]
    if len(alike) == 1:
        return alike[0]
    instead = "problem.neumann_where and problem.boundary" if what == "faces" else "one formula"
    has = f"It has: {listed(known)}" if known else f"It names none; use {instead}"
    hint = did_you_mean(name, alike or list(known)) or "."
    raise ScenarioError(key, f'the mesh has no {what} named "{dotted(name)}"{hint} {has}')
