"""Means, intervals and paired comparisons on seeded figures, against SciPy."""

import numpy as np
import pytest
from scipy import stats

from rollforward import ScenarioError
from rollforward._records.observations import Observation
from rollforward._records.results import Recovery, Summary
from rollforward._records.statistics import SEED, summarise
from rollforward._scenario.study import plan_study

STRATEGY = "recovery.strategy"
MTBF = "random_faults.mtbf"
RANDOM = {"random_faults": {"mtbf": 8}}
FAULT = Recovery(after_cycle=1, subdomains=[0], step=2, strategy="lrb")


def invented(table, vary, delay_of):
    """The study's combinations, with made-up delays; None is a run that did not converge."""
    runs = []
    for index, planned in enumerate(plan_study(table | {"vary": vary}).runs):
        if planned.role == "variant":
            delay = delay_of(*planned.values.values())
            summary = Summary(status="not_converged")
            if delay is not None:
                summary = Summary(status="converged", crossing=16 + delay, seconds=delay)
            twin = Observation("twin", "", planned.scenario, Summary(crossing=16))
            faults = [FAULT] if delay != 0 else []
            runs.append(Observation(str(index), "", planned.scenario, summary, faults))
            runs[-1].values = planned.values
            runs[-1].twin = twin
    return runs


def best(statistics):
    return [tuple(group.keys.values()) for group in statistics.groups if group.best]


@pytest.mark.parametrize("count", [2, 3, 10, 200])
def test_intervals_and_differences_agree_with_scipy(count):
    chance = np.random.default_rng(count)
    delays = {"lrb": chance.exponential(2, count)}
    delays["grb"] = delays["lrb"] + chance.normal(0.3, 0.2, count)
    vary = {STRATEGY: ["lrb", "grb"], SEED: f"0..{count - 1}"}
    found = summarise(invented(RANDOM, vary, lambda strategy, seed: delays[strategy][seed]))
    assert found.by == [STRATEGY]
    for group, values in zip(found.groups, delays.values(), strict=True):
        interval = stats.t.interval(0.95, count - 1, values.mean(), stats.sem(values))
        assert (group.mean, group.low, group.high) == pytest.approx((values.mean(), *interval))
    (pair,) = found.differences
    first, second = (delays[found.groups[at].keys[STRATEGY]] for at in (pair.first, pair.second))
    paired = stats.ttest_rel(first, second)
    assert (pair.low, pair.high) == pytest.approx(tuple(paired.confidence_interval()))
    assert bool(best(found)) == (paired.pvalue < 0.05)


def test_pairing_sees_a_gap_that_the_groups_own_intervals_hide():
    luck = np.random.default_rng(0).exponential(3, 20)
    vary = {STRATEGY: ["grb", "lrb"], SEED: "0..19"}
    found = summarise(invented(RANDOM, vary, lambda it, seed: luck[seed] + 0.1 * (it == "grb")))
    assert found.groups[0].low < found.groups[1].mean
    assert best(found) == [("lrb",)]


def test_the_least_mean_is_not_best_unless_it_beats_every_rival():
    delays = {"lrb": [1, 2, 3], "grb": [1.5, 1.8, 3.1], "none": [6, 7, 8.1]}
    vary = {STRATEGY: list(delays), SEED: "0..2"}
    assert best(summarise(invented(RANDOM, vary, lambda it, seed: delays[it][seed]))) == []


def test_a_group_with_a_failed_or_struck_run_has_no_mean_and_is_never_best():
    delays = {"none": [None, 0, 0], "lrb": [1, 0, 2], "grb": [2, 1, 3.01], "auto": [0.1, 0, 0.1]}
    runs = invented(RANDOM, {STRATEGY: list(delays), SEED: "0..2"}, lambda a, b: delays[a][b])
    runs[-1].struck_on_request = True
    found = summarise(runs)
    counts = [(it.runs, it.converged, it.faultless, it.struck, it.mean) for it in found.groups]
    assert counts[:2] == [(3, 2, 2, 0, None), (3, 3, 1, 0, pytest.approx(1))]
    assert counts[3] == (3, 3, 1, 1, None)
    assert best(found) == [("lrb",)]
    runs[0].summary = Summary(status="running")
    assert best(summarise(runs)) == []


def test_only_ways_to_recover_are_rivals_and_only_exact_runs_need_no_seeds():
    vary = {"faults.0.after_cycle": [3, 7], "recovery.kappa": [1, 2]}

    def delay(cycle, kappa):
        return cycle + abs(cycle - 5 * kappa + 2)

    runs = invented({"faults": [{}]}, vary, delay)
    assert best(summarise(runs)) == [(3, 1), (7, 2)]
    assert best(summarise(runs, "seconds")) == []
    assert best(summarise(invented({"faults": [{}]}, vary, lambda *_: 1))) == []
    for by_chance in ({"clock": "wall"}, RANDOM):
        assert best(summarise(invented({"faults": [{}]} | by_chance, vary, delay))) == []


def test_runs_on_one_seed_count_once_in_a_difference_and_pooling_is_named():
    gaps = [0.1, 1, 2]
    vary = {STRATEGY: ["lrb", "grb"], MTBF: "1..20", SEED: "0..2"}
    runs = invented({}, vary, lambda it, mtbf, seed: 1 + gaps[seed] * (it == "grb"))
    found = summarise(runs, by=[STRATEGY])
    assert (found.pooled, found.differences[0].pairs, best(found)) == ([MTBF], 3, [])
    assert summarise(runs).pooled == []


def test_cycles_and_seconds_never_share_a_group():
    vary = {"clock": ["modelled", "wall"], "recovery.kappa": [1]}
    runs = invented({"faults": [{}]}, vary, lambda clock, _: 0.09 if clock == "wall" else 0.46)
    found = summarise(runs, by=["recovery.kappa"])
    assert [(group.unit, group.runs, group.best) for group in found.groups] == [
        ("cycles", 1, False),
        ("s", 1, False),
    ]


def test_a_strategys_own_figure_is_a_metric():
    runs = invented(RANDOM, {SEED: "0..2"}, lambda seed: seed)
    runs[1].recoveries = [FAULT.model_copy(update={"figures": {"digits": it}}) for it in (2, 4)]
    runs[2].recoveries = [FAULT.model_copy(update={"figures": {"digits": 7, "odd": None}})]
    assert summarise(runs, "figures.digits").groups[0].mean == 5
    with pytest.raises(ScenarioError, match=r"metric: must be one of delay, .* figures.digits$"):
        summarise(runs, "digits")
    with pytest.raises(ScenarioError, match=r'by: .* did you mean "recovery\.kappa"'):
        summarise(runs, by=["recovery.kapa"])
