"""How time and memory go with ranks, unknowns and subdomains.

    python -m benchmarks.scaling [ranks] [sizes] [paper] [subdomains] [weak]

`sizes` and `paper` solve for 133 million unknowns, in up to 5 GB.
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from statistics import median

from benchmarks.measured_run import MeasuredRun, measure
from benchmarks.weak_scaling import project

ROUNDS = 5
FAULT = {"after_cycle": 7, "at": [0.42, 0.36, 0.30]}


def describe(run: MeasuredRun) -> str:
    result, dofs = run.result, run.result.dofs or 1
    return (
        f"{dofs:,} unknowns, {result.subdomains:,} subdomains, {result.scenario.ranks} rank(s): "
        f"set-up {result.setup_seconds:.2f} s, {result.cycles} cycles in {result.seconds:.2f} s, "
        f"{run.total_seconds / dofs * 1e9:.0f} ns and "
        f"{sum(run.peak_bytes) / dofs:.1f} bytes an unknown"
    )


def ranks() -> None:
    """Two unconnected solves side by side show what this machine's second core is worth."""
    scenario, speedups, limits = {"mesh": {"levels": 4}}, [], []
    for _ in range(ROUNDS):
        one, two = measure(scenario), measure(scenario | {"ranks": 2})
        with ThreadPoolExecutor(2) as pool:
            slower = max(run.total_seconds for run in pool.map(measure, [scenario] * 2))
        speedups.append(one.total_seconds / two.total_seconds)
        limits.append(2 * one.total_seconds / slower)
    print(describe(one), describe(two), sep="\n")
    print(f"speed-up {median(speedups):.2f}; of two unconnected solves {median(limits):.2f}")
    print(
        "each rank's share of the memory:",
        *(f"{peak / one.peak_bytes[0]:.2f}" for peak in two.peak_bytes),
    )


def sizes() -> None:
    runs = [measure({"mesh": {"levels": levels}}) for levels in (3, 4, 5)]
    print(*map(describe, runs), sep="\n")
    small, _, large = (run.total_seconds / (run.result.dofs or 1) for run in runs)
    print(f"time per unknown changes by {large / small - 1:+.0%}")
    for levels in (4, 5):
        print(
            "fast:", describe(measure({"mesh": {"levels": levels}, "solver": {"preset": "fast"}}))
        )


def paper() -> None:
    scenario = {"mesh": {"levels": 5}, "ranks": 2}
    twin = measure(scenario)
    print(describe(twin), f"crossing {twin.result.crossing:.2f}", sep=", ")
    for recovery in ({"strategy": "none"}, {"superman": 2}, {"superman": 4}):
        run = measure(scenario | {"faults": [FAULT], "recovery": recovery})
        record, delay = (
            run.result.recoveries[0],
            (run.result.crossing or 0) - (twin.result.crossing or 0),
        )
        print(
            f"{recovery}: {run.result.cycles} cycles, n_F {record.faulty_cycles}, "
            f"n_I {record.healthy_cycles:.2f}, delay {delay:.2f}, {run.total_seconds:.0f} s, "
            f"{(sum(run.peak_bytes) + 2 * run.import_bytes) / 1e9:.2f} GB with imports"
        )


def subdomains() -> None:
    cube = measure({"mesh": {"divisions": 17, "coarse_refinements": 1, "levels": 2}, "ranks": 2})
    mesh = {"kind": "shell", "divisions": 16, "layers": 16, "coarse_refinements": 0, "levels": 2}
    shell = measure({"mesh": mesh, "ranks": 2})
    print(describe(cube), describe(shell), sep="\n")


def weak() -> None:
    runs = [measure({"mesh": {"levels": 4}, "ranks": 2}).result for _ in range(3)]
    project(min(runs, key=lambda run: run.seconds or 0.0))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (ranks, sizes, paper, subdomains, weak)}
    if not set(sys.argv[1:]) <= set(parts):
        raise SystemExit(__doc__)
    for name in sys.argv[1:] or parts:
        parts[name]()
