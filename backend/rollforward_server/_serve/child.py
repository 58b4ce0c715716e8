"""A process that `serve` keeps alive, and that does not outlive it."""

import logging
import os
import signal
import subprocess
from collections.abc import Sequence
from contextlib import suppress

# The subshell waits on a pipe that only `serve` holds. However `serve` ends, even by SIGKILL,
# the pipe closes and the subshell ends its process group.
_LIFELINE = 'exec 3<&0 </dev/null; (read line <&3; kill -TERM 0) & exec "$@" 3<&-'
_STOP_SECONDS = 20.0
_log = logging.getLogger(__name__)


class Child:
    def __init__(
        self,
        name: str,
        command: Sequence[str],
        environment: dict[str, str],
        shares: int | None = None,
    ) -> None:
        """`shares` is a file descriptor that the child inherits."""
        self.name = name
        self._command, self._environment, self._shares = command, environment, shares
        self._start()

    @property
    def exit_status(self) -> int | None:
        return self._process.poll()

    def revive(self) -> None:
        if self.exit_status is not None:
            _log.warning("Starting the %s again", self.name, extra={"status": self.exit_status})
            self.stop()
            self._start()

    def ask_to_stop(self) -> None:
        assert self._process.stdin
        if not self._process.stdin.closed:
            self._signal(signal.SIGTERM)
            self._process.stdin.close()

    def stop(self) -> None:
        self.ask_to_stop()
        try:
            self._process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self._signal(signal.SIGKILL)
            self._process.wait()

    def _start(self) -> None:
        # In its own session, so that Ctrl-C reaches only `serve`, which stops all in order.
        self._process = subprocess.Popen(
            ["/bin/sh", "-c", _LIFELINE, "rollforward-lifeline", *self._command],
            stdin=subprocess.PIPE,
            stdout=2,
            pass_fds=[] if self._shares is None else [self._shares],
            env=self._environment,
            start_new_session=True,
        )

    def _signal(self, number: int) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, number)
