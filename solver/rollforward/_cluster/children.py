"""The supervisor's child processes, and all that they start in their turn."""

import ctypes
import subprocess
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import psutil

from rollforward._cluster.launcher import step_environment
from rollforward._cluster.link import in_background

_PR_SET_CHILD_SUBREAPER = 36
_END_SECONDS = 1.5

Child = subprocess.Popen[bytes]


def adopt_orphans() -> None:
    """An mpiexec that has lost a host leaves its srun behind, where Slurm may not find it."""
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def start(command: list[str], variables: dict[str, str], on_end: Callable[[int], None]) -> Child:
    environment = step_environment(for_srun=Path(command[0]).name == "srun") | variables
    child = subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL)
    in_background(lambda: on_end(child.wait()))
    return child


def allow_to_end(child: Child | None) -> None:
    """Only for a moment: with a silent host, every launcher hangs on."""
    if child:
        with suppress(subprocess.TimeoutExpired):
            child.wait(_END_SECONDS)


def kill_all() -> None:
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            process.kill()
