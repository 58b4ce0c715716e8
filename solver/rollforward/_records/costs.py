"""What a strategy costs beside its delay."""

import math
from collections.abc import Sequence

from rollforward._records.results import Part, Recovery, Summary
from rollforward._scenario.model import Scenario


def calm_cost(run: Summary, protection_times: Sequence[float], twin: Summary) -> float | None:
    """The time that preparing for faults would add to the fault-free twin's cycles.

    Where the run took fewer global cycles than that, the rest count at its mean.
    """
    if run.protection_bytes is None or twin.crossing is None:
        return None
    times = protection_times[: twin.cycles]
    total = math.fsum(times)
    return total + (twin.cycles - len(times)) * total / max(len(times) - 1, 1)


def core_time(scenario: Scenario, run: Summary, recoveries: Sequence[Recovery]) -> float | None:
    """Cores times the crossing. Spares and helpers are held from the start, busy or not.

    The modelled clock has a core for each subdomain, and its spares serve as helpers.
    """
    if run.crossing is None or run.subdomains is None:
        return None
    if scenario.clock == "wall":
        return scenario.processes * run.crossing
    helpers = (scenario.recovery.helpers_for(lost) for lost in map(_helped, recoveries) if lost)
    return (run.subdomains + max(scenario.spares, *helpers, 0)) * run.crossing


def _helped(recovery: Recovery) -> int:
    """How many subdomains a faulty side worked on."""
    losses: Sequence[Part | Recovery] = recovery.parts or (recovery,)
    helped = [each for each in losses if each.faulty_cycles or each.ended_by == "fault"]
    return sum(len(each.subdomains) for each in helped)
