"""What a fault cost a run, beside its fault-free twin."""

from collections.abc import Sequence

from rollforward._records.results import Recovery, Summary
from rollforward._scenario.model import Scenario


def delay(run: Summary, twin: Summary, twin_faults: int = 0) -> float | None:
    """How much later than its fault-free twin a run passed the tolerance, on their clock.

    A twin that met a fault after all, by a request or a real death, is no yardstick.
    """
    if twin_faults or run.crossing is None or twin.crossing is None:
        return None
    return run.crossing - twin.crossing


def has_unplanned_fault(scenario: Scenario, recoveries: Sequence[Recovery]) -> bool:
    """Whether the records alone show a fault that the scenario did not ask for."""
    if scenario.kills:  # One kill may be noticed in several steps.
        return False
    if any(recovery.dead_ranks for recovery in recoveries):
        return True
    return scenario.random_faults.mtbf is None and len(recoveries) > len(scenario.faults)
