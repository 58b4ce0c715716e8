"""The supervisor's end of the links to the keepers."""

import secrets
import socket
import sys
from contextlib import suppress
from queue import SimpleQueue

from rollforward._cluster.link import BEATS, TOKEN, Link, Message, in_background

_HELLO_BYTES = 4096


class Roster:
    """All that keepers say comes to `inbox`, with their `host`; so does "lost" when one is gone.

    A host is heard only once. After its loss, nothing that it sends gets any further.
    """

    def __init__(self, hosts: list[str], timeout: float) -> None:
        self.inbox: SimpleQueue[Message] = SimpleQueue()
        self.socket_name = f"rollforward-{secrets.token_hex(8)}"
        self._hosts = hosts
        self._timeout = timeout
        self._token = secrets.token_hex(32)
        self._awaited = dict.fromkeys(hosts, True)
        self._links: dict[str, Link] = {}
        both = len(hosts) > 1 and socket.has_dualstack_ipv6()
        self._door = socket.create_server(
            ("" if len(hosts) > 1 else "127.0.0.1", 0),
            family=socket.AF_INET6 if both else socket.AF_INET,
            backlog=socket.SOMAXCONN,
            dualstack_ipv6=both,
        )
        in_background(self._admit)

    def keepers_command(self) -> tuple[list[str], dict[str, str]]:
        """One step for all hosts, which goes on whichever of them fails; and its variables."""
        count = len(self._hosts)
        shape = [f"--nodes={count}", f"--ntasks={count}", "--ntasks-per-node=1", "--cpu-bind=none"]
        lasting = ["--no-kill", "--kill-on-bad-exit=0", "--wait=0", "--mpi=none"]
        program = [sys.executable, "-P", "-m", "rollforward._cluster.keeper"]
        arguments = [str(self._door.getsockname()[1]), self.socket_name, str(self._timeout)]
        return ["srun", *shape, *lasting, *program, *arguments], {TOKEN: self._token}

    def tell(self, host: str, kind: str, payload: bytes = b"", **facts: object) -> None:
        self._links[host].tell(kind, payload, **facts)

    def dismiss(self, host: str) -> None:
        """Its keeper kills its ranks and frees their memory, as soon as it can know."""
        self._awaited.pop(host, None)
        if host in self._links:
            self._links[host].hang_up()

    def _admit(self) -> None:
        while True:
            with suppress(OSError):
                in_background(self._attend, self._door.accept()[0])

    def _attend(self, peer: socket.socket) -> None:
        with peer:
            try:
                link = Link(peer, self._timeout / BEATS)
                facts = link.receive(_HELLO_BYTES).facts
                known = secrets.compare_digest(facts["token"], self._token)
                if not known or not self._awaited.pop(facts["host"], False):
                    return
            except (OSError, ValueError, LookupError, TypeError, RecursionError):
                return  # a port scanner, say
            self._links[facts["host"]] = link
            self._listen(facts["host"], link)

    def _listen(self, host: str, link: Link) -> None:
        self.inbox.put(Message("hello", {"host": host}))
        try:
            while True:
                message = link.receive()
                if message.kind == "beat":
                    link.tell("beat")
                else:
                    self.inbox.put(message._replace(facts=message.facts | {"host": host}))
        except OSError as error:
            self.inbox.put(
                Message("lost", {"host": host, "silent": isinstance(error, TimeoutError)})
            )
