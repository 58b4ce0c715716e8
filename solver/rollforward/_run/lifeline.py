"""Ranks end with whoever started them, even if that process had no time to stop them."""

import os
import socket
import threading
import time
from collections.abc import Callable, Sequence

_LOOK_SECONDS = 0.5
_STOP_SECONDS = 10


def this_process() -> str:
    return f"{os.getpid()}@{socket.gethostname()}"


def watch_launchers(others: Sequence[str], last_words: Callable[[], None]) -> None:
    """Watch this process's parent, and those `others` on its host, as `this_process` named them."""
    names = (name.partition("@") for name in others)
    pids = [int(pid) for pid, _, host in names if host == socket.gethostname()]
    threading.Thread(target=_watch, args=(os.getppid(), pids, last_words), daemon=True).start()


def stop_own_mpiexec() -> None:
    """With fault tolerance on, MPI_Abort may end only its caller, and leave the others waiting."""
    import psutil

    for ancestor in psutil.Process().parents():
        if ancestor.name() == "prterun":  # what Open MPI's mpiexec turns into
            ancestor.terminate()
            time.sleep(_STOP_SECONDS)
            return


def _watch(parent: int, others: list[int], last_words: Callable[[], None]) -> None:
    while os.getppid() == parent and all(map(_lives, others)):
        time.sleep(_LOOK_SECONDS)
    try:
        last_words()
    finally:
        os._exit(1)


def _lives(pid: int) -> bool:
    """A dead process keeps its id until its parent has waited for it."""
    import psutil

    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False
