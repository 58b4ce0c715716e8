"""Cycles, estimates and delays. None of these figures depends on the machine."""

import math
from collections.abc import Iterable
from statistics import mean

import rollforward
from benchmarks.real_meshes.cases import TOLERANCE, Case, heading, row
from rollforward._meshes.shapes import quality_of

_FAULTS = ((3, 0.09), (5, 0.52), (7, 0.83))
"""After which cycle, and where in the numbering of the subdomains."""
_STRATEGIES = ("none", "lrb", "auto")


def _cycles_to_tolerance(result: rollforward.Result) -> int:
    estimates = [step.estimate or math.inf for step in result.history]
    return next(k for k, value in enumerate(estimates) if value < TOLERANCE * estimates[0])


def convergence(cases: Iterable[Case]) -> None:
    """The default solver. Estimate ÷ error is taken in every cycle down to 1e-10."""
    titles = ("cycles", "a level less", "to 1e-13", "estimate ÷ error")
    heading("mesh", "bad cells", "worst", "unknowns", *titles)
    counts = []
    for case in cases:
        result = rollforward.solve(case.scenario(tolerance=1e-13, track_error=True))
        counts.append(_cycles_to_tolerance(result))
        steps = result.history[: counts[-1] + 1]
        ratios = [(step.estimate or math.nan) / (step.error or math.nan) for step in steps]
        quality = quality_of(case.mesh)
        row(
            case.name,
            f"{quality.bad_cells / quality.cells:.0%}",
            f"{quality.worst:.0f}",
            f"{case.unknowns:,}",
            counts[-1],
            rollforward.solve(case.scenario(coarser=1)).cycles,
            result.cycles if result.status == "converged" else result.reason,
            f"{min(ratios):.2f} to {max(ratios):.2f}",
        )
    print(f"\nCycles in the mean: {mean(counts):.1f}")


def _crossing(scenario: dict[str, object]) -> float:
    result = rollforward.solve(scenario)
    if result.crossing is None:
        raise SystemExit(f"{scenario}: {result.reason}")
    return result.crossing


def delays(cases: Iterable[Case], preset: str) -> None:
    """On the modelled clock, with superman 4: means over three faults."""
    heading("mesh", "no recovery", "LRB", "auto", "LRB at worst", "auto at worst")
    for case in cases:
        scenario = case.scenario(preset=preset)
        twin = _crossing(scenario)
        found: dict[str, list[float]] = {strategy: [] for strategy in _STRATEGIES}
        for cycle, place in _FAULTS:
            fault = {"after_cycle": cycle, "subdomains": [int(place * case.mesh.subdomains)]}
            for strategy, each in found.items():
                faulty = scenario | {"faults": [fault], "recovery": {"strategy": strategy}}
                each.append(_crossing(faulty) - twin)
        behind = (
            max(ours - none for ours, none in zip(found[name], found["none"], strict=True))
            for name in _STRATEGIES[1:]
        )
        means = (f"{mean(each):.2f}" for each in found.values())
        row(case.name, *means, *(f"{value:+.2f}" for value in behind))
    print("\nThe last two columns give the largest delay less that with no recovery.")
