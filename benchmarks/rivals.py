"""The rivals of rollforward, on the modelled clock. No figure depends on the machine.

    python -m benchmarks.rivals forms [FOLDER]    each form of a buddy's copy, beside auto alone
    python -m benchmarks.rivals distant [FOLDER]  two distant faults, beside the worse one alone
    python -m benchmarks.rivals daly              Daly's interval, beside the best one

The first two take the meshes and faults that benchmarks.auto_recovery reports on.
"""

import argparse
import tempfile
from collections import defaultdict
from itertools import product
from pathlib import Path
from statistics import mean

import rollforward
from benchmarks.auto_recovery import SOLVERS, Table, faults, meshes
from benchmarks.real_meshes.cases import heading, row
from rollforward._run.studying import StudyRun

_FORMS = [
    *(("full", "none"), ("lossy", "none"), ("single", "none")),
    *(("single", "auto"), ("coarse", "auto")),
]
_SEEDS = 30
_SLOW: Table = {
    "mesh": {"divisions": 1, "coarse_refinements": 1, "levels": 1},
    "solver": {"pre_smoothing": 1, "post_smoothing": 0, "relaxation": 0.25, "max_cycles": 10_000},
}
_COSTS_AND_MTBFS = ((0.5, 10), (2, 20), (4, 50))
_INTERVALS = (1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45)


def _variants(study: Table) -> list[StudyRun]:
    runs = [run for run in rollforward.run_study(study).runs if run.role == "variant"]
    if failed := [run for run in runs if run.delay is None]:
        raise SystemExit(f"{failed[0].label}: {failed[0].result.reason}")
    return runs


def _delays(runs: list[StudyRun]) -> list[float]:
    return [run.delay for run in runs if run.delay is not None]


def _family(mesh: Table) -> str:
    return "files" if mesh["kind"] == "file" else "cubes and shells"


def forms(chosen: list[Table], solver: Table) -> None:
    """Copies are free here, so a delay is the fault's alone. Bytes are shares of a full copy's."""
    ways = {
        f"{form}, then {then}": {
            "strategy": "buddy",
            "buddy": {"form": form, "then": then, "cost": 0},
        }
        for form, then in _FORMS
    } | {"auto alone": {"strategy": "auto"}}
    found = defaultdict(list)
    for mesh in chosen:
        problem = {"mesh": mesh, "solver": solver}
        for _, fault in faults(problem, "report")[::2]:
            runs = _variants(problem | {"faults": [fault], "vary": {"recovery": [*ways.values()]}})
            for name, run in zip(ways, runs, strict=True):
                sizes = ("protection_bytes", "protection_traffic")
                shares = (run.result[size] / runs[0].result[size] for size in sizes)
                found[_family(mesh), name].append((run.delay, *shares))
    heading("meshes", "copy", "mean delay", "held", "copied", "largest delay", "most copied")
    for place, cases in found.items():
        delays, held, copied = zip(*cases, strict=True)
        figures = (mean(delays), mean(held), mean(copied), max(delays), max(copied))
        row(*place, *(f"{figure:.2f}" for figure in figures))


def distant(chosen: list[Table], solver: Table) -> None:
    """The delay of both faults at once, less that of the worse one alone."""
    ways = [
        {"strategy": strategy, "superman": 2, "helpers": helpers}
        for strategy, helpers in product(("lrb", "auto"), ("shared", "each"))
    ]
    found = defaultdict(list)
    for mesh in chosen:
        problem = {"mesh": mesh, "solver": solver}
        planned = [fault for _, fault in faults(problem, "report")]
        for one, other in zip(planned[::2], planned[1::2], strict=True):
            first, second = (
                _delays(_variants(problem | {"faults": [it], "vary": {"recovery": ways[::2]}}))
                for it in (one, other)
            )
            both = _variants(problem | {"faults": [one, other], "vary": {"recovery": ways}})
            for index, (way, delay) in enumerate(zip(ways, _delays(both), strict=True)):
                more = delay - max(first[index // 2], second[index // 2])
                found[_family(mesh), way["strategy"], way["helpers"]].append(more)
    heading("meshes", "strategy", "helpers", "cases", "in the mean", "at most", "over half a cycle")
    for place, each in found.items():
        row(*place, len(each), f"{mean(each):.2f}", f"{max(each):.2f}", sum(x > 0.5 for x in each))


def daly() -> None:
    """Mean crossings over the same seeds. A weak smoother makes the solve long."""
    print(f"The fault-free solve takes {rollforward.solve(_SLOW).cycles} cycles.\n")
    heading("cost", "MTBF", "Daly's interval", "its time", "best interval", "its time", "ratio")
    for cost, mtbf in _COSTS_AND_MTBFS:
        runs = defaultdict(list)
        intervals = ["daly", *(it for it in _INTERVALS if cost <= it <= mtbf)]
        for interval, seed in product(intervals, range(_SEEDS)):
            keys = {"checkpoint_interval": interval, "checkpoint_cost": cost}
            table = {
                "recovery": {"strategy": "checkpoint"} | keys,
                "random_faults": {"mtbf": mtbf, "seed": seed, "max_faults": 1000},
            }
            runs[interval].append(rollforward.solve(_SLOW | table))
        times = {it: mean(run["crossing"] for run in each) for it, each in runs.items()}
        taken = runs["daly"][0].protection_times.index(cost)
        ours = times.pop("daly")
        best = min(times, key=times.__getitem__)
        row(
            cost,
            mtbf,
            taken,
            f"{ours:.1f}",
            best,
            f"{times[best]:.1f}",
            f"{ours / times[best]:.3f}",
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("what", choices=["forms", "distant", "daly"])
    parser.add_argument("meshes", nargs="*", type=Path, help="by default, badly shaped cubes")
    parser.add_argument("--solver", choices=SOLVERS, default="paper")
    options = parser.parse_intermixed_args()
    if options.what == "daly":
        daly()
        return
    with tempfile.TemporaryDirectory() as scratch:
        chosen = [mesh for _, mesh in meshes("report", options.meshes, Path(scratch))]
        (forms if options.what == "forms" else distant)(chosen, SOLVERS[options.solver])


if __name__ == "__main__":
    main()
