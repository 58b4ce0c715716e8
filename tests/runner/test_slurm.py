"""Runs through a real one-node Slurm."""

import os
import signal

import pytest
import tomli_w

from rollforward._run.folder import RunFolder
from rollforward._scenario.model import Scenario
from rollforward_server._launchers.slurm import SlurmLauncher
from rollforward_server._launchers.targets import Target
from rollforward_server._queue.follower import Follower
from tests.runner.scenarios import ENDLESS, FAULTY, TINY, lasting
from tests.support.live_server import LiveServer
from tests.support.processes import rollforward
from tests.support.slurm import Slurm
from tests.support.waiting import wait_for

CACHES = ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")
QUICK = {"poll_seconds": 0.5}
TARGETS = {
    "cluster": QUICK | {"partition": "main", "time_limit": "10", "setup": ["echo set-up ran"]},
    "late": QUICK | {"setup": ["scontrol update JobId=$SLURM_JOB_ID EndTime=now+10"]},
    "narrow": QUICK | {"max_jobs": 1},
    "closed": QUICK | {"partition": "closed"},
    "mistyped": QUICK | {"partition": "nowhere"},
    "broken": QUICK | {"setup": ["module_that_is_missing load"]},
    "unlaunched": QUICK | {"launch": "no-such-mpiexec"},
    "bare": QUICK
    | {
        "options": [f"--export={','.join(['PATH', 'HOME', 'SLURM_CONF', *CACHES])}"],
        "setup": ["echo threads $OMP_NUM_THREADS, export $SLURM_EXPORT_ENV"],
    },
}


@pytest.fixture(scope="module")
def slurm():
    with Slurm() as slurm:
        yield slurm


@pytest.fixture(scope="module")
def server(tmp_path_factory, slurm):
    folder = tmp_path_factory.mktemp("slurm") / "with space & 100%j"
    folder.mkdir()
    (folder / "targets.toml").write_text(tomli_w.dumps(TARGETS))
    settings = {"targets_file": folder / "targets.toml", "default_target": "cluster"}
    with LiveServer(folder, env=slurm.env, **settings) as server:
        yield server


def runs_of(server, study):
    return [server.get(f"runs/{run['id']}") for run in study["runs"]]


def test_a_four_way_study_on_two_ranks(server, slurm):
    name = "$(touch mark); `touch mark`\n#SBATCH --hold"
    study_id = server.post("studies", FAULTY | {"ranks": 2, "name": name})["id"]
    steps = [event for event in server.events(f"studies/{study_id}") if event["event"] == "step"]
    study = server.wait_for_study(study_id)
    assert [run["status"] for run in study["runs"]] == ["converged"] * 4
    runs = runs_of(server, study)
    assert len({(run["job_id"], run["processes"][0]["pid"]) for run in runs}) == 1
    for run in runs:
        assert [step["step"] for step in steps if step["run"] == run["id"]] == run["history"]
        assert (run["target"], run["job_state"]) == ("cluster", "COMPLETED")
        assert run["queue_seconds"] >= 0
        assert len(run["processes"]) == 2
        assert "NumTasks=2" in slurm.call("scontrol", "show", "job", run["job_id"])
        assert "set-up ran" in server.api.get(f"runs/{run['id']}/log").text
        assert "touch" not in (server.data_dir / "runs" / run["id"] / "job.sh").read_text()


def test_a_running_job_streams_live_and_can_be_cancelled(server, slurm):
    run_id = server.submit(ENDLESS | {"ranks": 2})
    job_id = server.wait_for_steps(run_id)["job_id"]
    assert slurm.state_of(job_id) == "RUNNING"
    server.post(f"runs/{run_id}/cancel")
    run = server.wait_for_run(run_id)
    assert (run["status"], run["reason"]) == ("cancelled", "Cancelled on request.")
    assert run["job_state"] == slurm.state_of(job_id) == "CANCELLED"


def test_each_run_of_a_job_is_cancelled_or_crashes_on_its_own(server):
    cycles = [10_000, 9_999, 9_998, 2]
    study = server.post("studies", ENDLESS | {"vary": {"solver.max_cycles": cycles}})
    cancelled, withdrawn, crashed, _ = (run["id"] for run in study["runs"])
    server.wait_for_steps(cancelled)
    for run_id in (withdrawn, cancelled):
        server.post(f"runs/{run_id}/cancel")
        server.wait_for_run(run_id)
    os.kill(server.wait_for_steps(crashed)["processes"][0]["pid"], signal.SIGSEGV)
    runs = runs_of(server, server.wait_for_study(study["id"]))
    assert [run["status"] for run in runs] == ["cancelled", "cancelled", "failed", "not_converged"]
    assert runs[1]["history"] == []
    assert "SIGSEGV" in runs[2]["reason"]
    assert len({run["job_id"] for run in runs}) == 1


def test_a_job_near_its_limit_takes_no_more_runs_and_they_get_another(server):
    table = TINY | {"vary": {"solver.max_cycles": [51, 52]}}
    runs = runs_of(
        server, server.wait_for_study(server.post("studies", table, target="late")["id"])
    )
    assert [(run["status"], run["job_state"]) for run in runs] == [("converged", "COMPLETED")] * 2
    assert runs[0]["job_id"] != runs[1]["job_id"]


def test_another_lane_gets_its_turn_when_all_jobs_are_taken(server):
    table = TINY | {"vary": {"solver.max_cycles": list(range(60, 70))}}
    study = server.post("studies", table, target="narrow")
    single = server.wait_for_run(server.submit(TINY, target="narrow"))
    runs = runs_of(server, server.wait_for_study(study["id"]))
    assert {run["status"] for run in runs} == {"converged"}
    assert sum(run["finished_at"] < single["finished_at"] for run in runs) == 8
    assert len({run["job_id"] for run in runs}) == 2


def test_waiting_jobs_hold_no_process_and_end_when_cancelled_from_either_side(server, slurm):
    before = len(server.family.members())
    ids = [server.submit(TINY, target="closed") for _ in range(6)]
    runs = [
        server.wait_until(it, lambda run: "Partition" in (run["job_state"] or ""), "a reason")
        for it in ids
    ]
    assert {run["status"] for run in runs} == {"queued"}
    wait_for(lambda: len(server.family.members()) <= before, "squeue to end", 10)
    slurm.call("scancel", runs[0]["job_id"])
    for run_id in ids[1:]:
        server.post(f"runs/{run_id}/cancel")
    ended = [server.wait_for_run(run_id) for run_id in ids]
    assert {run["status"] for run in ended} == {"cancelled"}
    assert "cancelled in Slurm" in ended[0]["reason"]


def test_a_job_outlives_the_server_and_is_attached_again(server):
    run_id = server.submit(lasting(20))
    before = server.wait_for_steps(run_id)
    server.stop()
    run = server.start().wait_for_run(run_id)
    assert [step["cycle"] for step in run["history"]] == list(range(21))
    assert (run["job_id"], run["processes"]) == (before["job_id"], before["processes"])


def test_a_time_out_fails_the_run_and_keeps_its_data(server, slurm):
    run_id = server.submit(ENDLESS)
    job_id = server.wait_for_steps(run_id)["job_id"]
    slurm.call("scontrol", "update", f"JobId={job_id}", "EndTime=now+1")
    run = server.wait_for_run(run_id)
    assert (run["status"], run["job_state"]) == ("failed", "TIMEOUT")
    assert "time limit" in run["reason"]
    assert len(run["history"]) >= 2


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ("mistyped", "nvalid partition"),
        ("broken", "module_that_is_missing"),
        ("unlaunched", "no-such-mpiexec cannot be run"),
    ],
)
def test_a_wrong_target_fails_the_run_with_the_cause(server, target, words):
    run = server.wait_for_run(server.submit(TINY | {"ranks": 2}, target=target))
    assert run["status"] == "failed"
    assert words in run["reason"]


def test_doctor_tries_each_target(server):
    lines = rollforward("doctor", env=server.env).stdout.splitlines()
    verdicts = {line.split()[2]: line.split()[0] for line in lines if "Slurm: " in line}
    assert (verdicts["cluster"], verdicts["mistyped"]) == ("ok", "FAIL")
    assert any("were not tried" in line for line in lines)


def test_the_solver_keeps_to_one_thread_when_the_job_inherits_nothing(server):
    run = server.wait_for_run(server.submit(TINY | {"ranks": 2}, target="bare"))
    assert run["status"] == "converged"
    assert "threads 1, export ALL" in server.api.get(f"runs/{run['id']}/log").text


def test_a_vanished_job_is_no_success(slurm, tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_CONF", slurm.env["SLURM_CONF"])
    monkeypatch.setattr("rollforward_server._launchers.slurm_job.DISK_LAG_SECONDS", 0.5)
    folder = RunFolder.create(tmp_path, Scenario())
    follower = Follower(
        folder, SlurmLauncher(Target(**TARGETS["closed"]), tmp_path).start(folder, Scenario())
    )
    slurm.forget_all_jobs()
    ending = wait_for(lambda: follower.look(0).ending, "the run's end")
    assert ending.status == "failed"
    assert "vanished" in ending.reason
