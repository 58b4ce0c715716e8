"""The processes of one launch, as their pilot sees them."""

import os
import subprocess
import uuid
from contextlib import suppress

from rollforward._run.batch import Batch, Entry, patiently
from rollforward._run.feed import Answer, Feed
from rollforward._run.launch import stop_job

_END_SECONDS = 4.0


class Generation:
    """They share the pilot's session if it leads one, so that whoever ends it finds them too.

    In a Slurm job it leads none, and they get one of their own.
    """

    def __init__(self, command: list[str], batch: Batch, watched: list[str]) -> None:
        """The command is given its feed, and the processes that it must not outlive."""
        self.command = command
        self.runs = 0
        self._feed = Feed.create(batch.path / f"feed-{uuid.uuid4().hex[:8]}")
        self._apart = os.getsid(0) != os.getpid()
        with batch.log.open("ab") as output:
            self._process = subprocess.Popen(
                [*command, str(self._feed.path), *watched],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=self._apart,
            )

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def give(self, entry: Entry) -> None:
        self.runs += 1
        self._feed.order(entry)

    def outcome(self) -> Answer | int | None:
        """Their answer to the last run, or their exit status if they gave none."""
        status = self._process.poll()
        if answer := self._feed.heard():
            return answer
        return 128 - status if status is not None and status < 0 else status

    def dismiss(self) -> None:
        with suppress(OSError):
            self._feed.order(None)
        self._await_end()

    def kill(self) -> None:
        if self._apart:  # Only the launcher can reach the ranks on other hosts.
            self._process.terminate()
            self._await_end()
        stop_job(self._process.pid if self._apart else os.getpid())
        self._process.wait()

    def _await_end(self) -> None:
        for waited in patiently(0.02):
            if not self.is_alive or waited > _END_SECONDS:
                break
