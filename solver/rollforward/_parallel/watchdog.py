"""A limit on every wait for other ranks."""

import threading
import time
from collections.abc import Callable


class Watchdog:
    """A context for blocking calls. If one outlasts the limit, `give_up` runs on another thread."""

    def __init__(self, limit: float, give_up: Callable[[str], None]) -> None:
        self._limit, self._give_up = limit, give_up
        self._waiting: dict[int, float] = {}
        self._stopped = threading.Event()
        self.last_contact = time.monotonic()
        """When a call last came back without an error."""
        self.waited = 0.0
        threading.Thread(target=self._watch, daemon=True).start()

    def __enter__(self) -> None:
        self._waiting[threading.get_ident()] = time.monotonic()

    def __exit__(self, error: object, *_: object) -> None:
        self.waited += time.monotonic() - self._waiting.pop(threading.get_ident())
        if error is None:
            self.last_contact = time.monotonic()

    def stop(self) -> None:
        self._stopped.set()

    def _watch(self) -> None:
        while not self._stopped.wait(min(1.0, self._limit / 4)):
            if any(
                time.monotonic() - since > self._limit for since in list(self._waiting.values())
            ):
                self._give_up(
                    f"the other ranks did not answer within wait_limit = {self._limit:g} s"
                )
