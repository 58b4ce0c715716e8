"""What a buddy's copy really takes, in cycles, beside what the modelled clock charges for it.

    python -m benchmarks.buddy_cost [--levels 3] [--ranks 2]

Each figure is a ratio within one solve: the median copy, or the restoration of the first rank's
subdomains, over the median cycle. The ranks share a host, so copies go through shared memory.
"""

import argparse
from itertools import pairwise
from statistics import median
from typing import Any

import rollforward
from rollforward._strategies.forms import FORMS


def solved(options: argparse.Namespace, clock: str, **recovery: Any) -> rollforward.Result:
    fault = {"after_cycle": 12, "rank": 0}
    table = {"ranks": options.ranks, "clock": clock, "mesh": {"levels": options.levels}}
    result = rollforward.solve(table | {"faults": [fault], "recovery": recovery})
    if result.status != "converged":
        raise SystemExit(f"A run ended as {result.status}: {result.reason}")
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--levels", type=int, default=3)
    parser.add_argument("--ranks", type=int, default=2)
    options = parser.parse_args()
    print("| copy | bytes sent | writing, measured | charged | reading, measured | charged |")
    print("|---|---|---|---|---|---|")
    ways: dict[str, dict[str, Any]] = {
        form: {"strategy": "buddy", "buddy": {"form": form}} for form in FORMS
    }
    ways["disk"] = {"strategy": "checkpoint", "checkpoint_interval": 1}
    full = 0.0
    for name, keys in ways.items():
        real, modelled = (solved(options, clock, **keys) for clock in ("wall", "modelled"))
        steps = pairwise(real.history[1:13])
        cycle = median(b.time - a.time - real.protection_times[a.cycle] for a, b in steps)
        reading = real.timings.get("copies.restore") or real.recoveries[0].recover_seconds or 0.0
        record = modelled.recoveries[0]
        sent = (real.protection_traffic or 0) / real.cycles
        full = full or sent
        figures = (
            sent / full,
            median(real.protection_times[1:]) / cycle,
            median(modelled.protection_times[1:]),
            reading / cycle,
            record.end - record.start,
        )
        print(f"| {name} | {' | '.join(f'{figure:.2f}' for figure in figures)} |", flush=True)
    print(f"\n{real.dofs:,} unknowns; a cycle took {cycle:.3f} s.")


if __name__ == "__main__":
    main()
