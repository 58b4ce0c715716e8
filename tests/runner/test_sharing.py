"""Runs of a batch share their processes, set-up and first cycles, and nothing else."""

import time

import psutil
import pytest

from rollforward import load_scenario, run_study, solve
from rollforward._run import launch
from rollforward._run.runner import Runner
from rollforward._run.sharing import LOOK_AHEAD, cycles_to_keep
from tests.resilience.jobs import Batch

BASE = {"mesh": {"divisions": 2, "coarse_refinements": 1, "levels": 2}}
SOLVERS = {
    "paper": {},
    "fast": {"preset": "fast"},
    "robust": {"robust": True},
    "robust and mixed": {"robust": True, "precision": "mixed"},
}
PLUGIN = """
import os, signal
from rollforward.recovery import bound

calls = []

@bound("counting")
def counting(survivors, crash=False):
    if crash:
        os.kill(os.getpid(), signal.SIGSEGV)
    calls.append(os.environ.get("LEFT_BEHIND"))
    os.environ["LEFT_BEHIND"] = "yes"
    return float(len(calls) + calls.count("yes"))
"""


def erase(cycle, *subdomains, **keys):
    return {"after_cycle": cycle, "subdomains": list(subdomains or [5])} | keys


# In an order that makes each find what another has left.
RUNS = {
    "twin": {},
    "lrb": {"faults": [erase(3)]},
    "none": {"faults": [erase(3, 7, 8)], "recovery": {"strategy": "none"}},
    "earlier": {"faults": [erase(2), erase(3, 9, into_cycle=0.4)]},
    "grb": {"faults": [erase(3)], "recovery": {"strategy": "grb", "kappa": 10}},
    "auto": {"faults": [erase(3)], "recovery": {"strategy": "auto"}},
    "side by side": {"faults": [erase(3, 2, 44)], "recovery": {"helpers": "each"}},
    "buddy": {"faults": [erase(3)], "recovery": {"strategy": "buddy", "buddy": {"form": "lossy"}}},
    "checkpoint": {"faults": [erase(3)], "recovery": {"strategy": "checkpoint"}},
    "inside": {"faults": [erase(3, into_cycle=0.5)]},
    "diverging": {"solver": {"smoother": "jacobi", "relaxation": 4, "pre_smoothing": 50}},
    "after it": {"faults": [erase(3, 0)]},
    "another source": {"faults": [erase(3)], "problem": {"source": "1 + x"}},
}
SHARING = ("lrb", "none", "earlier", "grb", "auto", "side by side", "after it")


def tables(solver, **keys):
    return {
        name: BASE | run | keys | {"solver": solver | {"tolerance": 1e-8} | run.get("solver", {})}
        for name, run in RUNS.items()
    }


def in_a_batch(tables):
    scenarios = [load_scenario(table) for table in tables.values()]
    with Runner(many=True) as runner:
        return {
            name: runner.solve(scenarios[at], None, later=scenarios[at + 1 :][:LOOK_AHEAD])
            for at, name in enumerate(tables)
        }


def timeless(value):
    """A result without what was measured by the clock, or names its process."""
    if isinstance(value, list):
        return list(map(timeless, value))
    if not isinstance(value, dict):
        return value
    own = ("id", "pid", "timings", "provenance")
    return {k: timeless(v) for k, v in value.items() if k not in own and "seconds" not in k}


def shares_cycles(result, twin):
    return result.history[:3] == twin.history[:3]  # down to their seconds


@pytest.mark.parametrize("solver", SOLVERS)
def test_each_run_is_bit_for_bit_a_lone_one(solver):
    given = tables(SOLVERS[solver])
    batched = in_a_batch(given)
    for name, table in given.items():
        assert timeless(batched[name].to_dict()) == timeless(solve(table).to_dict()), name
    sharing = [name for name in RUNS if shares_cycles(batched[name], batched["twin"])]
    assert sharing == ["twin", *(() if solver == "robust and mixed" else SHARING)]


def test_likewise_on_two_ranks_and_a_spare_that_one_launch_has_started(tmp_path):
    given = tables({}, ranks=2, spares=1)
    batched = in_a_batch(given)
    lone = Batch(tmp_path, launch.mpiexec_command(3), given)
    for name in given:
        assert timeless(batched[name].to_dict()) == timeless(lone[name].to_dict()), name
    assert all(shares_cycles(batched[name], batched["twin"]) for name in SHARING)
    (pids,) = {tuple(each.pid for each in result.processes) for result in batched.values()}
    assert not any(map(psutil.pid_exists, pids))


def test_seconds_include_the_shared_cycles():
    def slow_the_twin(index, event):
        if index == 0 and event.event == "step" and event.index == 1:
            time.sleep(0.2)

    study = run_study(BASE | {"faults": [erase(3)]}, on_event=slow_the_twin)
    for result in (run.result for run in study.runs):
        seconds = [step.seconds for step in result.history]
        assert seconds == sorted(seconds)
        assert result.seconds >= seconds[-1] > seconds[2] > 0.2


@pytest.mark.parametrize(
    "keys",
    [
        {"clock": "wall", "recovery": {"strategy": "none"}},
        {"solver": {"track_error": True}},
        {"output": {"field_cycles": [1]}},
        {"random_faults": {"mtbf": 2}},
        {"recovery": {"strategy": "checkpoint"}},
        {"recovery": {"strategy": "buddy"}},
    ],
    ids=str,
)
def test_which_runs_share_no_cycles(keys):
    plain, other = (load_scenario(BASE | {"faults": [erase(3)]} | it) for it in ({}, keys))
    assert cycles_to_keep(plain, [plain]) == [3]
    assert cycles_to_keep(other, [other]) == cycles_to_keep(plain, [other]) == []


def test_a_plug_in_starts_afresh_in_each_run_and_its_crash_costs_only_that_run(
    tmp_path, monkeypatch
):
    (tmp_path / "counting.py").write_text(PLUGIN)
    monkeypatch.setenv("ROLLFORWARD_PLUGINS", str(tmp_path / "counting.py"))
    given = {
        at: BASE | {"faults": [erase(3)], "recovery": {"strategy": "counting", "options": options}}
        for at, options in enumerate([{}, {}, {"crash": True}, {}])
    }
    first, second, crashed, last = in_a_batch(given).values()
    assert [each.recoveries[0].sigma for each in (first, second, last)] == [1, 1, 1]
    assert first.processes == second.processes != last.processes
    assert (crashed.status, crashed.cycles) == ("failed", 3)


def test_a_kill_costs_the_next_run_nothing():
    kill = {"faults": [{"after_cycle": 2, "rank": 1, "mode": "kill"}]}
    given = {"kill": BASE | kill | {"ranks": 2}, "next": BASE | {"ranks": 2}}
    killed, after = in_a_batch(given).values()
    assert (killed.status, killed.recoveries[0].dead_ranks) == ("converged", [1])
    assert (after.status, [it.state for it in after.processes]) == ("converged", ["working"] * 2)
