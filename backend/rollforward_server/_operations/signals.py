"""An orderly end on Ctrl-C, SIGTERM or a closed terminal."""

import signal
import threading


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
