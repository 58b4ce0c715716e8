"""What a site's disks, clocks, processors and control groups may do to a job."""

import errno
import json
import subprocess
from dataclasses import replace

import psutil
import pytest

from rollforward import solve
from rollforward._cluster.allocation import expand_counts
from rollforward._cluster.launcher import Launcher
from rollforward._cluster.site import Site
from rollforward._kernels import prepare
from rollforward._parallel.transport import transport
from rollforward._records.events import Stepped, apply_event, read_events
from rollforward._run import machine
from rollforward._run.folder import RunFolder
from rollforward_server._launchers.local_job import LocalJob, ProcessMark
from rollforward_server._launchers.targets import Target
from tests.runner.scenarios import FAULTY


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """Grows whenever `prepare` would compile."""
    imports = []
    monkeypatch.setattr(prepare, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(prepare, "import_module", imports.append)
    return imports


def test_kernels_are_prepared_on_a_disk_without_locks(compiled, monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(prepare.fcntl, "flock", flock)
    prepare.prepare()
    prepare.prepare()
    assert len(compiled) == 1


def test_kernels_are_prepared_once_for_each_processor(compiled, monkeypatch):
    prepare.prepare()
    monkeypatch.setattr(prepare.binding, "get_host_cpu_name", lambda: "another")
    prepare.prepare()
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    prepare.prepare()
    prepare.prepare()
    assert len(compiled) == 3


@pytest.mark.parametrize(
    ("groups", "file"),
    [
        ("0::/slurm/job_7/step_0\n", "slurm/job_7/memory.max"),
        (
            "5:cpu,cpuacct:/\n4:memory:/slurm/job_7/step_0\n0::/\n",
            "memory/slurm/job_7/memory.limit_in_bytes",
        ),
    ],
    ids=["v2", "v1"],
)
def test_the_jobs_control_group_limits_the_memory(tmp_path, monkeypatch, groups, file):
    (tmp_path / "own").write_text(groups)
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text(f"{2**20}\n")
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    assert machine.memory_bytes(1) == 2**20


def test_a_damaged_line_of_events_leaves_a_gap_and_a_notice(tmp_path):
    whole, folder = solve(FAULTY, folder=tmp_path), RunFolder(tmp_path)
    text = folder.events.read_text()
    folder.events.write_text(text.replace('"event":"step","index":2,', "\0\0\0"))
    damaged = folder.result()
    assert damaged.history[:2] + damaged.history[3:] == whole.history[:2] + whole.history[3:]
    assert (damaged.history[2].estimate, damaged.history[2].residual) == (None, None)
    assert damaged.history[damaged.recoveries[0].step].phase == "fault"
    assert damaged.notices == ["Step 2 is blank: the run's file of events is damaged there."]


def test_a_damaged_index_fills_no_memory(tmp_path):
    solve(FAULTY, folder=tmp_path)
    step = next(it for it in read_events(RunFolder(tmp_path).events)[0] if isinstance(it, Stepped))
    RunFolder(tmp_path).events.unlink()
    result = RunFolder(tmp_path).result()
    apply_event(result, step.model_copy(update={"index": 10**12}))
    assert result.history == []


@pytest.fixture
def sleeper():
    with subprocess.Popen(["sleep", "60"], start_new_session=True) as child:
        yield child
        child.kill()


@pytest.mark.parametrize("taken_over", [False, True])
def test_a_local_job_is_known_and_stopped_after_the_clock_steps(
    tmp_path, monkeypatch, sleeper, taken_over
):
    folder = RunFolder(tmp_path)
    ProcessMark.of(sleeper.pid, warm=False).write(folder)
    created = psutil.Process.create_time
    monkeypatch.setattr(psutil.Process, "create_time", lambda process: created(process) + 3)
    job = LocalJob(folder, ProcessMark.read(folder), None if taken_over else sleeper)
    assert job.state().phase == "running"
    job.stop()
    assert sleeper.wait(10) < 0


def test_a_later_process_with_the_same_id_is_left_alone(tmp_path, sleeper):
    mark = ProcessMark.of(sleeper.pid, warm=False)
    for other in (replace(mark, ticks=mark.ticks - 1), replace(mark, boot="an earlier one")):
        job = LocalJob(RunFolder(tmp_path), other)
        assert job.state().lost
        job.stop()
    assert sleeper.poll() is None


def test_a_mark_from_the_last_release_still_names_its_process(tmp_path, sleeper):
    created = psutil.Process(sleeper.pid).create_time()
    mark = {"host": "here", "pid": sleeper.pid, "created": created, "warm": False}
    (tmp_path / "process.json").write_text(json.dumps(mark))
    assert ProcessMark.read(RunFolder(tmp_path)).is_alive()


@pytest.mark.parametrize("wants_ulfm", [False, True])
def test_a_job_binds_as_the_site_does_and_has_ulfm_only_if_it_needs_it(wants_ulfm):
    command = Launcher(Site(**Target().model_dump()), wants_ulfm).command(4)
    assert ("--with-ft" in command) == wants_ulfm
    assert not {"--bind-to", "--map-by", "--oversubscribe"} & set(command)


def test_slurms_counts_of_tasks_are_expanded():
    assert expand_counts("12(x3),1,2(x2)") == [12, 12, 12, 1, 2, 2]


def test_the_transport_is_told_by_the_open_devices():
    assert transport(["/dev/null", "socket:[7]"], hosts=2) == "TCP"
    assert "/dev/infiniband/uverbs0" in transport(["/dev/infiniband/uverbs0"], hosts=2)
