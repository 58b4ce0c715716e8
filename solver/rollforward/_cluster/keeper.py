"""`python -m rollforward._cluster.keeper PORT SOCKET TIMEOUT`: one on each host, for the whole job.

It is the host's heartbeat, the ranks' way to the supervisor, and the owner of their shared memory.
That memory has no name, so the kernel frees it when the keeper ends, however that comes about.
"""

import os
import resource
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass

import psutil

from rollforward._cluster.link import BEATS, TOKEN, Link, Message, in_background

# A keeper that waits can do no harm, while one that gives up too soon loses its host's values.
_PATIENCE = 3 * BEATS
_STOPPED = (psutil.STATUS_STOPPED, psutil.STATUS_TRACING_STOP)
_LOOK_SECONDS = 0.01


@dataclass
class _Rank:
    number: int
    launch: int
    link: Link
    process: psutil.Process
    beats_stopped: int = 0

    def status(self) -> str:
        with suppress(psutil.Error):
            if self.process.is_running():
                return self.process.status()
        return psutil.STATUS_ZOMBIE

    def kill(self) -> None:
        with suppress(psutil.Error):
            self.process.kill()


class Keeper:
    def __init__(self, supervisor: Link, host: str, socket_name: str, beat: float) -> None:
        self._supervisor = supervisor
        self._host = host
        self._socket_name = socket_name
        self._beat = beat
        self._lock = threading.Lock()
        self._launch = 0
        self._vacant: list[int] = []
        self._ranks: dict[int, _Rank] = {}
        self._memory: dict[tuple[int, int], int] = {}
        """Descriptors, by rank and slot."""

    def serve(self, door: socket.socket) -> None:
        """Until the supervisor has ended, has fallen silent, or has given this host up."""
        compiling = subprocess.Popen([sys.executable, "-P", "-m", "rollforward._kernels.prepare"])
        in_background(self._beat_and_watch)
        in_background(self._admit, door)
        try:
            while True:
                kind, facts, payload, _ = self._supervisor.receive()
                if kind == "fence":
                    in_background(self._fence, facts["launch"], compiling)
                elif kind == "seats":
                    self._offer_seats(facts["ranks"])
                elif kind == "answer" and (rank := self._ranks.get(facts["rank"])):
                    rank.link.tell(kind, payload, **facts)
        except OSError:
            compiling.kill()
            self._kill_ranks(launch=-1)

    def _beat_and_watch(self) -> None:
        beats_unseated = 0
        while True:
            time.sleep(self._beat)
            self._supervisor.tell("beat")
            vacant = self._vacant[:1]
            stragglers = self._stopped_on_the_way() if vacant else []
            beats_unseated = beats_unseated + 1 if stragglers else 0
            if beats_unseated >= BEATS:
                self._supervisor.tell("stopped", rank=vacant[0], launch=self._launch)
                for process in stragglers:
                    with suppress(psutil.Error):
                        process.kill()
            for rank in list(self._ranks.values()):
                rank.beats_stopped = rank.beats_stopped + 1 if rank.status() in _STOPPED else 0
                if rank.beats_stopped == BEATS:
                    self._report(rank, Message("stopped", {}))

    def _stopped_on_the_way(self) -> list[psutil.Process]:
        """This job's ranks that were stopped before they could ask for a seat."""
        seated = {rank.process.pid for rank in list(self._ranks.values())}
        found = []
        for pid in set(psutil.pids()) - seated:
            with suppress(psutil.Error):
                process = psutil.Process(pid)
                if process.status() in _STOPPED and self._socket_name in process.cmdline():
                    found.append(process)
        return found

    def _kill_ranks(self, launch: int) -> list[_Rank]:
        """From now on, only ranks of that launch are let in."""
        with self._lock:
            self._launch = launch
            old = list(self._ranks.values())
            self._ranks = {}
        for rank in old:
            rank.kill()
        return old

    def _fence(self, launch: int, compiling: subprocess.Popen[bytes]) -> None:
        """An old rank could write to the memory that it has mapped, so it must be gone."""
        old = self._kill_ranks(launch)
        while any(rank.status() != psutil.STATUS_ZOMBIE for rank in old):
            time.sleep(_LOOK_SECONDS)
        compiling.wait()
        self._supervisor.tell("fenced", launch=launch)

    def _offer_seats(self, ranks: list[int]) -> None:
        with self._lock:
            self._vacant = ranks
            for key in [key for key in self._memory if key[0] not in ranks]:
                os.close(self._memory.pop(key))
            self._supervisor.tell("seated", launch=self._launch)

    def _admit(self, door: socket.socket) -> None:
        while True:
            in_background(self._attend, door.accept()[0])

    def _attend(self, peer: socket.socket) -> None:
        with peer, suppress(OSError, psutil.Error):
            if rank := self._seat(Link(peer)):
                try:
                    while True:
                        self._handle(rank, rank.link.receive())
                finally:
                    self._report(rank, Message("ended", {}))

    def _seat(self, link: Link) -> _Rank | None:
        process = psutil.Process(link.local_peer())
        launch = link.receive().facts["launch"]
        with self._lock:
            if launch != self._launch or not self._vacant:
                return None
            rank = _Rank(self._vacant.pop(0), launch, link, process)
            self._ranks[rank.number] = rank
        link.tell("seat", rank=rank.number, host=self._host)
        return rank

    def _handle(self, rank: _Rank, message: Message) -> None:
        if message.kind not in ("hold", "fetch"):
            self._report(rank, message)
            return
        key = (rank.number, message.facts["slot"])
        with self._lock:
            if message.kind == "hold" and rank.launch == self._launch:
                if key in self._memory:
                    os.close(self._memory.pop(key))
                self._memory.update((key, file) for file in message.files)
            held = [self._memory[key]] if message.kind == "fetch" and key in self._memory else []
            rank.link.send(Message("answer", {}, files=held))

    def _report(self, rank: _Rank, message: Message) -> None:
        facts = message.facts | {"rank": rank.number, "launch": rank.launch}
        self._supervisor.tell(message.kind, message.payload, **facts)


def main(port: str, name: str, timeout: str) -> None:
    # When Slurm ends the job, the supervisor goes first, or it would report crashed hosts.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    host = os.environ["SLURMD_NODENAME"]
    alone = os.environ["SLURM_STEP_NUM_NODES"] == "1"
    address = ("127.0.0.1" if alone else os.environ["SLURM_LAUNCH_NODE_IPADDR"], int(port))
    beat = float(timeout) / BEATS
    door = socket.create_server(f"\0{name}", family=socket.AF_UNIX, backlog=socket.SOMAXCONN)
    try:
        supervisor = Link(socket.create_connection(address, _PATIENCE * beat), beat, _PATIENCE)
    except OSError as error:
        sys.exit(f"{host} cannot reach the supervisor at {address[0]}, port {port}: {error}")
    supervisor.tell("hello", host=host, token=os.environ[TOKEN])
    Keeper(supervisor, host, name, beat).serve(door)


if __name__ == "__main__":
    main(*sys.argv[1:])
