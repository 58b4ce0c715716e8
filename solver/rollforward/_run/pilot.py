"""`python -m rollforward._run.pilot BATCH PARENT CALLER COMMAND...`: works through a batch.

It launches the ranks, hands them one run after another, and launches anew when a run has crashed,
was stopped or has cost a rank. It computes nothing itself, so it outlives whatever a run does.
"""

import math
import os
import shutil
import signal
import sys
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from rollforward._run import batch as files
from rollforward._run.batch import Batch, Entry, Lines, Place, patiently
from rollforward._run.feed import Answer
from rollforward._run.generation import Generation
from rollforward._run.lifeline import this_process

_STOPPED = 128 + signal.SIGKILL
# A run is begun only if this multiple of its foreseen time is left, and these seconds more.
_SAFETY = 1.5
_MARGIN_SECONDS = 10.0


class Pilot:
    def __init__(
        self,
        batch: Batch,
        command_for: Callable[[Entry], list[str]],
        *,
        more_may_come: Callable[[], bool] = lambda: False,
        seconds_left: Callable[[], float] = lambda: math.inf,
        on_end: Callable[[], None] = lambda: None,
        caller: str = "",
        settle: float = 0.0,
    ) -> None:
        """
        Args:
            command_for: What starts a run's processes. Runs with the same command share them.
            more_may_come: Whether to wait at the end of the list.
            seconds_left: Until the job's time limit.
            on_end: Called after each run.
            caller: A process whose death ends the run under way too.
            settle: Seconds to wait after a crash, which may be the first sign of the job's end.
        """
        self._batch = batch
        self._command_for = command_for
        self._more_may_come = more_may_come
        self._seconds_left = seconds_left
        self._on_end = on_end
        self._watched = [this_process(), *filter(None, [caller])]
        self._settle = settle
        self._list = Lines(batch.list_file)
        self._waiting: deque[tuple[Place, Entry]] = deque()
        self._to_stop: set[int] = set()
        self._most_runs = math.inf
        self._runs = 0
        self._longest = self._most_work = 0.0
        self._ranks: Generation | None = None
        self._log = batch.log.open("a+b", buffering=0)
        self._log.seek(0)
        self._preamble = self._log.read()
        """What the job's set-up has printed, which concerns each run."""

    def work(self, first_command: list[str] | None = None) -> None:
        """With a `first_command`, the ranks start while the first run is still on its way."""
        signal.signal(signal.SIGTERM, _leave)
        try:
            if first_command:
                self._launched(first_command)
            while taken := self._take_next():
                self._see_through(*taken)
            self._drop_ranks(gently=True)
        finally:
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            self._drop_ranks()

    def _read_list(self) -> None:
        for line in self._list.news():
            if "run" in line:
                self._waiting.append((Place(self._batch, line["run"]), Entry(**line["entry"])))
            elif "stop" in line:
                self._to_stop.add(line["stop"])
            else:
                self._most_runs = min(self._most_runs, line["close_after"])

    def _take_next(self) -> tuple[Place, Entry] | None:
        for _ in patiently(0.05):
            is_last_look = not self._more_may_come()
            self._read_list()
            while self._waiting and self._runs < self._most_runs:
                place, entry = self._waiting.popleft()
                if not self._has_time_for(entry):
                    return None
                if place.take():
                    return place, entry
            if is_last_look or self._runs >= self._most_runs:
                break
        return None

    def _has_time_for(self, entry: Entry) -> bool:
        """The first run is always begun: no other job would have more time for it."""
        if not self._runs:
            return True
        foreseen = self._longest * max(1.0, entry.work / self._most_work)
        return self._seconds_left() > _SAFETY * foreseen + _MARGIN_SECONDS

    def _see_through(self, place: Place, entry: Entry) -> None:
        begun = time.monotonic()
        folder = Path(entry.folder)
        _append(folder / files.LOG_FILE, self._preamble)
        command = self._command_for(entry)
        was_used = self._launched(command).runs > 0
        outcome = self._attempt(command, place, entry)
        crashed = isinstance(outcome, int) and place.number not in self._to_stop
        if crashed and was_used and not (folder / files.EVENTS_FILE).exists():
            # They may have been harmed while they were idle, which is not this run's doing.
            self._drop_ranks()
            outcome = self._attempt(command, place, entry)
        if outcome != "ready":
            self._drop_ranks(gently=isinstance(outcome, str))
        if outcome == "unfit":
            self._most_runs = 0
        if crashed:
            time.sleep(self._settle)
        self._pass_on_output(folder)
        with suppress(FileNotFoundError):  # Someone may have deleted the run.
            (folder / files.EXIT_FILE).write_text(f"{outcome if isinstance(outcome, int) else 0}\n")
        self._on_end()
        self._runs += 1
        self._longest = max(self._longest, time.monotonic() - begun)
        self._most_work = max(self._most_work, entry.work)

    def _attempt(self, command: list[str], place: Place, entry: Entry) -> Answer | int:
        """The ranks' answer, or their exit status if they gave none."""
        ranks = self._launched(command)
        ranks.give(entry)
        begun = time.monotonic()
        while (outcome := ranks.outcome()) is None:
            self._read_list()
            if place.number in self._to_stop:
                return _STOPPED
            self._pass_on_output(Path(entry.folder))
            # Each look takes a core from a rank for a moment, and so matters less to a long run.
            time.sleep(min(max(0.005, (time.monotonic() - begun) / 50), 0.25))
        return outcome

    def _launched(self, command: list[str]) -> Generation:
        if self._ranks and (self._ranks.command != command or not self._ranks.is_alive):
            self._drop_ranks(gently=True)
        if self._ranks is None:
            self._ranks = Generation(command, self._batch, self._watched)
        return self._ranks

    def _drop_ranks(self, gently: bool = False) -> None:
        if self._ranks:
            if gently:
                self._ranks.dismiss()
            self._ranks.kill()
            self._ranks = None

    def _pass_on_output(self, folder: Path) -> None:
        _append(folder / files.LOG_FILE, self._log.read())


def _append(log: Path, text: bytes) -> None:
    if text:
        with suppress(OSError), log.open("ab") as file:
            file.write(text)


def _leave(number: int, _: object) -> None:
    sys.exit(128 + number)


def _ring() -> None:
    """Whoever reads the standard output need not wait for its next look."""
    with suppress(OSError):
        os.write(1, b"\n")


def main(path: str, parent: str, caller: str, *command: str) -> None:
    pilot = Pilot(
        Batch(Path(path)),
        lambda _: list(command),
        more_may_come=lambda: os.getppid() == int(parent),
        on_end=_ring,
        caller=caller,
    )
    try:
        pilot.work(list(command))
    finally:
        if os.getppid() != int(parent):
            shutil.rmtree(path, ignore_errors=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
