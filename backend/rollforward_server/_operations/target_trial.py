"""A small real job on a Slurm target, which loses a rank and then a host."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from rollforward._facade.jobs import NO_FAULT_TOLERANCE, RunFolder
from rollforward._facade.records import Result
from rollforward._facade.scenarios import load_scenario
from rollforward_server._launchers.job import LaunchError, LauncherUnreachable
from rollforward_server._launchers.slurm import SlurmLauncher
from rollforward_server._launchers.targets import Target, load_targets
from rollforward_server._operations.doctor import Finding
from rollforward_server._queue.follower import Aborted, Follower
from rollforward_server._settings import Settings, SettingsError

# Ranks 0 and 1 run on the first host, and rank 2 on the second.
_SCENARIO = {
    "ranks": 3,
    "mesh": {"divisions": 1, "coarse_refinements": 1, "levels": 2},
    "solver": {"tolerance": 1e-8},
}
_KILL_RANK = {"after_cycle": 1, "rank": 1, "mode": "kill"}
_KILL_HOST = {"after_cycle": 3, "host": 1, "mode": "kill"}
_JOB_MINUTES = 15
_PATIENCE_MINUTES = 60
_LOOK_SECONDS = 0.2


def try_target(settings: Settings, name: str) -> Iterator[Finding]:
    """Nothing enters the archive, and the job's folder is removed."""
    targets = load_targets(settings)
    if name not in targets:
        known = f"one of {', '.join(targets)}" if targets else "in ROLLFORWARD_TARGETS_FILE"
        raise SettingsError(f"--target: must be a Slurm target, {known}")
    hosts = 1 if targets[name].nodes == 1 else 2
    changes = {"nodes": hosts, "spare_hosts": 0, "time_limit": str(_JOB_MINUTES)}
    target = targets[name].model_copy(update=changes)
    faults = [_KILL_RANK, _KILL_HOST] if target.relaunch and hosts > 1 else [_KILL_RANK]
    try:
        result = _solve(settings, target, faults)
        if NO_FAULT_TOLERANCE in (result.reason or ""):
            result = _solve(settings, target, [])
    except (LaunchError, LauncherUnreachable, OSError) as error:
        yield Finding("Job", False, f"{error}\nCheck [{name}] in {settings.targets_file}.")
        return
    if result.status == "converged":
        used = dict.fromkeys(process.host for process in result.processes)
        yield Finding("Job", True, "\n".join([f"It ran on {' and '.join(used)}.", *result.notices]))
    else:
        yield Finding("Job", False, f"{result.reason}\nCheck [{name}] in {settings.targets_file}.")
    if facts := result.provenance:
        library = facts.get("mpi_library", "a library of unknown place")
        yield Finding("MPI", True, f"{facts['mpi']}, from {library}.")
        yield Finding("Transport", True, f"The ranks talked through {facts.get('transport')}.")
        yield _killed_rank(result)
        yield _lost_host(result, target)


def _solve(settings: Settings, target: Target, faults: list[dict[str, object]]) -> Result:
    scenario = load_scenario(_SCENARIO | {"faults": faults})
    settings.data_dir.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(
        prefix="doctor-", dir=settings.data_dir, ignore_cleanup_errors=True
    ) as scratch:
        folder = RunFolder.create(Path(scratch), scenario)
        follower = Follower(folder, SlurmLauncher(target, folder.path).start(folder, scenario))
        deadline = time.monotonic() + 60 * _PATIENCE_MINUTES
        try:
            while (progress := follower.look(0)).ending is None:
                if time.monotonic() > deadline:
                    state = progress.job.label
                    raise LaunchError(f"After {_PATIENCE_MINUTES} minutes the job is {state}.")
                time.sleep(_LOOK_SECONDS)
        finally:
            follower.job.stop()
        result = folder.result()
    if isinstance(progress.ending, Aborted):
        result.status = "failed"
        result.reason = progress.ending.reason
    return result


def _killed_rank(result: Result) -> Finding:
    if not result.recoveries or result.recoveries[0].mode != "kill":
        remedy = "It needs Open MPI 5's mpiexec, or relaunch = true and a launcher that we know."
        return Finding("Killed rank", False, f"Not survived. {remedy}")
    first = result.recoveries[0]
    relaunched = any(each.step == first.step for each in result.relaunches)
    seconds = (first.detect_seconds or 0) + (first.repair_seconds or 0)
    way = "relaunch" if relaunched else "ULFM"
    return Finding("Killed rank", True, f"Survived by {way}, in {seconds:.2g} s.")


def _lost_host(result: Result, target: Target) -> Finding:
    if not target.relaunch:
        return Finding("Lost host", True, "It would fail the run, since relaunch = false.")
    if target.nodes == 1:
        return Finding("Lost host", True, "It would fail the run, since nodes = 1.")
    losses = [each for each in result.relaunches if each.lost_hosts]
    if not losses or result.status != "converged":
        return Finding("Lost host", False, "Not survived.")
    return Finding(
        "Lost host",
        True,
        f"Survived by relaunch, in {losses[-1].relaunch_seconds:.2g} s; the supervisor's own host "
        "is vital.\nA silent host or a stopped rank, not tried, would take "
        f"{target.host_timeout:g} s more to notice.",
    )
