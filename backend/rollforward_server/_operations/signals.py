"""An orderly end on Ctrl-C, SIGTERM or a closed terminal."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager


def stop_request() -> threading.Event:
    """Set by the first such signal. Further ones do not cut the clean-up short."""
    stopping = threading.Event()

    def handle(*_: object) -> None:
        # In a thread, because the interrupted code may hold the event's lock.
        threading.Thread(target=stopping.set).start()

    signal.signal(signal.SIGINT, handle)
    signal.signal(signal.SIGTERM, handle)
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # Under nohup, stay.
        signal.signal(signal.SIGHUP, handle)
    return stopping


@contextmanager
def unwinding_on_termination() -> Iterator[None]:
    """Let `finally` blocks run, as Ctrl-C does: ranks are in a session that no signal reaches."""
    fatal = [it for it in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(it) is signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)
