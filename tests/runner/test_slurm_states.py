"""What a one-node Slurm cannot be made to do, played by stand-ins for its programs."""

import os

import pytest

from rollforward._run.folder import RunFolder
from rollforward._scenario.model import Scenario
from rollforward_server._launchers.job import LauncherUnreachable
from rollforward_server._launchers.slurm import SlurmLauncher
from rollforward_server._launchers.targets import Target, load_targets
from rollforward_server._settings import Settings, SettingsError
from tests.support.waiting import wait_for

DOWN = "echo 'error: Unable to contact slurm controller' >&2; exit 1"


@pytest.fixture
def programs(tmp_path, monkeypatch):
    def install(**scripts):
        for name, script in scripts.items():
            (tmp_path / name).write_text(f"#!/bin/sh\necho {name} >> {tmp_path}/calls\n{script}\n")
            (tmp_path / name).chmod(0o755)

    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    install(sbatch="echo '7;cluster'", squeue="", sacct="exit 1", scancel="")
    return install


def start(tmp_path, launcher=None, name="a"):
    folder = RunFolder.create(tmp_path / name, Scenario())
    return (launcher or SlurmLauncher(Target(poll_seconds=1e-3))).start(folder, Scenario())


def ending_of(job):
    return wait_for(lambda: (state := job.state()).phase == "ended" and state, "the end", 10)


@pytest.mark.parametrize(
    ("state", "words"),
    [("OUT_OF_MEMORY", "out of memory"), ("NODE_FAIL", "lost a node"), ("PREEMPTED", "preempted")],
)
def test_each_ending_has_its_reason(tmp_path, programs, state, words):
    programs(squeue=f"echo '7|{state}|None|rollforward-a'")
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
    launcher, folder = SlurmLauncher(Target()), RunFolder(tmp_path / "a")
    assert launcher.attach(folder) is None
    programs(squeue="echo '9|PENDING|Priority|rollforward-a'")
    assert launcher.attach(folder).id == "9"


def test_one_squeue_serves_all_jobs(tmp_path, programs):
    programs(squeue='for name in a b c; do echo "7|RUNNING|None|rollforward-$name"; done')
    launcher = SlurmLauncher(Target(poll_seconds=3600))
    jobs = [start(tmp_path, launcher, name) for name in "abc"]
    assert {job.state().label for job in jobs * 10} == {"RUNNING"}
    assert (tmp_path / "calls").read_text().count("squeue") == 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[a]\npartion = 'x'", "a.partion"),
        ("[a]\ntime_limit = 'soon'", "a.time_limit"),
        ("[a]\nlaunch = 'mpiexec \"open'", "a.launch"),
        ("[local]", "cannot name a target"),
        ("[a", "cannot be read"),
    ],
)
def test_a_mistake_in_the_targets_file_is_named(tmp_path, text, words):
    (tmp_path / "targets.toml").write_text(text)
    with pytest.raises(SettingsError, match=words):
        load_targets(Settings(targets_file=tmp_path / "targets.toml"))
