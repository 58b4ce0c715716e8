"""`python -m rollforward._run.job FEED WATCHED...`: what a pilot starts on every rank."""

import gc

from rollforward._kernels.prepare import prepare

if __name__ == "__main__":
    gc.disable()  # Imports leave no garbage, and looking for it takes a third of a rank's start.
    prepare()  # Before the imports, which would compile without taking turns with others.

import faulthandler
import signal
import sys
from pathlib import Path

from rollforward._errors import ScenarioError
from rollforward._parallel.communicator import SoloJob
from rollforward._records.events import Failed
from rollforward._run.feed import Answer, Feed, output_to
from rollforward._run.folder import RunFolder
from rollforward._run.isolation import isolated
from rollforward._run.journal import Journal
from rollforward._run.lifeline import watch_launchers
from rollforward._run.rank import take_part
from rollforward._run.running import failure, mpi_job, run_on_mpi, scenario_in
from rollforward._run.shared import Shared

_START_SECONDS = 120  # at least, since ranks may load their libraries from a slow disk
_END_SECONDS = 30


class Process:
    """One of a launch's. It goes on to another run only if the last left all of them sound."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._shared = Shared()
        self._journal: Journal | None = None
        self._runs = 0

    def work(self) -> None:
        for entry in self._feed.entries(when_idle=self._shared.clear):
            folder = RunFolder(Path(entry.folder))
            self._journal = journal = Journal(folder)
            self._shared.keep_cycles = entry.keep_cycles
            with output_to(folder.log), isolated():
                alone = folder.order().scenario.processes == 1
                answer, speaks = (self._alone if alone else self._on_mpi)(folder, journal)
            self._journal = None
            self._runs += 1
            if speaks:
                self._feed.answer(answer)
            if answer != "ready":
                return

    def last_words(self) -> None:
        if journal := self._journal:
            journal.take_over([Failed(reason="the process that started the ranks has died")])

    def _alone(self, folder: RunFolder, journal: Journal) -> tuple[Answer, bool]:
        try:
            take_part(SoloJob(), folder.order().id, scenario_in(folder), journal, self._shared)
        except Exception as error:
            journal.write([failure(error)])
            return "ready" if isinstance(error, ScenarioError) else "spent", True
        return "ready", True

    def _on_mpi(self, folder: RunFolder, journal: Journal) -> tuple[Answer, bool]:
        """The answer, and whether this rank is the one to give it."""
        order = folder.order()
        processes = order.scenario.processes
        # The start and the end of MPI hold the interpreter, so no thread of ours can limit them.
        faulthandler.dump_traceback_later(max(order.scenario.wait_limit, _START_SECONDS), exit=True)
        try:
            with mpi_job(order.scenario.wait_limit, journal) as job:
                faulthandler.cancel_dump_traceback_later()
                if self._runs and len(job.world.members) < processes:
                    return "spent", False  # One died between two runs; the pilot launches anew.
                run_on_mpi(job, order.id, scenario_in(folder), journal, self._shared)
                living = job.world.members
                speaks = job.world.rank == living[0]
        except ScenarioError as error:
            journal.write([failure(error)])
            return "spent", True
        return "ready" if len(living) == processes else "spent", speaks


def main(path: str, *watched: str) -> None:
    process = Process(Feed(Path(path)))
    watch_launchers(watched, process.last_words)
    process.work()
    signal.alarm(_END_SECONDS)


if __name__ == "__main__":
    gc.freeze()
    gc.enable()
    main(*sys.argv[1:])
