"""From the API through broker, worker and solver and back, on both databases."""

import os
import signal

import psutil
import pytest

import rollforward
from tests.runner.scenarios import ENDLESS, FAULTY, TINY, lasting
from tests.support.live_server import LiveServer
from tests.support.waiting import wait_for


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def server(tmp_path_factory, request):
    url = None if request.param == "sqlite" else request.getfixturevalue("postgres").new_database()
    # With so long a timeout the worker never looks by itself: only the doorbell can start a run.
    settings = {"database_url": url, "cores": 2, "worker_timeout": 3600}
    with LiveServer(tmp_path_factory.mktemp("queue"), **settings) as server:
        yield server


def solver_pids(run):
    return [process["pid"] for process in run["processes"]]


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_queued_run_equals_a_direct_one(server, ranks):
    run = server.wait_for_run(server.submit(FAULTY | {"ranks": ranks}))
    direct = rollforward.solve(FAULTY)
    assert (run["status"], run["job_state"]) == ("converged", "exit status 0")
    assert [step["phase"] for step in run["history"]] == [step.phase for step in direct.history]
    assert run["crossing"] == pytest.approx(direct.crossing, abs=0.01)
    assert len(set(solver_pids(run))) == ranks
    assert len(server.get(f"runs/{run['id']}/subdomains", step=0)["estimates"]) == 48


@pytest.mark.parametrize("ranks", [1, 2])
def test_runs_share_their_processes(server, ranks):
    first, second = (server.wait_for_run(server.submit(TINY | {"ranks": ranks})) for _ in range(2))
    assert solver_pids(first) == solver_pids(second)


def test_a_study_shares_its_first_cycles(server):
    study = server.post("studies", FAULTY | {"ranks": 2}, afresh=True)
    runs = [server.wait_for_run(run["id"]) for run in study["runs"]]
    assert [run["history"][:4] for run in runs] == [runs[0]["history"][:4]] * 4


@pytest.mark.parametrize("ranks", [1, 2])
def test_steps_stream_while_the_run_goes_on_and_cancelling_ends_its_processes(server, ranks):
    run_id = server.submit(ENDLESS | {"ranks": ranks})
    indices = []
    for event in server.events(f"runs/{run_id}"):
        if event["event"] == "step":
            indices.append(event["index"])
            if event["index"] == 2:
                server.post(f"runs/{run_id}/cancel")
    run = server.get(f"runs/{run_id}")
    assert (run["status"], run["reason"]) == ("cancelled", "Cancelled on request.")
    assert indices == list(range(len(run["history"])))
    wait_for(lambda: all(map(is_gone, solver_pids(run))), "the solver to end", 10)


def test_a_crashed_solver_leaves_a_failed_run_with_its_reason_and_data(server):
    run_id = server.submit(ENDLESS)
    os.kill(*solver_pids(server.wait_for_steps(run_id)), signal.SIGSEGV)
    run = server.wait_for_run(run_id)
    assert run["status"] == "failed"
    assert "SIGSEGV" in run["reason"]
    assert len(run["history"]) >= 2
    assert server.wait_for_run(server.submit(TINY))["status"] == "converged"


def test_ranks_do_not_outlive_a_killed_mpiexec(server):
    run_id = server.submit(ENDLESS | {"ranks": 2})
    pids = solver_pids(server.wait_for_steps(run_id))
    psutil.Process(pids[0]).parent().kill()
    assert server.wait_for_run(run_id)["status"] == "failed"
    wait_for(lambda: all(map(is_gone, pids)), "the ranks to end", 10)


def test_a_mistake_that_only_the_solver_finds_is_the_runs_reason(server):
    run = server.wait_for_run(server.submit(TINY | {"problem": {"source": "log(x - 2)"}}))
    assert run["status"] == "failed"
    assert "problem.source" in run["reason"]


def test_a_rank_can_be_killed_on_request(server):
    run_id = server.submit(ENDLESS | {"ranks": 2, "recovery": {"strategy": "none"}})
    victim = solver_pids(server.wait_for_steps(run_id))[1]
    server.post(f"runs/{run_id}/faults", {"rank": 1, "mode": "kill"})
    run = server.wait_until(run_id, lambda run: run["recoveries"], "the fault")
    assert run["recoveries"][0]["dead_ranks"] == [1]
    assert is_gone(victim)
    server.wait_for_steps(run_id, len(run["history"]) + 3)
    server.post(f"runs/{run_id}/cancel")
    assert server.wait_for_run(run_id)["status"] == "cancelled"


def test_no_more_ranks_run_than_there_are_cores(server):
    first, second, third = (server.submit(ENDLESS) for _ in range(3))
    for run_id in (first, second):
        server.wait_for_steps(run_id)
    assert server.get(f"runs/{third}")["status"] == "queued"
    server.post(f"runs/{first}/cancel")
    server.wait_for_steps(third)
    for run_id in (second, third):
        server.post(f"runs/{run_id}/cancel")
        server.wait_for_run(run_id)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_new_worker_reads_on_where_a_killed_one_stopped(server, ranks):
    run_id = server.submit(lasting(20) | {"ranks": ranks})
    pids = solver_pids(server.wait_for_steps(run_id))
    (worker,) = server.family.members("worker")
    worker.kill()
    run = server.wait_for_run(run_id)
    assert run["status"] == "not_converged"
    assert [step["cycle"] for step in run["history"]] == list(range(21)), run["reason"]
    assert solver_pids(run) == pids
    wait_for(lambda: all(map(is_gone, pids)), "the old worker's solver to end")


def test_a_run_that_dies_together_with_its_worker_starts_again(server):
    run_id = server.submit(lasting(20))
    (solver,) = solver_pids(server.wait_for_steps(run_id))
    (worker,) = server.family.members("worker")
    worker.kill()
    os.kill(solver, signal.SIGKILL)
    run = server.wait_for_run(run_id)
    assert [step["cycle"] for step in run["history"]] == list(range(21)), run["reason"]
    assert solver_pids(run) != [solver]
