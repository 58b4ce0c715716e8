"""Deaths aimed at single messages, on simulated ranks. The other files use real ones."""

import random
from collections import Counter

import pytest

import rollforward
from rollforward._records.events import read_events
from rollforward._run.folder import RunFolder
from tests.resilience.checks import SMALLEST, assert_recovered, fault, kill, phases, tiny
from tests.resilience.simulation import Network

QUICK = {"tolerance": 1e-7, "pre_smoothing": 2, "post_smoothing": 2}
CASES = {
    "lrb": {"ranks": 3, "spares": 1},
    "no spare": {"ranks": 3, "recovery": {"strategy": "own"}},
    "wall": {"ranks": 2, "spares": 2, "clock": "wall", "recovery": {"superman": 1}},
    "auto": {"ranks": 3, "clock": "wall", "recovery": {"strategy": "auto"}},
    "checkpoint": {"ranks": 3, "recovery": {"strategy": "checkpoint", "checkpoint_interval": 2}},
    "buddy": {
        "ranks": 3,
        "spares": 1,
        "recovery": {"strategy": "buddy", "buddy": {"form": "lossy"}},
    },
    "each": {
        "ranks": 3,
        "clock": "wall",
        "faults": [fault(3, subdomains=[0, 3])],
        "recovery": {"helpers": "each", "superman": 1},
    },
    "one worker": {"ranks": 1, "spares": 2, "recovery": {"strategy": "checkpoint"}},
    "planned kill": {"ranks": 3, "spares": 1, "faults": [kill(1, 2)]},
    "diagnostics": {
        "ranks": 2,
        "spares": 1,
        "solver": QUICK | {"start": "fmg", "track_error": True},
        "output": {"field_cycles": [1], "vtu": False},
    },
}


def scenario_of(case):
    return rollforward.load_scenario(
        tiny(fault(3), mesh=SMALLEST, solver=QUICK, wait_limit=30) | CASES[case]
    )


def survive(scenario, dooms, path):
    folder, network = (
        RunFolder.create(path, scenario, "simulated"),
        Network(scenario.processes, dooms),
    )
    result, *others = network.run(scenario, folder)
    assert_recovered(result)
    assert all(other == result for other in others)

    written, events = folder.result(), read_events(folder.events)[0]
    assert_recovered(written)
    assert phases(written) == phases(result)
    assert [e.index for e in events if e.event == "step"] == [*range(len(result.history))]
    counts = Counter(event.event for event in events)
    assert counts["finished"] == 1
    assert counts["fields"] == len(scenario.output.field_cycles)
    assert all(each.recover_seconds or each.ended_by == "fault" for each in written.recoveries)
    assert not folder.checkpoints.exists()
    return network


@pytest.mark.parametrize("case", CASES)
def test_ranks_may_die_at_any_message(case, tmp_path):
    scenario, chance = scenario_of(case), random.Random(case)
    sent = survive(scenario, {}, tmp_path / "undisturbed").sent
    for trial in range(6):
        victims = chance.sample(range(scenario.processes), 2 - (scenario.kills or trial % 2))
        dooms = {rank: chance.randrange(scenario.processes, sent[rank]) for rank in victims}
        print(dooms)
        survive(scenario, dooms, tmp_path / str(trial))


def test_the_writer_may_die_at_each_of_its_first_and_last_messages(tmp_path):
    table = tiny(ranks=2, mesh=SMALLEST, solver=QUICK | {"tolerance": 1e-2})
    table["recovery"] = {"strategy": "checkpoint", "checkpoint_interval": 1}
    scenario = rollforward.load_scenario(table)
    last = survive(scenario, {}, tmp_path / "undisturbed").sent[0]
    for messages in (*range(2, 24), *range(last - 16, last)):
        assert survive(scenario, {0: messages}, tmp_path / str(messages)).dead == {0}


def test_a_planned_kill_happens_even_if_another_death_comes_first(tmp_path):
    scenario = rollforward.load_scenario(tiny(kill(1, 0), ranks=3, mesh=SMALLEST, solver=QUICK))
    sent = survive(scenario, {}, tmp_path / "undisturbed").sent[1]
    for messages in range(sent - 15, sent + 3, 2):
        assert survive(scenario, {0: messages}, tmp_path / str(messages)).dead == {0, 1}
