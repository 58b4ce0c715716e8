"""The order in which faults strike."""

import pytest

from rollforward import load_scenario, solve
from rollforward._meshes.building import build_mesh
from rollforward._recovery.schedule import Schedule
from tests.resilience.checks import assert_recovered, fault, tiny


def schedule_of(**keys):
    scenario = load_scenario(tiny(**keys))
    return Schedule.of(scenario, build_mesh(scenario))


def test_a_fault_waits_for_the_recovery_from_one_inside_the_cycle():
    inside = fault(7, into_cycle=0.5, subdomains=[0])
    result = solve(tiny(inside, fault(7, after_faulty_cycle=2, subdomains=[5])))
    assert_recovered(result)
    first, second = result.recoveries
    assert (first.subdomains, first.start) == ([0], pytest.approx(7.5))
    assert (first.faulty_cycles, first.ended_by) == (2, "fault")
    assert (second.subdomains, second.start) == ([0, 5], first.end)


def test_it_takes_the_first_recovery_after_its_cycle():
    faults = [fault(7, subdomains=[0]), fault(7, into_cycle=0.5, subdomains=[1])]
    result = solve(tiny(*faults, fault(7, after_faulty_cycle=2, subdomains=[5])))
    assert [each.subdomains for each in result.recoveries] == [[0], [0, 5], [1]]


def test_the_schedule_knows_when_max_faults_held_a_fault_back():
    few, more = (schedule_of(random_faults={"mtbf": 2, "max_faults": most}) for most in (3, 4))
    assert few.random == more.random[:3]
    fourth = more.random[3][0]
    assert few.held_back(fourth)
    assert not few.held_back(fourth - 1e-3)
    assert not schedule_of().held_back(1e9)
