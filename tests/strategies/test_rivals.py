"""Buddy copies, Daly's interval, helpers for each loss, and what protection costs."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from rollforward import ScenarioError, load_scenario, run_study, solve
from rollforward._grids.reference import lattice
from rollforward._recovery import copies
from rollforward._run.planning import memory_needed
from rollforward._scenario.identity import content_hash
from rollforward._strategies import forms
from rollforward._strategies.baselines import daly_interval
from rollforward._strategies.buddy import Buddy
from rollforward.recovery import Strategy, strategy
from tests.resilience import simulation
from tests.resilience.checks import (
    assert_recovered,
    assert_same_history,
    endings,
    fault,
    fault_free,
    kill,
    tiny,
)
from tests.resilience.simulation import Network

FULL_BYTES = 48 * 165 * 8
EACH = {"helpers": "each"}


def buddy(**keys):
    return {"strategy": "buddy", "buddy": {"cost": 0} | keys}


def delay(*faults, **keys):
    result = solve(tiny(*faults, **keys))
    assert_recovered(result)
    return result.crossing - fault_free(result.scenario).crossing


def on_threads(table):
    scenario = load_scenario(table)
    return Network(scenario.processes, {}).run(scenario)[0]


def test_a_full_copy_leaves_no_trace_of_a_real_death():
    result = solve(tiny(kill(1, 4), kill(0, 9), ranks=2, spares=1, recovery=buddy()))
    twin = fault_free(result.scenario)
    assert_same_history(result, twin, kept=("global",))
    assert result.crossing == pytest.approx(twin.crossing, abs=0.01)
    assert [record.restored for record in result.recoveries] == [[*range(24, 48)], [*range(24)]]
    assert endings(result) == ["restored", "restored"]


def test_every_byte_of_a_copy_travels(monkeypatch):
    monkeypatch.setattr(copies, "_ROUND_BYTES", FULL_BYTES // 5)
    monkeypatch.setattr(copies, "_MESSAGE_BYTES", FULL_BYTES // 20)
    sent = []
    sendrecv = simulation._Communicator.sendrecv

    def counting(self, outgoing, incoming):
        sent.extend(each.nbytes for each in outgoing.values() if each.dtype == np.uint8)
        sendrecv(self, outgoing, incoming)

    monkeypatch.setattr(simulation._Communicator, "sendrecv", counting)
    result = on_threads(tiny(fault(rank=1), ranks=2, recovery=buddy()))
    assert sum(sent) == result.protection_traffic == (result.cycles - 0.5) * FULL_BYTES
    assert_same_history(result, fault_free(result.scenario), kept=("global",))


def test_each_form_s_bytes_and_delay():
    runs = {
        form: solve(tiny(fault(14), recovery=buddy(form=form)))
        for form in ("full", "single", "coarse", "lossy")
    }
    twin = fault_free(runs["full"].scenario)
    held = {form: run.protection_bytes for form, run in runs.items()}
    assert held["full"] == 2 * FULL_BYTES == 2 * held["single"] == held["coarse"] * 165 / 35
    assert runs["full"].protection_traffic == (twin.cycles - 1) * FULL_BYTES + 165 * 8
    assert runs["lossy"].protection_traffic < runs["full"].protection_traffic / 4
    late = {form: run.crossing - twin.crossing for form, run in runs.items()}
    assert abs(late["full"]) < 0.01
    assert (
        abs(late["lossy"])
        < 0.1
        < late["single"]
        < late["coarse"]
        < delay(fault(14), recovery={"strategy": "none"})
    )


def test_a_lossy_copy_errs_by_at_most_the_estimate():
    shares = []

    @strategy("mine")
    class Mine(Buddy):
        def after_cycle(self, solve):
            super().after_cycle(solve)
            Mine.last = solve.read()

        def recover(self, fault):
            super().recover(fault)
            shares.append(np.abs(fault.read() - Mine.last).max() / fault.error)

    faults = (fault(3), fault(6, subdomains=[29]), fault(9))
    solve(tiny(*faults, recovery=buddy(form="lossy") | {"strategy": "mine"}))
    assert shares == pytest.approx([0.9] * 3, abs=0.1)


def test_a_coarse_copy_is_exact_for_cubics_but_beside_the_edges():
    side = 32
    nodes = lattice(side).nodes()
    form = forms.Coarse(SimpleNamespace(side=side))
    a, b, c = nodes.T / side
    values = np.array([1 + a - 2 * b + 3 * c, a**3 - a * b * c + c**2])
    linear, cubic = np.abs(form.decode(form.encode(values).view(np.uint8)) - values) < 1e-14
    faces = np.sort(np.abs(np.diff(nodes, prepend=side, append=0)))
    assert linear.all()
    assert cubic[faces[:, 1] >= 6].all()
    assert 0.7 < cubic.mean() < 1


@pytest.mark.parametrize("form", ["full", "single", "coarse", "lossy"])
def test_a_plan_counts_the_memory_of_the_copies(form):
    table = tiny(mesh={"coarse_refinements": 2, "levels": 2}, recovery=buddy(form=form))
    safe, plain = (
        memory_needed(load_scenario(it), None) for it in (table, table | {"recovery": {}})
    )
    assert 0.85 < (safe - plain) / solve(table).protection_bytes < 1.25


def test_single_with_auto_beats_auto_alone():
    def mean(recovery):
        return np.mean([delay(fault(cycle), recovery=recovery) for cycle in (4, 8, 12)])

    keys = {"superman": 2}
    assert mean(buddy(form="single", then="auto") | keys) < mean({"strategy": "auto"} | keys)


@pytest.mark.parametrize("source", ["1e-60", "1e60"])
def test_auto_does_not_trust_a_single_copy_of_values_beyond_its_range(source):
    table = tiny(fault(6), problem={"source": source, "boundary": "0"})
    ways = (buddy(form="single", then="auto"), {"strategy": "auto"})
    copied, alone = (solve(table | {"recovery": way}).crossing for way in ways)
    assert copied == pytest.approx(alone, abs=0.01)


def test_copies_are_charged_and_grow_old():
    result = solve(tiny(fault(7), recovery=buddy(cost=2, interval=3, then="lrb")))
    record = result.recoveries[0]
    assert result.protection_times[:7] == [0, 0, 0, 2, 0, 0, 2]
    assert (record.start, record.figures, record.ended_by) == (11, {"copy_age": 1}, "bound")
    assert record.end == pytest.approx(13 + record.faulty_cycles * 1.25 / 4)


@pytest.mark.parametrize(
    ("struck", "interval", "said"),
    [(fault(7, subdomains=[5, 29]), 1, "copy was lost too"), (fault(7), 20, "before the first")],
)
def test_without_a_copy_auto_answers(struck, interval, said):
    result = solve(tiny(struck, recovery=buddy(interval=interval)))
    assert [said in text and "auto" in text for text in result.notices] == [True]
    assert_same_history(result, solve(tiny(struck, recovery={"strategy": "auto"})))


def test_a_copy_that_is_erased_stays_lost_until_the_next_one():
    faults = (fault(4, subdomains=[29]), fault(5), fault(7))
    result = solve(tiny(*faults, recovery=buddy(interval=3)))
    assert [record.restored for record in result.recoveries] == [[29], [], [5]]


@pytest.mark.parametrize("hosts", ["a", "aa", "aaaaa", "ab", "aab", "aaaab", "abab", "aabbcc"])
@pytest.mark.parametrize("subdomains", [7, 48])
def test_a_copy_lies_on_another_host_or_else_on_another_rank(hosts, subdomains):
    owner = np.arange(subdomains) * len(hosts) // subdomains
    holder = copies.holders(owner, dict(enumerate(hosts)))
    names = np.array(list(hosts))
    assert ((names[holder] != names[owner]) == (len(set(hosts)) > 1)).all()
    assert ((holder != owner) == (len(hosts) > 1)).all()


@pytest.mark.parametrize(
    "recovery",
    [
        buddy(form="lossy", cost=0.1, interval=2, then="auto") | EACH,
        buddy(form="coarse", then="lrb"),
        {"strategy": "checkpoint", "checkpoint_interval": "daly"},
    ],
    ids=["lossy", "coarse", "daly"],
)
def test_the_history_does_not_depend_on_the_ranks(recovery):
    table = tiny(fault(3, subdomains=[2, 26, 40]), solver={"tolerance": 1e-6}, recovery=recovery)
    table["random_faults"] = {"mtbf": 2, "max_faults": 3}
    alone = solve(table)
    for ranks in (2, 5):
        shared = on_threads(table | {"ranks": ranks})
        assert_same_history(alone, shared)
        assert shared.protection_traffic == pytest.approx(alone.protection_traffic, rel=1e-3)


@pytest.mark.parametrize(("cost", "mtbf"), [(1, 10), (0.2, 500), (5, 4)])
def test_daly_s_interval_minimises_the_expected_time(cost, mtbf):
    def expected(interval):
        return math.expm1((interval + cost) / mtbf) / interval

    best = minimize_scalar(expected, bounds=(0.01, mtbf), method="bounded").x
    assert daly_interval(cost, mtbf) == pytest.approx(best, rel=0.03)


def test_daly_takes_its_interval_from_the_scenario():
    keys = {"recovery": {"strategy": "checkpoint", "checkpoint_interval": "Daly"}}
    result = solve(tiny(random_faults={"mtbf": 10}, **keys))
    assert result.notices == ["Daly's interval is 4 cycles."]
    assert np.flatnonzero(result.protection_times).tolist()[:3] == [4, 8, 12]
    with pytest.raises(ScenarioError, match=r"checkpoint_interval: .* set random_faults\.mtbf"):
        load_scenario(keys)
    with pytest.raises(ScenarioError, match='from 1 to 10,000, or "daly", not "young"'):
        load_scenario({"recovery": {"checkpoint_interval": "young"}})


@pytest.mark.parametrize("name", ["lrb", "auto"])
def test_two_distant_faults_cost_little_more_than_one(name):
    keys = {"strategy": name, "superman": 2}
    alone = max(delay(fault(7, subdomains=[place]), recovery=keys) for place in (2, 44))
    both = fault(7, subdomains=[2, 44])
    assert delay(both, recovery=keys | EACH) < alone + 0.5 < delay(both, recovery=keys)


def test_a_recovery_goes_on_through_a_fault_elsewhere_and_recouples_first():
    keys = {"superman": 1} | EACH
    alone = solve(tiny(fault(8), recovery=keys)).recoveries[0]
    result = solve(tiny(fault(8), fault(8, subdomains=[44], after_faulty_cycle=3), recovery=keys))
    assert_recovered(result)
    early, late = result.recoveries[1].parts
    assert (early.subdomains, late.subdomains) == ([5], [44])
    assert 3 + early.faulty_cycles == alone.faulty_cycles
    assert alone.end <= early.end < alone.end + 1 < late.end


def test_each_gets_through_faults_that_overwhelm_shared_helpers():
    table = tiny(fault(5), solver={"tolerance": 1e-6})
    table["random_faults"] = {"mtbf": 0.25, "max_faults": 45}
    assert "faster than" in solve(table | {"recovery": {"superman": 3}}).reason
    assert_recovered(solve(table | {"recovery": {"superman": 3} | EACH}))


def test_on_the_wall_clock_each_loss_has_its_own_ranks():
    keys = {"ranks": 2, "spares": 2, "clock": "wall", "recovery": {"superman": 1} | EACH}
    result = on_threads(tiny(fault(6, subdomains=[2, 44]), **keys))
    assert_recovered(result)
    assert result.recoveries[0].faulty_ranks == [2, 3]
    assert [part.subdomains for part in result.recoveries[0].parts] == [[2], [44]]


def test_a_study_counts_protection_and_cores():
    ways = [{"strategy": "checkpoint", "checkpoint_interval": 4}, buddy(cost=0.5), EACH]
    study = run_study(tiny(fault(7, subdomains=[2, 44]), vary={"recovery": ways}))
    twin = study.runs[0].result
    means = {
        metric: [group.mean for group in study.summary(metric).groups]
        for metric in ("calm_cost", "core_time", "crossing", "protection_bytes")
    }
    calm = [solve(tiny(recovery=way)).crossing - twin.crossing for way in ways]
    assert means["calm_cost"] == pytest.approx(calm)
    assert np.divide(means["core_time"], means["crossing"]) == pytest.approx([48, 48, 56])
    assert means["protection_bytes"] == [2 * FULL_BYTES, 2 * FULL_BYTES, 0]


def test_the_new_keys_at_their_defaults_change_no_hash():
    spelled = load_scenario({"recovery": {"helpers": "shared", "buddy": {"form": "full"}}})
    assert content_hash(spelled) == content_hash(load_scenario({}))
    assert not {"buddy", "helpers"} & spelled.model_dump()["recovery"].keys()


def test_a_copy_must_be_numbers():
    @strategy("mine")
    class Mine(Strategy):
        def after_cycle(self, solve):
            solve.send_copies(str)

    assert "must return bytes or an array" in solve(tiny(recovery={"strategy": "mine"})).reason
