"""Which meshes are solved, and how finely."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from rollforward import ScenarioError, load_scenario
from rollforward._meshes.building import build_mesh
from rollforward._meshes.mesh import Mesh
from tests.solver import bad_meshes

TOLERANCE = 1e-10


class Case(NamedTuple):
    path: Path
    mesh: Mesh
    levels: int

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def unknowns(self) -> int:
        return self.mesh.unknowns(2**self.levels)

    def scenario(self, coarser: int = 0, **solver: Any) -> dict[str, Any]:
        mesh = {"kind": "file", "path": str(self.path), "levels": self.levels - coarser}
        return {"mesh": mesh, "solver": {"tolerance": TOLERANCE} | solver}


def cases(places: list[Path], unknowns: int, scratch: Path) -> Iterator[Case]:
    """Of a folder, every file that is a mesh."""
    if not places:
        places = [scratch / f"{name}.vtu" for name in bad_meshes.MESHES]
        for path, make in zip(places, bad_meshes.MESHES.values(), strict=True):
            bad_meshes.write(path, *make())  # type: ignore[no-untyped-call]
    for place in places:
        for path in sorted(place.resolve().iterdir()) if place.is_dir() else [place.resolve()]:
            try:
                mesh = build_mesh(load_scenario({"mesh": {"kind": "file", "path": str(path)}}))
            except ScenarioError as error:
                if place.is_dir():
                    continue
                raise SystemExit(str(error)) from None
            levels = next(n for n in range(1, 10) if mesh.unknowns(2**n) >= unknowns)
            yield Case(path, mesh, levels)


def row(*cells: object) -> None:
    """Of a table in Markdown."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*titles: str) -> None:
    row(*titles)
    row(*["---"] * len(titles))
