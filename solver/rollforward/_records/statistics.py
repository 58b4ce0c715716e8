"""Means, intervals and paired comparisons. Pages, API, client and reports all come here."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import combinations
from statistics import fmean, linear_regression
from typing import Any, TypeVar

from pydantic import Field

from rollforward._errors import ScenarioError
from rollforward._records.observations import (
    METRICS,
    Observation,
    clock_unit,
    metric_named,
    metrics_of,
    varied_keys,
)
from rollforward._records.results import Record
from rollforward._scenario.keys import did_you_mean
from rollforward._scenario.tables import dotted

SEED = "random_faults.seed"
LEVELS = "mesh.levels"
CONFIDENCE = 0.95
_MOST_RIVALS_IN_ALL_PAIRS = 10
_WALL_TIMES = ("seconds", "setup_seconds")
Item = TypeVar("Item")


class Estimate(Record):
    """A mean with Student's 95% interval. One value gives no interval."""

    mean: float | None = None
    low: float | None = None
    high: float | None = None
    deviation: float | None = Field(None, description="The sample's standard deviation.")


class Group(Estimate):
    """Runs that agree in `keys`. It has no mean unless all converged and none was struck."""

    keys: dict[str, Any]
    runs: int
    converged: int
    faultless: int = Field(description="Ended runs in which no fault struck. The mean counts them.")
    struck: int = Field(description="Runs that met a fault which their scenario does not hold.")
    unfinished: int
    unit: str = Field(description="Of a time on the runs' clock, cycles or s; otherwise empty.")
    best: bool = Field(False, description="It beats each rival, by an interval that excludes zero.")
    no_recovery: Estimate | None = Field(description="The same of the twins with no recovery.")
    ids: list[str]


class Difference(Estimate):
    """One group less a rival, taken run by run on the same seeds."""

    first: int
    second: int = Field(description="Both are indices into `groups`.")
    pairs: int


class Order(Record):
    """The p in error ≈ C·hᵖ, where each level halves h."""

    keys: dict[str, Any]
    levels: list[int]
    fitted: float = Field(description="By least squares over all levels.")
    finest: float = Field(description="Between the two finest levels.")


class Statistics(Record):
    """One metric over groups of runs. Rivals are groups that differ in `recovery` keys alone."""

    metric: str
    by: list[str]
    groups: list[Group]
    differences: list[Difference]
    orders: list[Order] = Field(description="Of error_max, if it is grouped by mesh.levels.")
    pooled: list[str] = Field(
        description="Keys besides the seed that vary within a group. Its runs are then no "
        "independent samples of one experiment, as the group's interval assumes."
    )


def estimate(values: Sequence[float]) -> Estimate:
    if not values:
        return Estimate()
    count = len(values)
    mean = math.fsum(value / count for value in values)
    if count == 1 or min(values) == max(values):
        ends = None if count == 1 else values[0]
        return Estimate(mean=values[0], low=ends, high=ends, deviation=None if count == 1 else 0)
    from scipy.special import stdtrit

    deviation = math.hypot(*(value - mean for value in values)) / math.sqrt(count - 1)
    reach = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2)) * deviation / math.sqrt(count)
    return Estimate(mean=mean, low=mean - reach, high=mean + reach, deviation=deviation)


def frozen(value: Any) -> Hashable:
    """A scenario's value in a form that can be a dictionary's key."""
    return json.dumps(value, sort_keys=True) if isinstance(value, list | dict) else value


def gathered(items: Iterable[Item], key: Callable[[Item], Hashable]) -> dict[Hashable, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def free_keys(runs: Sequence[Observation]) -> list[str]:
    """What tells these runs apart: their study's axes, or else the keys in which they differ."""
    axes = dict.fromkeys(key for run in runs for key in run.values)
    if not axes:
        return varied_keys([run.settings for run in runs])
    return [key for key in axes if len({frozen(run.value_of(key)) for run in runs}) > 1]


def summarise(
    runs: Sequence[Observation], metric: str = "delay", by: Sequence[str] | None = None
) -> Statistics:
    """`by` defaults to all that varies but the seed. Cycles and seconds never share a group."""
    free = free_keys(runs)
    keys = [key for key in free if key != SEED] if by is None else list(dict.fromkeys(by))
    _check_names(runs, metric, keys)
    mixed = len({run.scenario.clock for run in runs}) > 1
    if metric_named(metric).on_clock and mixed and "clock" not in keys:
        keys.append("clock")
    samples = list(gathered(runs, lambda run: _place(run, keys)).values())
    groups = [_group(sample, metric, keys) for sample in samples]
    conditions = [key for key in keys if not is_choice(key)]
    contests = gathered(range(len(groups)), lambda index: _place(samples[index][0], conditions))
    differences = [
        difference
        for rivals in contests.values()
        for difference in _contest(rivals, groups, samples, metric)
    ]
    pooled = [
        key
        for key in free
        if key != SEED
        and any(len({frozen(run.value_of(key)) for run in sample}) > 1 for sample in samples)
    ]
    orders = _orders(groups, keys) if metric == "error_max" and LEVELS in keys else []
    return Statistics(
        metric=metric, by=keys, groups=groups, differences=differences, orders=orders, pooled=pooled
    )


def is_choice(key: str) -> bool:
    """Whether a key says how faults are met. The others say what is asked of the solver."""
    return key.partition(".")[0] == "recovery"


def _check_names(runs: Sequence[Observation], metric: str, keys: Sequence[str]) -> None:
    metrics = metrics_of(runs)
    if metric not in metrics:
        raise ScenarioError("metric", f"must be one of {', '.join(map(dotted, metrics))}")
    known = {*metrics, *(key for run in runs for key in (*run.values, *run.settings))}
    for key in keys:
        if runs and key not in known:
            hint = did_you_mean(key, sorted(known))
            raise ScenarioError("by", f'these runs have no key "{dotted(key)}"{hint}')


def _place(run: Observation, keys: Sequence[str]) -> Hashable:
    return tuple(frozen(run.value_of(key)) for key in keys)


def _values(runs: Sequence[Observation], metric: str) -> list[float]:
    """None at all unless every run counts: a mean over the lucky ones would flatter."""
    if any(run.summary.status != "converged" or run.struck for run in runs):
        return []
    values = [value for run in runs if (value := run.metrics.get(metric)) is not None]
    # A strategy records its own figures only where a fault struck.
    return values if len(values) == len(runs) or metric not in METRICS else []


def _group(runs: Sequence[Observation], metric: str, keys: Sequence[str]) -> Group:
    statuses = [run.summary.status for run in runs]
    solved = (run for run in runs if run.summary.status in ("converged", "not_converged"))
    baselines = [run.no_recovery for run in runs if run.no_recovery]
    baseline = None
    if len(baselines) == len(runs):
        baseline = estimate(_values(list(dict.fromkeys(baselines)), metric))
    return Group(
        **dict(estimate(_values(runs, metric))),
        keys={key: runs[0].value_of(key) for key in keys},
        runs=len(runs),
        converged=statuses.count("converged"),
        faultless=sum(not run.recoveries for run in solved),
        struck=sum(run.struck for run in runs),
        unfinished=statuses.count("queued") + statuses.count("running"),
        unit=clock_unit(runs[0].scenario) if metric_named(metric).on_clock else "",
        no_recovery=baseline,
        ids=[run.id for run in runs],
    )


def _contest(
    rivals: list[int], groups: list[Group], samples: list[list[Observation]], metric: str
) -> list[Difference]:
    """Compares rivals in pairs, and marks the one with the least mean if it beats all others."""
    means = {index: mean for index in rivals if (mean := groups[index].mean) is not None}
    if len(means) < 2:
        return []
    leader, *others = ranked = sorted(means, key=means.__getitem__)
    pairs = [(leader, other) for other in others]
    if len(ranked) <= _MOST_RIVALS_IN_ALL_PAIRS:
        pairs = list(combinations(ranked, 2))
    measured = {index: _by_circumstances(samples[index], metric) for index in ranked}
    repeats = all(_repeats_exactly(run, metric) for index in ranked for run in samples[index])
    differences = [_difference(first, second, measured, repeats) for first, second in pairs]
    beats_all = all(
        each.high is not None and each.high < 0 for each in differences if each.first == leader
    )
    decided = not any(groups[index].unfinished for index in rivals)
    groups[leader].best = beats_all and decided and metric_named(metric).is_cost
    return differences


def _repeats_exactly(run: Observation, metric: str) -> bool:
    """Whether a single run is the whole truth, and no sample."""
    scenario = run.scenario
    by_chance = scenario.random_faults.mtbf is not None or scenario.kills
    return scenario.clock == "modelled" and not by_chance and metric not in _WALL_TIMES


_Measured = dict[tuple[int, Hashable], float]


def _by_circumstances(runs: Sequence[Observation], metric: str) -> _Measured:
    """The mean value for each seed and each setting of all that is no choice of recovery."""
    values = defaultdict(list)
    for run in runs:
        if (value := run.metrics.get(metric)) is not None:
            given = ((key, frozen(each)) for key, each in run.settings.items() if key != "name")
            circumstances = frozenset(item for item in given if not is_choice(item[0]))
            values[run.scenario.random_faults.seed, circumstances].append(value)
    return {place: fmean(each) for place, each in values.items()}


def _difference(
    first: int, second: int, measured: dict[int, _Measured], repeats: bool
) -> Difference:
    ones, others = (measured[index] for index in (first, second))
    gaps = {place: value - others[place] for place, value in ones.items() if place in others}
    by_seed = gathered(gaps, lambda place: place[0])
    values = list(gaps.values())
    if len(by_seed) > 1 or not repeats:
        # Runs on one seed meet related faults, so together they count once.
        values = [fmean(gaps[place] for place in places) for places in by_seed.values()]
    found = estimate(values)
    if repeats and len(values) == 1:
        found.low = found.high = found.mean
    return Difference(**dict(found), first=first, second=second, pairs=len(values))


def _orders(groups: Sequence[Group], keys: Sequence[str]) -> list[Order]:
    others = [key for key in keys if key != LEVELS]
    orders = []
    for series in gathered(groups, lambda it: frozen([it.keys[key] for key in others])).values():
        points = sorted((it.keys[LEVELS], -math.log2(it.mean)) for it in series if it.mean)
        if len(points) > 1:
            levels, digits = zip(*points, strict=True)
            orders.append(
                Order(
                    keys={key: series[0].keys[key] for key in others},
                    levels=list(levels),
                    fitted=linear_regression(levels, digits).slope,
                    finest=linear_regression(levels[-2:], digits[-2:]).slope,
                )
            )
    return orders
