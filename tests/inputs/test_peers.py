"""The benchmark's peers must solve the very system that we solve, or its ratios mean nothing."""

from dataclasses import replace
from xml.etree import ElementTree

from benchmarks.peers.plot import plot
from benchmarks.peers.race import Race


def test_a_peer_ends_with_our_error_and_a_different_answer_is_noticed(tmp_path):
    race = Race(cells=32, ranks=1)
    race.run(["paper", "pyamg"], 1, tmp_path)
    assert race.absent == {}
    assert race.agrees
    assert "PyAMG" in race.table()
    assert "PyAMG" in ElementTree.fromstring(plot([race])).itertext()
    race.timings["pyamg"].append(replace(race.best["pyamg"], error=race.best["pyamg"].error * 1.01))
    assert not race.agrees
