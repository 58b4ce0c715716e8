"""Between a pilot and the processes of one launch: a run at a time, and an answer to each."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Literal

from rollforward._run.batch import Entry, Lines, patiently

Answer = Literal["ready", "spent", "unfit"]
"""What can take the next run: these processes, new ones, or none on these hosts."""

_IDLE_SECONDS = 3.0


class Feed:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._orders = Lines(path)
        self._answers = Lines(path.with_suffix(".answers"))

    @classmethod
    def create(cls, path: Path) -> "Feed":
        feed = cls(path)
        feed._orders.path.touch()
        feed._answers.path.touch()
        return feed

    # The pilot's side

    def order(self, entry: Entry | None) -> None:
        """None tells the processes to end."""
        self._orders.append(entry=entry and asdict(entry))

    def heard(self) -> Answer | None:
        return next((line["answer"] for line in self._answers.news()), None)

    # The other side

    def entries(self, when_idle: Callable[[], None] = lambda: None) -> Iterator[Entry]:
        """Each process looks for itself, since a wait inside MPI would keep a core busy."""
        while True:
            for waited in patiently():
                if orders := self._orders.news():
                    break
                if waited > _IDLE_SECONDS:
                    when_idle()
            for order in orders:
                if order["entry"] is None:
                    return
                yield Entry(**order["entry"])

    def answer(self, answer: Answer) -> None:
        self._answers.append(answer=answer)


@contextmanager
def output_to(log: Path) -> Iterator[None]:
    """All that this process prints meanwhile, whether through Python or not."""
    usual = {stream: os.dup(stream) for stream in (1, 2)}
    with log.open("ab") as file:
        for stream in usual:
            os.dup2(file.fileno(), stream)
    try:
        yield
    finally:
        sys.stdout.flush()
        for stream, copy in usual.items():
            os.dup2(copy, stream)
            os.close(copy)
