"""Slurm's command-line programs, and how to read what they print."""

import subprocess
from contextlib import suppress
from typing import NamedTuple

from rollforward_server._launchers.job import (
    LaunchError,
    LauncherUnreachable,
    solver_environment,
)

WAITING = {"PENDING", "CONFIGURING", "REQUEUED", "REQUEUE_HOLD", "REQUEUE_FED", "RESV_DEL_HOLD"}
ENDINGS = {
    "COMPLETED": None,
    "FAILED": None,
    "CANCELLED": "was cancelled in Slurm",
    "TIMEOUT": "reached its time limit",
    "DEADLINE": "reached its deadline",
    "OUT_OF_MEMORY": "ran out of memory",
    "NODE_FAIL": "lost a node",
    "BOOT_FAIL": "got a node that did not boot",
    "PREEMPTED": "was preempted by another job",
    "REVOKED": "was revoked",
}
"""With what to tell the user, unless the job ended by itself."""

_PASSING_TROUBLE = ("Unable to contact", "timed out", "temporarily unavailable", "Zero Bytes")
# These pass when jobs end. The message's next line is the same for size and time limits.
_SUBMIT_LIMITS = ("MaxSubmitJob", "GrpSubmitJob")
_PATIENCE = 60.0


class Listed(NamedTuple):
    id: str
    state: str
    """One word: sacct's `CANCELLED by 1000` is CANCELLED."""
    detail: str = ""


def call(*command: str) -> str:
    # SQUEUE_PARTITION and the like, from the user's profile, would hide our jobs.
    environment = {
        name: value
        for name, value in solver_environment().items()
        if not name.startswith(("SQUEUE_", "SCANCEL_", "SACCT_", "SINFO_"))
    }
    try:
        done = subprocess.run(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=_PATIENCE,
        )
    except FileNotFoundError:
        raise LaunchError(f"Slurm's {command[0]} is not on the worker's PATH.") from None
    except subprocess.TimeoutExpired:
        raise LauncherUnreachable(f"{command[0]} gave no answer in {_PATIENCE:g} s.") from None
    if done.returncode == 0:
        return done.stdout
    message = done.stderr.strip() or f"{command[0]} ended with status {done.returncode}."
    if any(words in message for words in (*_PASSING_TROUBLE, *_SUBMIT_LIMITS)):
        raise LauncherUnreachable(message)
    raise LaunchError(message)


def _on(cluster: str) -> list[str]:
    """The flag for another cluster than the worker's own, whose name here is empty."""
    return [f"--clusters={cluster}"] if cluster else []


def list_jobs(cluster: str) -> dict[str, Listed]:
    """All of this user's jobs that Slurm still remembers, by name."""
    flags = ["--me", "--all", "--states=all", "-h", "--format=%i|%T|%r|%j"]
    try:
        lines = call("squeue", *_on(cluster), *flags)
    except LaunchError as error:
        raise LauncherUnreachable(str(error)) from None
    jobs: dict[str, Listed] = {}
    for line in lines.splitlines():
        if line.count("|") < 3:
            continue
        job_id, state, detail, name = line.split("|", 3)
        # A worker that died inside sbatch may have left a second job; the live one counts.
        if name not in jobs or jobs[name].state in ENDINGS:
            jobs[name] = Listed(job_id, state, "" if detail == "None" else detail)
    return jobs


def look_up_ended(job_id: str, cluster: str) -> Listed | None:
    """What accounting knows of a job that has left the queue. Many sites keep none."""
    try:
        words = call("sacct", *_on(cluster), "-nXP", f"--jobs={job_id}", "--format=State").split()
    except (LaunchError, LauncherUnreachable):
        return None
    return Listed(job_id, words[0]) if words and words[0] in ENDINGS else None


def cancel(name: str, cluster: str) -> None:
    for one in cluster.split(","):  # scancel takes no list
        with suppress(LaunchError, LauncherUnreachable):
            call("scancel", *_on(one), f"--name={name}")


def hosts_down(cluster: str) -> set[str]:
    """Those that Slurm has given up."""
    try:
        lines = call("sinfo", *_on(cluster), "--all", "--Node", "-h", "--format=%N|%T")
    except (LaunchError, LauncherUnreachable):
        return set()
    states = (line.partition("|") for line in lines.splitlines())
    return {host for host, _, state in states if state.startswith("down")}
