import numpy as np
import pytest
from scipy import stats

from rollforward import load_scenario, solve
from rollforward._meshes.building import build_mesh
from rollforward._recovery.schedule import Schedule
from tests.resilience.checks import assert_recovered, assert_same_history, endings, tiny


def drawn(**settings):
    scenario = load_scenario(tiny(random_faults=settings))
    return Schedule.of(scenario, build_mesh(scenario)).random


@pytest.mark.parametrize(
    ("distribution", "shape", "law"),
    [
        ("exponential", 0.7, stats.expon),
        ("weibull", 0.7, stats.weibull_min(0.7)),
        ("weibull", 3.0, stats.weibull_min(3.0)),
    ],
)
def test_gaps_follow_their_law_and_average_the_mtbf(distribution, shape, law):
    times, faults = zip(
        *drawn(mtbf=5, distribution=distribution, shape=shape, max_faults=10_000), strict=True
    )
    gaps = np.diff(times, prepend=0)
    assert gaps.mean() == pytest.approx(5, rel=0.05)
    assert stats.kstest(gaps / 5 * law.mean(), law.cdf).pvalue > 0.01
    places = np.bincount([each.subdomains[0] for each in faults], minlength=48)
    assert stats.chisquare(places).pvalue > 0.01


def test_the_seed_decides_the_run():
    one, same, other = (solve(tiny(random_faults={"mtbf": 6, "seed": seed})) for seed in (1, 1, 2))
    assert_same_history(one, same)
    assert one.recoveries[0].start != other.recoveries[0].start


def test_faults_strike_when_and_where_they_were_drawn_even_during_a_recovery():
    settings = {"mtbf": 1, "seed": 3, "max_faults": 12}
    result = solve(tiny(random_faults=settings, recovery={"superman": 2}))
    assert_recovered(result)
    assert "fault" in endings(result)
    for (moment, fault), record in zip(drawn(**settings), result.recoveries, strict=True):
        assert record.start == pytest.approx(moment)
        assert fault.subdomains[0] in record.subdomains


def test_a_run_that_faults_outpace_still_ends():
    keys = {"random_faults": {"mtbf": 1.5}, "solver": {"max_cycles": 8}}
    result = solve(tiny(**keys, recovery={"strategy": "none"}))
    assert (result.status, result.cycles) == ("not_converged", 8)


def test_a_recovery_that_faults_outpace_ends_after_the_last_of_them():
    result = solve(tiny(random_faults={"mtbf": 0.2, "max_faults": 20}))
    assert_recovered(result)
    assert endings(result).count("fault") == 19
