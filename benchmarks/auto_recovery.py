"""The delay of `auto` beside LRB and no recovery, on the modelled clock.

    python -m benchmarks.auto_recovery [--cases report|fit] [--store FILE] [--tuning] [FOLDER]

The two sets of cases share no mesh. Of the meshes in FOLDER, every other one belongs to each.
Every run of a row has the same solver, and so has the twin that its delay counts from.
The figures do not depend on the machine. With a store, a later call goes on where this one ended.
"""

import argparse
import json
import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple

import rollforward
from benchmarks.real_meshes.cases import cases as mesh_files
from benchmarks.real_meshes.cases import heading, row
from rollforward._scenario.model import AutoSettings

Table = dict[str, Any]

SOLVERS: dict[str, Table] = {
    "paper": {},
    "over-relaxed": {"relaxation": 1.3},  # the ω that auto gives to V(3,3)
    "fast": {"preset": "fast"},
}
MOMENTS = {"early": 0.2, "midway": 0.5, "late": 0.8}
"""As shares of the fault-free solve's cycles."""
PLACES = {"fit": (0.23, 0.71), "report": (0.09, 0.52)}
"""Where the lost subdomain lies in the numbering, which follows a curve through the domain."""
SUPERMEN = (1, 2, 4)
_GRID_KEYS = ("kind", "divisions", "coarse_refinements", "levels")
_GRIDS = {
    "fit": [
        *(("cube", 2, 2, 2), ("cube", 1, 3, 3), ("cube", 3, 1, 3), ("cube", 6, 0, 3)),
        *(("shell", 2, 1, 2), ("shell", 2, 2, 2)),
    ],
    "report": [
        *(("cube", 2, 3, 2), ("cube", 4, 2, 2), ("cube", 8, 0, 3)),
        *(("shell", 1, 1, 3), ("shell", 4, 0, 3)),
    ],
}
_FILE_UNKNOWNS = 50_000
_TUNING_SUPERMAN = 2
_OTHER_KAPPAS = (100, 10, 0.1, 0.01)


class Case(NamedTuple):
    mesh: str
    solver: str
    moment: str
    superman: int
    delays: dict[str, float]


def meshes(half: str, places: list[Path], scratch: Path) -> Iterator[tuple[str, Table]]:
    for grid in _GRIDS[half]:
        yield " ".join(map(str, grid)), dict(zip(_GRID_KEYS, grid, strict=True))
    files = list(mesh_files(places, _FILE_UNKNOWNS, scratch))
    for file in files[half == "report" :: 2]:
        yield f"file {file.name}", file.scenario()["mesh"]


def faults(problem: Table, half: str) -> list[tuple[str, Table]]:
    twin = rollforward.solve(problem)
    assert twin.subdomains is not None
    lost = [int(place * twin.subdomains) for place in PLACES[half]]
    return [
        (name, {"after_cycle": round(share * twin.cycles), "subdomains": [subdomain]})
        for (name, share), subdomain in product(MOMENTS.items(), lost)
    ]


def _ways(superman: int, tuning: bool) -> dict[str, Table]:
    ways: dict[str, Table] = {"lrb": {}, "auto": {"strategy": "auto"}}
    if tuning and superman == _TUNING_SUPERMAN:
        ways |= {f"κ {kappa}": {"kappa": kappa} for kappa in _OTHER_KAPPAS}
        ways |= {it: ways["auto"] | {"auto": {it: False}} for it in AutoSettings.model_fields}
    return {name: way | {"superman": superman} for name, way in ways.items()}


def _measure(name: str, mesh: Table, solver: str, half: str, tuning: bool) -> Iterator[Case]:
    problem = {"mesh": mesh, "solver": SOLVERS[solver]}
    tuning = tuning and solver == "paper" and mesh["kind"] != "file"
    ways = {superman: _ways(superman, tuning) for superman in SUPERMEN}
    recoveries = [{"strategy": "none"}, *(way for each in ways.values() for way in each.values())]
    for moment, fault in faults(problem, half):
        study = problem | {"faults": [fault], "vary": {"recovery": recoveries}}
        runs = [run for run in rollforward.run_study(study).runs if run.role == "variant"]
        if failed := [run for run in runs if run.delay is None]:
            raise SystemExit(f"{name}, {failed[0].label}: {failed[0].result.reason}")
        delays = (run.delay for run in runs if run.delay is not None)
        none = next(delays)
        for superman, each in ways.items():
            found = {way: next(delays) for way in each}
            yield Case(name, solver, moment, superman, found | {"none": none})


def _groups(cases: list[Case]) -> Iterator[tuple[str, list[Case]]]:
    yield "all", cases
    yield "cubes and shells", [case for case in cases if not case.mesh.startswith("file")]
    yield "files", [case for case in cases if case.mesh.startswith("file")]
    for field in ("moment", "superman", "mesh"):
        for value in dict.fromkeys(getattr(case, field) for case in cases):
            yield f"{field} {value}", [case for case in cases if getattr(case, field) == value]


def report(solver: str, cases: list[Case]) -> None:
    print(f"\n{solver}, {len(cases)} cases\n")
    heading("cases", "no recovery", "LRB", "auto", "auto ÷ LRB")
    for name, some in _groups(cases):
        none, lrb, auto = (mean(it.delays[way] for it in some) for way in ("none", "lrb", "auto"))
        row(name, *(f"{figure:.2f}" for figure in (none, lrb, auto, auto / lrb)))
    for rival in ("none", "lrb"):
        behind = [case.delays["auto"] - case.delays[rival] for case in cases]
        print(f"Behind {rival} in {sum(it > 0.01 for it in behind)}, by at most {max(behind):.2f}")
    if tuned := [case.delays for case in cases if "forecast" in case.delays]:
        print(f"\nAt superman {_TUNING_SUPERMAN}; a part's name means auto without it:")
        for way in tuned[0]:
            print(f"{way}: {mean(delays[way] for delays in tuned):.2f}")
        bounds = ["lrb", *(f"κ {kappa}" for kappa in _OTHER_KAPPAS)]
        print(f"each case's best κ: {mean(min(it[way] for way in bounds) for it in tuned):.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("meshes", nargs="*", type=Path, help="by default, badly shaped cubes")
    parser.add_argument("--cases", choices=PLACES, default="report")
    parser.add_argument(
        "--tuning", action="store_true", help="on cubes and shells, also vary κ and auto"
    )
    parser.add_argument("--store", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        store = options.store or Path(scratch, "cases.json")
        cases = [Case(*it) for it in json.loads(store.read_text())] if store.exists() else []
        chosen = meshes(options.cases, options.meshes, Path(scratch))
        for (name, mesh), solver in product(chosen, SOLVERS):
            if not any((case.mesh, case.solver) == (name, solver) for case in cases):
                cases += _measure(name, mesh, solver, options.cases, options.tuning)
                store.write_text(json.dumps(cases))
    for solver in SOLVERS:
        report(solver, [case for case in cases if case.solver == solver])


if __name__ == "__main__":
    main()
