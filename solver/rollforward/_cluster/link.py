"""Messages between a rank and its keeper, and between a keeper and the supervisor."""

import json
import os
import socket
import struct
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

Outcome = TypeVar("Outcome")

BEATS = 5
"""A keeper's heartbeats in one `host_timeout`."""
TOKEN = "SUPERVISOR_TOKEN"
"""The variable with a job's secret: other users can reach the supervisor's port."""
_SIZES = struct.Struct("!QQ")
_CREDENTIALS = struct.Struct("iII")
_CHUNK_BYTES = 2**20


class Message(NamedTuple):
    kind: str
    facts: dict[str, Any]
    payload: bytes = b""
    files: Sequence[int] = ()
    """Open descriptors, which only pass within a host."""


class Link:
    """Any thread may send, and one receives. A broken or silent link raises OSError.

    Silence is counted in waits of `beat` seconds, and not by the clock, so that a job that was
    suspended as a whole suspects nobody when it goes on.
    """

    def __init__(self, peer: socket.socket, beat: float | None = None, beats: int = BEATS) -> None:
        self._socket = peer
        self._beats = beats
        self._sending = threading.Lock()
        peer.settimeout(beat)
        if peer.family != socket.AF_UNIX:
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send(self, message: Message) -> None:
        head = json.dumps([message.kind, message.facts]).encode()
        data = memoryview(_SIZES.pack(len(head), len(message.payload)) + head + message.payload)
        with self._sending:
            if message.files:
                data = data[socket.send_fds(self._socket, [data], message.files) :]
            while data:
                data = data[self._patiently(self._socket.send, data) :]

    def tell(self, kind: str, payload: bytes = b"", **facts: Any) -> None:
        """Send, and leave a broken link for the thread that receives to find."""
        try:
            self.send(Message(kind, facts, payload))
        except OSError:
            self.hang_up()

    def receive(self, most_bytes: float = float("inf")) -> Message:
        files: list[int] = []
        head, payload = _SIZES.unpack(self._read(_SIZES.size, files))
        if head + payload > most_bytes:
            raise ConnectionError("the message is too long")
        kind, facts = json.loads(self._read(head, files))
        return Message(kind, facts, self._read(payload, files), files)

    def hang_up(self) -> None:
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def local_peer(self) -> int:
        """The process id at the other end of a Unix socket, which must be of this user."""
        raw = self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
        pid, user, _ = _CREDENTIALS.unpack(raw)
        if user != os.getuid():
            raise PermissionError("another user holds the other end of the keeper's socket")
        return int(pid)

    def _read(self, size: int, files: list[int]) -> bytes:
        data = bytearray()
        while len(data) < size:
            wanted = min(size - len(data), _CHUNK_BYTES)
            chunk, passed, _, _ = self._patiently(socket.recv_fds, self._socket, wanted, 1)
            if not chunk:
                raise ConnectionError("the link was closed")
            data += chunk
            files += passed
        return bytes(data)

    def _patiently(self, call: Callable[..., Outcome], *arguments: Any) -> Outcome:
        for _ in range(self._beats - 1):
            with suppress(TimeoutError):
                return call(*arguments)
        return call(*arguments)


def in_background(task: Callable[..., object], *arguments: object) -> None:
    threading.Thread(target=task, args=arguments, daemon=True).start()
