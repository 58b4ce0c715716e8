"""A run with all that its figures and tables need."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rollforward._facade.records import (
    Event,
    Floats,
    Observation,
    Result,
    Sliced,
    Started,
    Stepped,
    Summary,
    clock_unit,
    unpack,
    varied_keys,
)
from rollforward._facade.scenarios import Scenario, is_own_twin
from rollforward_ui._text import MISSING, decimals, duration, memory, number

if TYPE_CHECKING:
    from rollforward import StudyResult

STRATEGY_NAMES = {
    "fault-free": "fault-free",
    "none": "no recovery",
    "grb": "GRB",
    "lrb": "LRB",
    "min": "minimum bound",
    "mean": "local mean bound",
    "own": "own bound",
}


@dataclass(frozen=True, eq=False)
class Run:
    result: Result
    label: str = ""
    twin: Result | None = None
    """The fault-free run that the delay refers to."""
    values: Mapping[str, Any] = field(default_factory=dict)
    """Where the run lies on its study's axes."""
    nodes: Floats | None = None
    """n_p of each subdomain."""
    estimates: Mapping[int, Floats] = field(default_factory=dict)
    """η_p by step."""
    slices: Sequence[Sliced] = ()
    link: str | None = None

    @classmethod
    def from_events(
        cls,
        result: Result,
        events: Iterable[Event],
        label: str = "",
        twin: Result | None = None,
        values: Mapping[str, Any] | None = None,
    ) -> "Run":
        nodes = None
        estimates = {}
        slices = []
        for event in events:
            if isinstance(event, Started):
                nodes = unpack(event.nodes)
            elif isinstance(event, Stepped) and event.estimates is not None:
                estimates[event.index] = unpack(event.estimates)
            elif isinstance(event, Sliced):
                slices.append(event)
        return cls(result, label, twin, values or {}, nodes, estimates, slices)

    @property
    def strategy(self) -> str:
        return strategy_of(self.result.scenario, struck=bool(self.result.recoveries))

    @property
    def name(self) -> str:
        # The archive lists a nameless run by the start of its id.
        suffix = f", run {self.result.id[:8]}" if self.link else ""
        return self.label or self.result.scenario.name or strategy_name(self.strategy) + suffix

    @cached_property
    def observation(self) -> Observation:
        twin = self.twin and Observation.of(self.twin)
        struck = getattr(self.result, "struck", False)  # Only an archive knows of requests.
        return Observation.of(self.result, self.name, twin=twin, struck_on_request=struck)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The scenario's keys that bear on the run."""
        idle = ("recovery.",) if self.strategy == "fault-free" else ()
        settings = self.observation.settings
        if name := getattr(self.result, "mesh_name", None):
            settings = settings | {"mesh.path": f"{name} ({Path(settings['mesh.path']).stem[:8]})"}
        return {key: value for key, value in settings.items() if not key.startswith(idle)}

    @property
    def delay(self) -> float | None:
        return self.observation.metrics["delay"]

    @property
    def whole_cycle_delay(self) -> float | None:
        return self.observation.metrics["whole_cycle_delay"]

    @property
    def time_unit(self) -> str:
        return clock_unit(self.result.scenario)

    @property
    def first_estimate(self) -> float:
        """What plots divide by."""
        return (self.result.history[0].estimate if self.result.history else None) or 1.0


def runs_of(study: "StudyResult", events: Mapping[int, Iterable[Event]] | None = None) -> list[Run]:
    """With each run's events, by its index, they also hold their estimates and slices."""
    results = {run.result.id: run.result for run in study.runs}
    return [
        Run.from_events(
            run.result,
            (events or {}).get(index, ()),
            run.label,
            results[twin.id] if (twin := run._observation.twin) else None,
            run.values,
        )
        for index, run in enumerate(study.runs)
    ]


def differing_keys(runs: Iterable[Run]) -> list[str]:
    return varied_keys([run.settings for run in runs])


def strategy_of(scenario: Scenario, struck: bool = False) -> str:
    """The recovery strategy, or "fault-free" where there is nothing to recover from."""
    return "fault-free" if is_own_twin(scenario) and not struck else scenario.recovery.strategy


def key_facts(run: Run) -> list[tuple[str, str]]:
    """The figures that head a run's page, as far as they are known."""
    result = run.result
    unit = run.time_unit
    facts = [
        ("strategy", strategy_name(run.strategy)),
        ("mesh file", getattr(result, "mesh_name", None) or MISSING),
        ("unknowns", number(result.dofs)),
        ("subdomains", number(result.subdomains)),
        ("ranks", number(result.scenario.ranks)),
        ("global cycles", number(result.cycles)),
        (f"crossing in {unit}", decimals(result.crossing)),
        (f"delay in {unit}", decimals(run.delay)),
        ("struck by", "an unplanned fault" if run.observation.struck else MISSING),
        ("protection held", _bytes(result.protection_bytes)),
        ("protection copied", _bytes(result.protection_traffic)),
        ("solve", duration(result.seconds)),
        ("largest error", number(result.error_max)),
    ]
    return [(name, value) for name, value in facts if value != MISSING]


def _bytes(size: int | None) -> str:
    return memory(size) if size else MISSING


def strategy_name(strategy: str) -> str:
    return STRATEGY_NAMES.get(strategy, strategy)


def is_unfinished(run: Summary) -> bool:
    return run.status in ("queued", "running")


def share_a_clock(runs: Iterable[Run]) -> bool:
    return len({run.time_unit for run in runs}) <= 1


def time_unit(runs: Iterable[Run]) -> str:
    """The unit of these runs' times and delays."""
    return " or ".join(sorted({run.time_unit for run in runs})) or "cycles"
