"""A rank's place with its host's keeper."""

import os
import select
import signal
import socket
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NoReturn

from rollforward._cluster.link import Link, Message, in_background


class Seat:
    """The keeper gives the rank its number. A rank whose keeper is gone, or refuses it, ends."""

    def __init__(self, socket_name: str, launch: int) -> None:
        self.launch = launch
        self._asking = threading.Lock()
        peer = socket.socket(socket.AF_UNIX)
        try:
            peer.connect(f"\0{socket_name}")
            self._link = Link(peer)
            self._keeper = self._link.local_peer()
            self._link.tell("hello", launch=launch)
            facts = self._link.receive().facts
        except OSError as error:
            raise SystemExit(f"{socket.gethostname()} has no seat for this rank: {error}") from None
        self.rank: int = facts["rank"]
        self.host: str = facts["host"]
        in_background(_end_with, peer)

    def ask(
        self, kind: str, payload: bytes = b"", files: Sequence[int] = (), **facts: Any
    ) -> Message:
        """The keeper's answer, or through it the supervisor's."""
        try:
            with self._asking:
                self._link.send(Message(kind, facts, payload, files))
                return self._link.receive()
        except OSError:
            os._exit(1)

    def give_up(self, cause: str) -> NoReturn:
        """Ask for a relaunch."""
        self._link.tell("broken", cause=cause)
        os._exit(1)

    def crash_host(self) -> None:
        """Without its keeper, a host has lost its values and its heartbeat."""
        if self._keeper:  # 0 if the rank runs in a container that hides it
            with suppress(ProcessLookupError):
                os.kill(self._keeper, signal.SIGKILL)


def _end_with(keeper: socket.socket) -> None:
    hang_up = select.poll()
    hang_up.register(keeper, select.POLLRDHUP)
    hang_up.poll()
    os._exit(1)
