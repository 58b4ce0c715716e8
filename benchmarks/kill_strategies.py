"""Time to solution when a rank is really killed, for each way to answer that.

    python -m benchmarks.kill_strategies [--levels 4] [--ranks 2] [--spares 1] [--repeats 3]

The default cube has 16.6 million unknowns. All times are wall seconds of the solve, from the
repeat whose time to solution is the median. The checkpoints go to a folder under TMPDIR.
"""

import argparse
from typing import Any

import rollforward

_NEVER = 10_000
_ANSWERS: dict[str, dict[str, Any] | None] = {
    "fault-free": None,
    "LRB": {"strategy": "lrb"},
    "auto": {"strategy": "auto"},
    "buddy": {"strategy": "buddy"},
    "buddy, single, then auto": {"strategy": "buddy", "buddy": {"form": "single", "then": "auto"}},
    "no recovery": {"strategy": "none"},
    "checkpointing": {"strategy": "checkpoint"},
    "starting again": {"strategy": "checkpoint", "checkpoint_interval": _NEVER},
}
_PHASES = ("detect", "repair", "rebuild", "recover")


def scenario(options: argparse.Namespace, answer: dict[str, Any] | None) -> dict[str, Any]:
    table = {
        "ranks": options.ranks,
        "spares": options.spares,
        "clock": "wall",
        "mesh": {"divisions": 2, "coarse_refinements": 3, "levels": options.levels},
    }
    if answer is None:
        return table
    fault = {"after_cycle": options.after_cycle, "rank": options.ranks - 1, "mode": "kill"}
    recovery = {"superman": options.superman, "checkpoint_interval": options.interval}
    return table | {"faults": [fault], "recovery": recovery | answer}


def solved(table: dict[str, Any]) -> rollforward.Result:
    result = rollforward.solve(table)
    if result.status != "converged":
        raise SystemExit(f"A run ended as {result.status}: {result.reason}")
    if len(result.recoveries) < len(result.scenario.faults):
        raise SystemExit("The solve ended before the kill; lower --after-cycle.")
    return result


def row(name: str, runs: list[rollforward.Result], baseline: float) -> list[str]:
    result, seconds = runs[len(runs) // 2], [run.seconds or 0.0 for run in runs]
    middle = seconds[len(runs) // 2]
    cells = [name, f"{middle:.2f}", f"{seconds[0]:.2f} to {seconds[-1]:.2f}"]
    cells += [f"{middle / baseline:.2f}", str(result.cycles)]
    if not result.recoveries:
        return cells + [""] * (len(_PHASES) + 2)
    record = result.recoveries[0]
    cells += [f"{record[f'{phase}_seconds']:.3f}" for phase in _PHASES]
    counts = f"{record.faulty_cycles}, {record.healthy_cycles:.1f}" if record.faulty_ranks else ""
    return [*cells, counts, f"{record.superman_reached:.2f}" if record.superman_reached else ""]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    defaults = {"levels": 4, "ranks": 2, "spares": 1, "superman": 1}
    for name, value in (defaults | {"after-cycle": 7, "interval": 3, "repeats": 1}).items():
        parser.add_argument(f"--{name}", type=int, default=value, help=f"default {value}")
    options = parser.parse_args()

    runs: dict[str, list[rollforward.Result]] = {name: [] for name in _ANSWERS}
    for _ in range(options.repeats):  # in turns, so that a drift of the machine hits all alike
        for name, answer in _ANSWERS.items():
            runs[name].append(solved(scenario(options, answer)))
            runs[name].sort(key=lambda run: run.seconds or 0.0)
    twin = runs["fault-free"][options.repeats // 2]
    everything = [run for each in runs.values() for run in each]
    apart = max(abs((run.error_max or 0.0) - (twin.error_max or 0.0)) for run in everything)

    print(f"{twin.dofs:,} unknowns; {vars(options)}\n")
    heads = ["answer", "seconds", "range", "÷ fault-free", "cycles", *_PHASES, "n_F, n_I"]
    heads.append("superman reached")
    rows = [row(name, each, twin.seconds or 0.0) for name, each in runs.items()]
    for cells in (heads, ["---"] * len(heads), *rows):
        print("|", " | ".join(cells), "|")
    print(f"\nThe runs' largest errors differ by {apart:.1e} at most.")
    for notice in sorted({text for run in everything for text in run.notices}):
        print(notice)


if __name__ == "__main__":
    main()
