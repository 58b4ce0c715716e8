"""Runs on several hosts, through the server and Slurm, with the manual's own targets."""

import re
import tomllib
from pathlib import Path

import pytest
import tomli_w

from rollforward import Result, solve
from rollforward._records.events import read_events
from rollforward._run.batch import Place
from rollforward._run.folder import RunFolder
from tests.resilience.checks import SMALLEST, assert_recovered, assert_same_history, fault, tiny
from tests.support.cluster import Gate, inflict, install_modules
from tests.support.hosts import HEAD, Hosts
from tests.support.live_server import LiveServer
from tests.support.processes import rollforward
from tests.support.waiting import wait_for

MANUAL = (Path(__file__).parents[2] / "docs" / "cluster.md").read_text("utf-8")
MPIS = {"openmpi": "Open MPI", "mpich": "MPICH"}
TIMEOUT = 3
# On three ranks, each holds two of its six subdomains.
SMALL = tiny(mesh=SMALLEST, solver={"tolerance": 1e-9, "pre_smoothing": 1, "post_smoothing": 1})
SPREAD = SMALL | {"ranks": 3}
PLUGIN = """
import numpy as np
from rollforward.recovery import bound

@bound("median")
def median(survivors):
    return float(np.median(survivors))
"""
# The first rank to start stops before it has met its keeper.
EARLY_STOP = """
import contextlib, os, signal, sys

if "rollforward._cluster.rank" in sys.orig_argv[:4]:
    with contextlib.suppress(FileExistsError):
        os.mkdir("stopped")
        os.kill(os.getpid(), signal.SIGSTOP)
"""


@pytest.fixture(scope="module")
def hosts():
    with Hosts(4) as hosts:
        yield hosts


@pytest.fixture(scope="module")
def server(tmp_path_factory, hosts):
    folder = tmp_path_factory.mktemp("hosts")
    module = install_modules(folder / "modules")
    manual = tomllib.loads(re.search("```toml\n(.*?)```", MANUAL, re.DOTALL)[1])
    targets = {}
    for name in MPIS:
        quick = {"poll_seconds": 0.5, "host_timeout": TIMEOUT, "spare_hosts": 1}
        targets[name] = manual[name] | quick | {"setup": [module, *manual[name]["setup"]]}
        targets[f"{name}-held"] = targets[name] | {"setup": [*targets[name]["setup"], Gate.SETUP]}
    targets["unsupervised"] = targets["mpich-held"] | {"relaunch": False, "spare_hosts": 0}
    targets["one-host"] = targets["mpich"] | {"nodes": 1, "spare_hosts": 0}
    (folder / "sitecustomize.py").write_text(EARLY_STOP)
    (folder / "median.py").write_text(PLUGIN)
    stopping = [*targets["mpich"]["setup"], f"export PYTHONPATH={folder}"]
    targets["stopping"] = targets["one-host"] | {"setup": stopping}
    targets["no-pmi"] = targets["mpich"] | {"launch": "srun --mpi=none"}
    targets["no-python"] = targets["mpich"] | {"python": "/no/such/python"}
    (folder / "targets.toml").write_text(tomli_w.dumps(targets))
    env = hosts.env | {"ROLLFORWARD_PLUGINS": str(folder / "median.py")}
    with LiveServer(folder, env=env, targets_file=folder / "targets.toml") as server:
        yield server


@pytest.fixture(autouse=True)
def _nothing_is_left(hosts):
    yield
    try:
        wait_for(lambda: not hosts.leftovers(), "processes and shared memory to go", 30)
    finally:
        print(hosts.leftovers())
        hosts.mend()


class Run:
    def __init__(self, server, target, scenario=SPREAD):
        self._server = server
        self.id = server.submit(scenario, target=target)
        self.folder = RunFolder(server.data_dir / "runs" / self.id)
        self.gate = Gate(self.folder)

    def await_relaunch(self, number):
        wait_for(lambda: len(self.folder.result().relaunches) >= number, f"relaunch {number}")

    def result(self):
        """As the API gives it. The file must have had each step once, in order."""
        run = self._server.wait_for_run(self.id)
        print(self.folder.log.read_text())
        steps = [it.index for it in read_events(self.folder.events)[0] if it.event == "step"]
        assert steps == [*range(len(run["history"]))]
        return result_of(run)


def result_of(run):
    return Result(**{name: run[name] for name in Result.model_fields if name in run})


def places(result):
    return [None if each.state == "dead" else each.host for each in result.processes]


def assert_as_if_erased(result, *faults, **keys):
    """The same history as one process that had these subdomains erased, and the right solution."""
    assert_recovered(result)
    assert_same_history(result, solve(SMALL | keys | {"faults": list(faults)}))


@pytest.mark.parametrize("target", MPIS)
def test_three_hosts_give_the_history_of_one_and_share_a_launch(server, target):
    faults = [{"after_cycle": 3, "host": 1}, fault(3, subdomains=[2])]
    table = SPREAD | {"faults": faults, "vary": {"recovery.kappa": [1]}}
    study = server.post("studies", table, target=target, afresh=True)
    twin, *_, result = (result_of(server.wait_for_run(run["id"])) for run in study["runs"])
    assert_as_if_erased(result, fault(3, subdomains=[2, 3]))
    assert (places(result), result.relaunches) == (["n1", "n2", "n3"], [])
    assert (result.processes, result.history[:4]) == (twin.processes, twin.history[:4])
    assert result.provenance["mpi"].startswith(MPIS[target])
    assert re.search("modules/openmpi/|libmpich", result.provenance["mpi_library"])


@pytest.mark.parametrize("target", MPIS)
def test_a_crashed_host_a_silent_one_that_returns_and_a_stopped_rank(server, hosts, target):
    run = Run(server, f"{target}-held")
    with run.gate.holding(2) as so_far:
        inflict(hosts, "crash", so_far.processes[1])
        run.await_relaunch(1)
    with run.gate.holding(so_far.cycles + 2) as so_far:
        assert places(so_far) == ["n1", "n4", "n3"]
        inflict(hosts, "silence", so_far.processes[2])
        run.await_relaunch(2)
    with run.gate.holding(so_far.cycles + 2) as so_far:
        hosts.restore("n3")
        inflict(hosts, "stop", so_far.processes[0])
        run.await_relaunch(3)
    run.gate.remove()

    result = run.result()
    crash, silence, stop = result.relaunches
    assert [(each.cause, each.lost_hosts) for each in result.relaunches] == [
        ("host n2 crashed", ["n2"]),
        ("host n3 fell silent", ["n3"]),
        ("rank 0 on n1 was stopped", []),
    ]
    assert silence.detect_seconds == stop.detect_seconds == TIMEOUT
    assert all(each.relaunch_seconds > 0 for each in result.relaunches)
    assert places(result) == ["n1", "n4", None]
    lost = (
        fault(crash.after_cycle, subdomains=[2, 3]),
        fault(silence.after_cycle, subdomains=[4, 5]),
    )
    assert_as_if_erased(result, *lost)


def test_a_buddy_s_copy_outlives_a_relaunch(server):
    lost = {"faults": [{"after_cycle": 3, "host": 1, "mode": "kill"}]}
    result = Run(server, "mpich", SPREAD | lost | {"recovery": {"strategy": "buddy"}}).result()
    assert [each.lost_hosts for each in result.relaunches] == [["n2"]]
    assert [each.restored for each in result.recoveries] == [[2, 3]]
    twin = solve(SMALL | {"recovery": {"strategy": "buddy"}})
    ours, theirs = (
        [s.estimate for s in it.history if s.phase == "global"] for it in (result, twin)
    )
    assert ours == pytest.approx(theirs, abs=1e-12)


def test_a_loss_during_a_relaunch(server, hosts):
    recovery = {"strategy": "checkpoint", "checkpoint_interval": 2}
    run = Run(server, "openmpi-held", SPREAD | {"recovery": recovery})
    with run.gate.holding(3) as so_far:
        inflict(hosts, "crash", so_far.processes[1])
        run.await_relaunch(1)
        hosts.crash("n4")
        run.await_relaunch(2)
    run.gate.remove()
    result = run.result()
    assert [each.lost_hosts for each in result.relaunches] == [["n2"], ["n4"]]
    assert places(result) == ["n1", None, "n3"]
    assert_recovered(result)
    assert not run.folder.checkpoints.exists()


def test_without_ulfm_a_rank_is_killed_and_during_the_recovery_a_host(server):
    faults = [
        fault(2, rank=1, mode="kill"),
        {"after_cycle": 2, "after_faulty_cycle": 1, "host": 2, "mode": "kill"},
    ]
    result = Run(server, "mpich", SPREAD | {"spares": 1, "faults": faults}).result()
    # Ranks 0 and 1 begin on n1, rank 2 on n2, and the spare, which follows rank 1, on n3.
    lost = [2, 3]
    assert_as_if_erased(
        result, fault(2, subdomains=lost), fault(2, after_faulty_cycle=1, subdomains=lost)
    )
    assert [(each.mode, each.dead_ranks) for each in result.recoveries] == [
        ("kill", [1]),
        ("kill", [3]),
    ]
    assert places(result) == ["n1", None, "n2", "n4"]


def test_a_kill_under_mpich_on_one_host_and_then_the_jobs_next_run(server):
    scenario = SMALL | {"ranks": 2, "faults": [fault(2, rank=0, mode="kill")]}
    runs = [Run(server, "one-host", table) for table in (scenario, SMALL | {"ranks": 2})]
    killed, after = (run.result() for run in runs)
    assert_as_if_erased(killed, fault(2, subdomains=[0, 1, 2]))
    assert (len(killed.relaunches), after.relaunches, after.status) == (1, [], "converged")
    assert len({Place.of(run.folder.path).batch for run in runs}) == 1


def test_a_rank_stopped_at_its_start_is_noticed_and_new_ranks_find_a_plug_in(server):
    keys = {
        "ranks": 2,
        "faults": [fault(2, rank=0, mode="kill")],
        "recovery": {"strategy": "median"},
    }
    run = Run(server, "stopping", SMALL | keys)
    result = run.result()
    assert_recovered(result)
    stop, _ = result.relaunches
    assert (stop.step, stop.detect_seconds) == (0, TIMEOUT)
    assert "was stopped" in stop.cause
    assert [each.strategy for each in result.recoveries] == ["median"]
    assert 'data-table="relaunches"' in server.api.get(f"{server.url}/runs/{run.id}").text


def test_cancelling_frees_the_shared_memory(server, hosts):
    run = Run(server, "openmpi-held")
    with run.gate.holding(1):
        assert all(hosts.shared_bytes(name) for name in ("n1", "n2", "n3"))
        server.post(f"runs/{run.id}/cancel")
        assert run.result().status == "cancelled"


@pytest.mark.parametrize(
    ("target", "host", "words"),
    [("mpich-held", "n1", "lost n1, its supervisor's host"), ("unsupervised", "n2", "lost a node")],
)
def test_a_loss_that_cannot_be_survived_keeps_the_data_so_far(server, hosts, target, host, words):
    run = Run(server, target)
    with run.gate.holding(2):
        assert Place.of(run.folder.path).batch.supervisor.exists() == (target != "unsupervised")
        hosts.silence(host)
        hosts.crash(host)
        # As Slurm does by itself after SlurmdTimeout.
        hosts.on(HEAD, "scontrol", "update", f"NodeName={host}", "State=DOWN", "Reason=test")
        result = run.result()
    assert result.status == "failed"
    assert words in result.reason
    assert len(result.history) >= 3


def test_a_launcher_that_does_not_fit_the_mpi_is_named(server):
    result = Run(server, "no-pmi").result()
    assert result.status == "failed"
    assert "each rank found itself alone" in result.reason


@pytest.mark.parametrize(("target", "way"), [("openmpi", "ULFM"), ("mpich", "relaunch")])
def test_doctor_reports_what_a_target_survives(server, target, way):
    done = rollforward("doctor", "--target", target, env=server.env)
    assert done.returncode == 0, done.stdout + done.stderr
    for words in ("n1 and n2", MPIS[target], "through TCP"):
        assert words in done.stdout
    assert re.search(f"Killed rank +Survived by {way}", done.stdout)
    assert re.search("Lost host +Survived by relaunch", done.stdout)
    assert not list(server.data_dir.glob("doctor-*"))


def test_doctor_finds_a_missing_python_and_an_unknown_target(server):
    done = rollforward("doctor", "--target", "no-python", env=server.env)
    assert done.returncode == 1
    assert "/no/such/python" in done.stdout
    done = rollforward("doctor", "--target", "local", env=server.env)
    assert done.returncode == 2
    assert "one of openmpi" in done.stderr
