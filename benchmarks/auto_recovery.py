"""The delay of `auto` beside LRB and no recovery, on the modelled clock.

    python -m benchmarks.auto_recovery [--places report|develop] [--parts] [--mesh FILE]

Its figures do not depend on the machine. Results are kept in --store, so a run can be resumed.
"""

import argparse
import json
import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple

import meshio
import numpy as np

import rollforward
from rollforward._meshes.building import build_mesh
from rollforward._meshes.cube import cube_mesh
from rollforward._scenario.model import AutoSettings

KAPPAS = (100, 10, 1, 0.1, 0.01)
# Where the lost subdomain lies in the numbering, which follows a curve through the domain.
PLACES = {"develop": (0.23, 0.71), "report": (0.09, 0.52)}
Table = dict[str, Any]


class Case(NamedTuple):
    mesh: str
    after_cycle: int
    superman: int
    place: float


def meshes(file: Path) -> dict[str, Table]:
    def grid(kind: str, divisions: int, coarse: int, levels: int, **more: int) -> Table:
        return {
            "kind": kind,
            "divisions": divisions,
            "coarse_refinements": coarse,
            "levels": levels,
        } | more

    return {
        "cube 48": grid("cube", 2, 3, 2),
        "cube 384": grid("cube", 4, 2, 2),
        "cube 3072": grid("cube", 8, 0, 3),
        "shell 60": grid("shell", 1, 1, 3),
        "shell 2880": grid("shell", 4, 0, 3, layers=3),
        "file 48": {"kind": "file", "path": str(file), "subdomains": 48, "levels": 3},
        "file 384": {"kind": "file", "path": str(file), "subdomains": 384, "levels": 3},
    }


def write_irregular_mesh(path: Path) -> Path:
    cube = cube_mesh(6, 0)
    points = cube.points + np.random.default_rng(1).uniform(-0.03, 0.03, cube.points.shape)
    meshio.write_points_cells(path, points, [("tetra", cube.cells)])
    return path


class Delays:
    def __init__(self, grids: dict[str, Table], store: Path) -> None:
        self._grids, self._store = grids, store
        self._known: dict[str, float] = json.loads(store.read_text()) if store.exists() else {}
        scenarios = {
            name: rollforward.load_scenario({"mesh": grid}) for name, grid in grids.items()
        }
        self._subdomains = {name: build_mesh(each).subdomains for name, each in scenarios.items()}

    def _crossing(self, mesh: str, **tables: Any) -> float:
        key = json.dumps([mesh, tables])
        if key not in self._known:
            result = rollforward.solve({"mesh": self._grids[mesh], **tables})
            if result.crossing is None:
                raise SystemExit(f"{key}: {result.status}, {result.reason}")
            self._known[key] = result.crossing
            self._store.write_text(json.dumps(self._known))
        return self._known[key]

    def __call__(self, case: Case, strategy: str, **recovery: Any) -> float:
        lost = int(case.place * self._subdomains[case.mesh])
        faults = [{"after_cycle": case.after_cycle, "subdomains": [lost]}]
        if strategy != "none":
            recovery["superman"] = case.superman
        faulty = self._crossing(
            case.mesh, faults=faults, recovery={"strategy": strategy, **recovery}
        )
        return faulty - self._crossing(case.mesh)


def groups(cases: list[Case]) -> Iterator[tuple[str, list[Case]]]:
    yield "all", cases
    for field in ("mesh", "after_cycle", "superman"):
        for value in dict.fromkeys(getattr(case, field) for case in cases):
            yield f"{field} {value}", [case for case in cases if getattr(case, field) == value]


def report(cases: list[Case], delay: Delays) -> None:
    print(f"| {len(cases)} cases | none | LRB, κ = 1 | LRB, best κ | auto |\n|---|---|---|---|---|")
    for name, some in groups(cases):
        columns = (
            [delay(case, "none") for case in some],
            [delay(case, "lrb", kappa=1) for case in some],
            [min(delay(case, "lrb", kappa=kappa) for kappa in KAPPAS) for case in some],
            [delay(case, "auto") for case in some],
        )
        print(f"| {name} | {' | '.join(f'{mean(column):.2f}' for column in columns)} |")
    worst = max(cases, key=lambda case: delay(case, "auto") - delay(case, "none"))
    excess = delay(worst, "auto") - delay(worst, "none")
    print(f"\nAgainst no recovery at worst: {excess:+.2f}, {worst}")
    for superman in (2, 4):
        cube = [
            c for c in cases if "cube" in c.mesh and (c.after_cycle, c.superman) == (7, superman)
        ]
        largest = max(delay(case, "auto") for case in cube)
        print(f"Cube, fault after cycle 7, superman {superman}: at most {largest:.2f}")


def report_parts(cases: list[Case], delay: Delays) -> None:
    print("\n| switched off | mean delay |\n|---|---|")
    print(f"| nothing | {mean(delay(case, 'auto') for case in cases):.2f} |")
    for part in AutoSettings.model_fields:
        print(f"| {part} | {mean(delay(case, 'auto', auto={part: False}) for case in cases):.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--places", choices=PLACES, default="report")
    parser.add_argument("--parts", action="store_true", help="also switch off each part in turn")
    parser.add_argument("--mesh", type=Path, help="by default, a cube with its points displaced")
    parser.add_argument("--store", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        grids = meshes(options.mesh or write_irregular_mesh(Path(scratch, "irregular.vtu")))
        delay = Delays(grids, options.store or Path(scratch, "crossings.json"))
        cases = [
            Case(*each) for each in product(grids, (3, 7, 11), (1, 2, 4), PLACES[options.places])
        ]
        report(cases, delay)
        if options.parts:
            some = [case for case in cases if (case.place, case.superman) == (cases[0].place, 2)]
            report_parts(some, delay)


if __name__ == "__main__":
    main()
