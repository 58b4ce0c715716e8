"""What a one-node Slurm cannot be made to do, played by stand-ins for its programs."""

import os
from types import SimpleNamespace

import pytest

from rollforward._run.batch import Place
from rollforward._run.folder import RunFolder
from rollforward._scenario.model import Scenario
from rollforward_server._launchers.job import JobState, Lane, LaunchError, LauncherUnreachable
from rollforward_server._launchers.slurm import SlurmLauncher
from rollforward_server._launchers.targets import Target, load_targets
from rollforward_server._settings import Settings, SettingsError
from tests.runner.scenarios import TINY
from tests.support.live_server import LiveServer
from tests.support.waiting import wait_for

LANE = Lane("someone", None, 1)
DOWN = "echo 'error: Unable to contact slurm controller' >&2; exit 1"


@pytest.fixture
def programs(tmp_path, monkeypatch):
    def install(**scripts):
        for name, script in scripts.items():
            (tmp_path / name).write_text(
                f"#!/bin/sh\necho {name} $@ >> {tmp_path}/calls\n"
                f"names() {{ ls {tmp_path}/batches | sed s/^/rollforward-/; }}\n{script}\n"
            )
            (tmp_path / name).chmod(0o755)

    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    install(sbatch="echo '7;cluster'", squeue="", sacct="exit 1", scancel="", sinfo="")
    return install


def start(tmp_path, launcher=None, name="a"):
    folder = RunFolder.create(tmp_path / name, Scenario())
    return (launcher or SlurmLauncher(Target(poll_seconds=1e-3), tmp_path / "batches")).start(
        folder, Scenario()
    )


def ending_of(job):
    return wait_for(lambda: (state := job.state()).phase == "ended" and state, "the end", 10)


@pytest.mark.parametrize(
    ("state", "words"),
    [("OUT_OF_MEMORY", "out of memory"), ("NODE_FAIL", "lost a node"), ("PREEMPTED", "preempted")],
)
def test_each_ending_has_its_reason(tmp_path, programs, state, words):
    programs(squeue=f"echo '7|{state}|None|'$(names)")
    ending = ending_of(start(tmp_path))
    assert (ending.label, ending.cancelled) == (state, False)
    assert words in ending.reason


def test_accounting_explains_a_job_that_has_left_the_queue(tmp_path, programs):
    programs(sacct="echo 'CANCELLED by 1000'")
    assert ending_of(start(tmp_path)).cancelled


def test_a_silent_controller_ends_no_job(tmp_path, programs):
    programs(squeue=DOWN)
    job = start(tmp_path)
    assert {job.state().phase for _ in range(20)} == {"waiting"}


def test_a_job_is_found_by_name_when_sbatch_gave_no_answer(tmp_path, programs):
    programs(sbatch=DOWN)
    with pytest.raises(LauncherUnreachable):
        start(tmp_path)
    launcher, folder = SlurmLauncher(Target(), tmp_path / "batches"), RunFolder(tmp_path / "a")
    assert launcher.attach(folder) is None
    with pytest.raises(LauncherUnreachable):
        start(tmp_path)
    programs(squeue="echo '9|PENDING|Priority|'$(names)")
    assert launcher.attach(folder).id == "9"


def test_one_squeue_serves_all_jobs(tmp_path, programs):
    programs(squeue='for name in $(names); do echo "7|RUNNING|None|$name"; done')
    launcher = SlurmLauncher(Target(poll_seconds=3600), tmp_path / "batches")
    jobs = [start(tmp_path, launcher, name) for name in "abc"]
    assert {job.state().label for job in jobs * 10} == {"RUNNING"}
    assert (tmp_path / "calls").read_text().count("squeue -") == 1


def test_a_job_that_the_first_release_submitted_is_followed(tmp_path, programs):
    programs(squeue="echo '7|RUNNING|None|rollforward-a'")
    folder = RunFolder.create(tmp_path / "a", Scenario())
    (folder.path / "job.sh").touch()
    (folder.path / "slurm_job").write_text("7")
    job = SlurmLauncher(Target(), tmp_path / "batches").attach(folder)
    assert job.state() == JobState("running", "RUNNING")
    (folder.path / "exit_status").write_text("0")
    assert job.state() == JobState("ended", "COMPLETED")


def batch_of(tmp_path, names, **keys):
    launcher = SlurmLauncher(Target(poll_seconds=1e-3, **keys), tmp_path / "batches")
    folders = [RunFolder.create(tmp_path / name, Scenario()) for name in names]
    return launcher, [launcher.start(folder, Scenario(), LANE) for folder in folders]


def begin(folder):
    place = Place.of(folder)
    (place.batch.path / "started").mkdir(exist_ok=True)
    assert place.take()


@pytest.mark.parametrize(
    ("state", "begun", "again"),
    [
        ("CANCELLED", "", ""),
        ("PREEMPTED", "", "bc"),
        ("CANCELLED", "ab", "c"),
        ("TIMEOUT", "a", "bc"),
        ("TIMEOUT", "ab", "bc"),
    ],
)
def test_which_runs_go_back_when_slurm_ends_their_job(tmp_path, programs, state, begun, again):
    programs(squeue=f"echo '7|{state}|None|'$(names)")
    _, jobs = batch_of(tmp_path, "abc")
    for name in begun:
        begin(tmp_path / name)
    for name in begun[:-1]:
        (tmp_path / name / "exit_status").write_text("0")
    endings = dict(zip("abc", map(ending_of, jobs), strict=True))
    assert "".join(name for name, ending in endings.items() if ending.again) == again
    assert len(calls(tmp_path, "sbatch")) == 1


def test_runs_leave_a_job_in_which_another_takes_too_long(tmp_path, programs):
    programs(squeue="echo '7|RUNNING|None|'$(names)")
    _, (first, second) = batch_of(tmp_path, "ab", batch_seconds=0.3)
    begin(tmp_path / "a")
    assert second.state() == JobState("waiting", "RUNNING (after other runs)")
    assert ending_of(second).again
    assert not Place.of(tmp_path / "b").take()
    assert first.state().phase == "running"


@pytest.mark.parametrize("keys", [{"batch_runs": 3}, {"batch_seconds": 3}])
def test_a_job_takes_only_so_many_runs_and_so_much_work(tmp_path, programs, keys):
    programs(squeue="echo '7|PENDING|None|'$(names)")
    launcher, _ = batch_of(tmp_path, "ab", **keys)
    assert launcher.vacancies() == {LANE}
    launcher.start(RunFolder.create(tmp_path / "c", Scenario()), Scenario(), LANE)
    assert launcher.vacancies() == set()


def refusal(limit):
    return (
        f"echo 'sbatch: error: {limit}\nsbatch: error: Batch job submission failed: Job violates "
        "accounting/QOS policy (job submit limit, user size and/or time limits)' >&2; exit 1"
    )


@pytest.mark.parametrize(
    "limit", ["QOSMaxSubmitJobPerUserLimit", "AssocMaxSubmitJobLimit", "AssocGrpSubmitJobsLimit"]
)
def test_after_a_submit_limit_the_launcher_rests(tmp_path, programs, limit):
    programs(sbatch=refusal(limit))
    launcher = SlurmLauncher(Target(poll_seconds=3600), tmp_path / "batches")
    assert launcher.ready()
    with pytest.raises(LauncherUnreachable, match=limit):
        start(tmp_path, launcher)
    assert not launcher.ready()


def test_a_size_limit_fails_the_run(tmp_path, programs):
    programs(sbatch=refusal("QOSMaxWallDurationPerJobLimit"))
    with pytest.raises(LaunchError, match="MaxWall"):
        start(tmp_path)


def test_runs_wait_at_the_submit_limit_and_all_converge(tmp_path, programs):
    # Of each three calls, it refuses two and runs the script of the third.
    refuse = (
        f"[ $(($(grep -c ^sbatch {tmp_path}/calls) % 3)) = 0 ] || {{ {refusal('MaxSubmitJob')}; }}"
    )
    programs(sbatch=f'{refuse}\nfor script; do :; done; bash "$script"; echo 7')
    (tmp_path / "targets.toml").write_text("[site]\npoll_seconds = 0.1")
    settings = {"targets_file": tmp_path / "targets.toml", "worker_timeout": 2}
    with LiveServer(tmp_path / "server", **settings) as server:
        ids = [server.submit(TINY, target="site") for _ in range(2)]
        assert [server.wait_for_run(run_id)["status"] for run_id in ids] == ["converged"] * 2
    assert len(calls(tmp_path, "sbatch")) == 6


def calls(tmp_path, program):
    lines = (tmp_path / "calls").read_text().splitlines()
    return [line.split() for line in lines if line.startswith(program)]


def test_a_job_on_another_cluster_is_followed_and_cancelled_there(tmp_path, programs):
    programs(sbatch="echo '7;far'")
    start(tmp_path)
    job = SlurmLauncher(Target(poll_seconds=1e-3), tmp_path / "batches").attach(
        RunFolder(tmp_path / "a")
    )
    job.stop()
    ending_of(job)
    for program in ("squeue", "sacct", "scancel"):
        assert {words[1] for words in calls(tmp_path, program)} == {"--clusters=far"}


@pytest.mark.parametrize("options", [["--clusters=far"], ["-M", "far"], ["--mem=0", "-Mfar"]])
def test_a_job_without_an_id_is_sought_on_the_targets_cluster(tmp_path, programs, options):
    programs(sbatch=DOWN, squeue="[ $1 = --clusters=far ] && echo '9|PENDING|None|'$(names)")
    with pytest.raises(LauncherUnreachable):
        start(tmp_path)
    assert (
        SlurmLauncher(Target(options=options), tmp_path / "batches")
        .attach(RunFolder(tmp_path / "a"))
        .id
        == "9"
    )


@pytest.mark.parametrize("shows_up", [True, False])
def test_a_jobs_files_may_take_a_minute_to_show(tmp_path, programs, monkeypatch, shows_up):
    programs(squeue="echo '7|COMPLETED|None|'$(names)")
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    for module in ("slurm_job", "slurm_batch"):
        monkeypatch.setattr(f"rollforward_server._launchers.{module}.time", clock)
    job = start(tmp_path)
    for clock.now in (1.0, 2.0, 61.0):
        assert job.state().phase != "ended"
    clock.now = 62.0
    if shows_up:
        place = Place.of(tmp_path / "a")
        place.take()
        for folder in (place.batch.path, tmp_path / "a"):
            (folder / "exit_status").write_text("0")
        assert job.state() == JobState("ended", "COMPLETED")
    else:
        clock.now = 70.0
        assert "left no trace" in job.state().reason


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[a]\npartion = 'x'", "a.partion"),
        ("[a]\ntime_limit = 'soon'", "a.time_limit"),
        ("[a]\nlaunch = 'mpiexec \"open'", "a.launch"),
        ("[a]\nspare_hosts = 1", "a.spare_hosts.*need `nodes`"),
        ("[a]\nhost_timeout = 0", "a.host_timeout"),
        ("[a]\nbatch_runs = 1001", "a.batch_runs"),
        ("[local]", "cannot name a target"),
        ("[a", "cannot be read"),
    ],
)
def test_a_mistake_in_the_targets_file_is_named(tmp_path, text, words):
    (tmp_path / "targets.toml").write_text(text)
    with pytest.raises(SettingsError, match=words):
        load_targets(Settings(targets_file=tmp_path / "targets.toml"))
