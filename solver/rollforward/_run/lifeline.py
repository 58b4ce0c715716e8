"""Ranks end with whoever started them, even if that process had no time to stop them."""

import os
import socket
import threading
import time

from rollforward._records.events import Failed
from rollforward._run.journal import Journal

_LOOK_SECONDS = 0.5
_STOP_SECONDS = 10


def this_process() -> str:
    return f"{os.getpid()}@{socket.gethostname()}"


def watch_launchers(journal: Journal, caller: str | None) -> None:
    """Watch mpiexec, and the `caller` that waits for the result, as `this_process` named it."""
    threading.Thread(target=_watch, args=(journal, os.getppid(), caller), daemon=True).start()


def stop_own_mpiexec() -> None:
    """With fault tolerance on, MPI_Abort may end only its caller, and leave the others waiting."""
    import psutil

    for ancestor in psutil.Process().parents():
        if ancestor.name() == "prterun":  # what Open MPI's mpiexec turns into
            ancestor.terminate()
            time.sleep(_STOP_SECONDS)
            return


def _watch(journal: Journal, parent: int, caller: str | None) -> None:
    pid, _, host = (caller or "").partition("@")
    while os.getppid() == parent and (host != socket.gethostname() or _lives(int(pid))):
        time.sleep(_LOOK_SECONDS)
    try:
        journal.take_over([Failed(reason="the process that started the ranks has died")])
    finally:
        os._exit(1)


def _lives(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError:
        return False
    return True
