"""What a fault cost a run, beside its fault-free twin."""

from rollforward._records.results import Result, Summary


def delay(run: Summary, twin: Summary) -> float | None:
    """How much later than its fault-free twin a run passed the tolerance, on their clock."""
    return None if run.crossing is None or twin.crossing is None else run.crossing - twin.crossing


def whole_delay(run: Result, twin: Result) -> float | None:
    """The delay as the paper counts it: up to the end of each run's last cycle."""
    return None if delay(run, twin) is None else run.history[-1].time - twin.history[-1].time
