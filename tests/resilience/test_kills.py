"""Planned kills of real ranks. The survivors of one solve are the ranks of the next."""

from functools import cache

import pytest

from rollforward import solve
from rollforward._run.folder import RunFolder
from rollforward._run.launch import mpiexec_command
from tests.resilience.checks import (
    assert_recovered,
    assert_same_history,
    endings,
    fault,
    kill,
    tiny,
)
from tests.resilience.jobs import Batch

CHECKPOINT = {"strategy": "checkpoint", "checkpoint_interval": 3}
ON_SIX = {
    "rank 0": tiny(kill(0), ranks=5, spares=1),
    "two at once": tiny(kill(0, 3, into_cycle=0.5), kill(2, 3, into_cycle=0.5), ranks=5),
    "too few left": tiny(ranks=6),
    "checkpoint and no spare": tiny(kill(1), ranks=3, recovery=CHECKPOINT),
    "everyone": tiny(kill(0), kill(1), ranks=2),
    "the only worker": tiny(kill(0), ranks=1, spares=1, recovery=CHECKPOINT),
}
ON_FIVE = {
    "a spare": tiny(kill(3), ranks=3, spares=2),
    "in a recovery": tiny(fault(8), kill(1, 8, after_faulty_cycle=1), ranks=4),
    "wall": tiny(kill(0, 7), ranks=2, spares=1, clock="wall", recovery={"superman": 1}),
}
JOBS = {6: ON_SIX, 5: ON_FIVE}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    @cache
    def job(processes):
        return Batch(tmp_path_factory.mktemp("kills"), mpiexec_command(processes), JOBS[processes])

    return lambda name: job(next(size for size in JOBS if name in JOBS[size]))


@pytest.fixture
def run(runs):
    def checked(name):
        result = runs(name)[name]
        assert_recovered(result)
        assert_same_history(result, RunFolder(runs(name).folder / name).result())
        return result

    return checked


def states(result):
    return [each.state[0] for each in result.processes]


@pytest.mark.parametrize(
    "name",
    ["rank 0", "two at once", "checkpoint and no spare", "the only worker", "in a recovery"],
)
def test_a_kill_gives_the_history_of_an_erasure(run, name):
    killed = run(name)
    record, table = killed.recoveries[-1], killed.scenario.model_dump()
    earlier = {number for each in killed.recoveries[:-1] for number in each.subdomains}
    lost = {"rank": None, "mode": "erase", "subdomains": sorted({*record.subdomains} - earlier)}
    faults = [each | lost if each["mode"] == "kill" else each for each in table["faults"]]
    assert_same_history(killed, solve(table | {"ranks": 1, "spares": 0, "faults": faults}))
    assert record.mode == "kill"
    assert record.dead_ranks == [
        each.rank for each in killed.scenario.faults if each.mode == "kill"
    ]
    for phase in ("detect", "repair", "rebuild", "recover"):
        assert 0 < record[f"{phase}_seconds"] < killed.seconds


def test_a_spare_takes_over_from_the_writer_of_the_events(run, runs):
    result = run("rank 0")
    assert states(result) == list("dwwwww")
    assert result.processes[5].subdomains == len(result.recoveries[0].subdomains)
    assert runs("rank 0").ranks_that_answered("rank 0") == [1, 2, 3, 4, 5]


def test_with_no_spare_the_survivors_share_the_work(run):
    assert [each.subdomains for each in run("two at once").processes] == [0, 16, 0, 16, 16]


def test_a_spare_reads_the_dead_ranks_checkpoint(run):
    result = run("the only worker")
    assert (states(result), endings(result)) == (list("dw"), ["rollback"])
    assert result.history[6].estimate == pytest.approx(result.history[3].estimate)


def test_the_death_of_a_spare_costs_nothing(run):
    result = run("a spare")
    assert states(result) == list("wwwds")
    assert_same_history(result, solve(tiny()))


def test_the_last_ranks_are_erased_in_place_of_killed(run):
    result = run("everyone")
    assert states(result) == list("ww")
    assert any("no rank would be left" in text for text in result.notices)


def test_on_the_wall_clock_the_spare_is_the_faulty_side(run):
    (record,) = run("wall").recoveries
    assert (record.dead_ranks, record.faulty_ranks, record.ended_by) == ([0], [2], "bound")


def test_a_later_solve_says_that_ranks_have_died(runs):
    assert "only 3 of 6 are alive" in runs("too few left")["too few left"]
