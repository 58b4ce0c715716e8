"""A batch: runs that need the same processes, and go through one launch.

    whoever has runs ── the batch's list ──▶ pilot ── a feed ──▶ ranks ──▶ each run's own folder

All of it is files in the batch's folder, so compute nodes need no database, and any worker can
take over. The pilot imports this, and so it needs nothing but the standard library.
"""

import json
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

EXIT_FILE = "exit_status"
EVENTS_FILE = "events.jsonl"
LOG_FILE = "solver.log"
_PLACE_FILE = "place.json"
_PAUSES = (0.002, 0.1)  # the shortest and the longest between two looks at a file, in seconds


def append_line(path: Path, line: str) -> None:
    """Append in one write, so that lines of different processes never mix."""
    descriptor = os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o666)
    try:
        data = line.encode() + b"\n"
        while data:
            data = data[os.write(descriptor, data) :]
    finally:
        os.close(descriptor)


def exit_status(folder: Path) -> int | None:
    """Of a run or a job, once no process works on it any more."""
    try:
        return int((folder / EXIT_FILE).read_text())
    except (OSError, ValueError):
        return None


def patiently(longest: float = _PAUSES[1]) -> Iterator[float]:
    """Yields the seconds waited so far, for ever, with pauses that grow with them."""
    begun = time.monotonic()
    while True:
        waited = time.monotonic() - begun
        yield waited
        time.sleep(min(max(waited / 20, _PAUSES[0]), longest))


class Lines:
    """A file of JSON lines that one side appends to, and the other reads as it grows.

    NFS may deny for a minute that a new file exists, but shows at once what an old one has gained.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._offset = 0

    def append(self, **facts: Any) -> None:
        append_line(self.path, json.dumps(facts))

    def news(self) -> list[dict[str, Any]]:
        with self.path.open("rb") as file:
            file.seek(self._offset)
            *lines, rest = file.read().split(b"\n")
            self._offset = file.tell() - len(rest)
        return [json.loads(line) for line in lines]


@dataclass(frozen=True)
class Entry:
    """A run in a batch's list."""

    folder: str
    work: float = 1.0
    """In any unit, to foresee its time from that of the earlier runs."""
    keep_cycles: list[int] = field(default_factory=list)
    """Later runs would like to go on from the values after these cycles."""


@dataclass(frozen=True)
class Batch:
    path: Path

    @classmethod
    def create(cls, parent: Path) -> "Batch":
        batch = cls(parent.resolve() / str(uuid.uuid4()))
        batch.tickets.mkdir(parents=True)
        batch.list_file.touch()
        return batch

    @property
    def list_file(self) -> Path:
        return self.path / "runs.jsonl"

    @property
    def tickets(self) -> Path:
        return self.path / "tickets"

    @property
    def log(self) -> Path:
        """What the job and its launcher print. What the ranks print goes to their run's log."""
        return self.path / LOG_FILE

    @property
    def supervisor(self) -> Path:
        """Names the supervisor's host, if the job has one."""
        return self.path / "supervisor"

    def unfinished(self) -> list["Place"]:
        """The runs that wait, and the one under way."""
        lines = [line for line in Lines(self.list_file).news() if "run" in line]
        places = [(Place(self, line["run"]), Path(line["entry"]["folder"])) for line in lines]
        return [it for it, folder in places if not it.is_withdrawn and exit_status(folder) is None]

    def begun(self) -> list[int]:
        """The numbers of the runs that the pilot has taken, in order."""
        places = (Place(self, int(ticket.name)) for ticket in self.tickets.iterdir())
        return sorted(place.number for place in places if not place.is_withdrawn)

    def close(self, after: int = 0) -> None:
        """Let the pilot take no more runs, once it has taken so many."""
        Lines(self.list_file).append(close_after=after)


@dataclass(frozen=True)
class Place:
    """A run's place in a batch. Whoever takes its ticket first begins the run, or withdraws it."""

    batch: Batch
    number: int

    @classmethod
    def of(cls, folder: Path) -> "Place | None":
        """The place that was noted in a run's folder."""
        try:
            path, number = json.loads((folder / _PLACE_FILE).read_bytes())
        except (FileNotFoundError, ValueError):
            return None
        return cls(Batch(Path(path)), number)

    def note_in(self, folder: Path) -> None:
        """Do this before it is filled, and no run is ever in a batch that cannot be found."""
        (folder / _PLACE_FILE).write_text(json.dumps([str(self.batch.path), self.number]))

    @property
    def ticket(self) -> Path:
        return self.batch.tickets / str(self.number)

    def fill(self, entry: Entry) -> None:
        Lines(self.batch.list_file).append(run=self.number, entry=asdict(entry))

    def take(self) -> bool:
        with suppress(FileExistsError):
            self.ticket.mkdir()
            return True
        return False

    def withdraw(self) -> bool:
        """Whether that came in time: the pilot has not begun the run, and never will."""
        if self.take():
            (self.ticket / "withdrawn").touch()
        return self.is_withdrawn

    @property
    def is_withdrawn(self) -> bool:
        return (self.ticket / "withdrawn").exists()

    def ask_to_stop(self) -> None:
        Lines(self.batch.list_file).append(stop=self.number)
