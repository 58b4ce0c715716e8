"""The parts of a relaunch that need no hosts."""

import errno
import os
import socket
from contextlib import contextmanager

import numpy as np
import pytest

from rollforward import ScenarioError, solve
from rollforward._cluster.copies import Copies
from rollforward._cluster.link import TOKEN, Link, Message
from rollforward._cluster.placement import Placement
from rollforward._cluster.roster import Roster
from rollforward._records.results import Process, Relaunch
from rollforward_ui._tables.hosts import host_table, relaunch_table
from tests.resilience.checks import SMALLEST, assert_recovered, fault, tiny


def test_ranks_are_spread_evenly_and_move_to_spare_hosts_first():
    placement = Placement(dict.fromkeys("abcde", 2), processes=5, spare_hosts=2)
    assert placement.ranks == {"a": [0, 1], "b": [2, 3], "c": [4], "d": [], "e": []}
    placement.keep_only({0, 1, 2, 3})
    placement.lose(["b", "d"])
    assert placement.ranks == {"a": [0, 1], "c": [], "e": [2, 3]}
    placement.lose(["e"])
    placement.lose(["c"])
    assert placement.members == [0, 1]


def test_hosts_of_unequal_size_get_no_more_than_their_room():
    assert Placement({"a": 3, "b": 1}, 4, 0).ranks == {"a": [0, 1, 2], "b": [3]}
    with pytest.raises(ValueError, match="room for 4 processes, not 5"):
        Placement({"a": 3, "b": 1}, 5, 0)


class KeptFiles(dict):
    """Holds descriptors as a keeper does."""

    def ask(self, kind, files=(), *, slot):
        if kind == "hold":
            self[slot] = os.dup(files[0])
        held = kind == "fetch" and slot in self
        return Message("answer", {}, files=[os.dup(self[slot])] if held else [])


def test_the_last_two_copies_outlive_a_rank_that_takes_on_more_blocks():
    keeper = KeptFiles()
    copies = Copies(keeper)
    for serial, size in ((1, 5), (2, 5), (3, 9)):
        assert copies.write(serial, np.full(size, float(serial)), neighbours=1)
    heir = Copies(keeper)
    assert heir.read(1) is None
    assert (heir.read(2).tolist(), heir.read(3).tolist()) == ([2] * 5, [3] * 9)
    assert Copies(KeptFiles()).read(3) is None


def test_both_copies_are_reserved_at_once():
    keeper = KeptFiles()
    Copies(keeper).write(1, np.ones(10**5), neighbours=1)
    assert [os.fstat(file).st_blocks * 512 > 8 * 10**5 for file in keeper.values()] == [True] * 2


def test_without_room_there_is_no_copy_and_no_crash(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert not Copies(KeptFiles()).write(1, np.ones(5), neighbours=10**9)
    monkeypatch.setattr(os, "posix_fallocate", full)
    copies = Copies(KeptFiles())
    assert not copies.write(1, np.ones(5), neighbours=1)
    assert copies.read(1) is None


@contextmanager
def calling(roster, **hello):
    command, variables = roster.keepers_command()
    with socket.create_connection(("127.0.0.1", int(command[-3]))) as peer:
        link = Link(peer, beat=10)
        link.tell("hello", **{"host": "a", "token": variables[TOKEN]} | hello)
        yield link


@pytest.mark.parametrize("hello", [{"token": "a guess"}, {"token": 7}, {"host": "z"}, {"host": []}])
def test_the_supervisor_hears_only_its_own_keepers(hello):
    roster = Roster(["a"], timeout=60)
    with calling(roster, **hello) as link, pytest.raises(ConnectionError):
        link.receive()
    assert roster.inbox.empty()


def test_a_host_that_was_silent_is_never_heard_again():
    roster = Roster(["a"], timeout=2)
    with calling(roster) as link:
        assert roster.inbox.get(timeout=60).kind == "hello"
        assert roster.inbox.get(timeout=60) == Message("lost", {"host": "a", "silent": True})
        link.tell("events", rank=0)
        with calling(roster) as again, pytest.raises(ConnectionError):
            again.receive()
    assert roster.inbox.empty()


def test_on_one_machine_a_host_is_all_ranks_and_there_is_no_second():
    result = solve(tiny({"after_cycle": 2, "host": 0}, mesh=SMALLEST))
    assert_recovered(result)
    assert result.recoveries[0].subdomains == [*range(6)]
    with pytest.raises(ScenarioError, match=r"faults\.0\.host: there is no host 1"):
        solve(tiny({"after_cycle": 2, "host": 1}, mesh=SMALLEST, ranks=2))


def test_the_tables_mark_the_lost_host_and_time_each_relaunch():
    result = solve(tiny(fault(2), mesh=SMALLEST))
    assert host_table(result).rows == relaunch_table(result).rows == []
    places = [("a", "working")] * 3 + [("b", "dead"), ("a", "spare")]
    result.processes = [
        Process(rank=rank, host=host, pid=1, state=state, subdomains=2 * (state == "working"))
        for rank, (host, state) in enumerate(places)
    ]
    loss = {"after_cycle": 2, "step": 3, "cause": "why"}
    result.relaunches = [
        Relaunch(**loss, lost_hosts=["b"], detect_seconds=30),
        Relaunch(**loss, lost_hosts=["c"], relaunch_seconds=4),
    ]
    assert [[cell.value for cell in row] for row in host_table(result).cells] == [
        ["b", "dead", 2, "–", "3", 0],
        ["c", "dead", 2, "–", "–", 0],
        ["a", "in use", None, "0–2, 4", "–", 6],
    ]
    assert [[cell.value for cell in row[2:]] for row in relaunch_table(result).cells] == [
        [None, 30, None, None],
        [1, 0, 4, result.recoveries[0].recover_seconds],
    ]
