"""`python -m rollforward._cluster.supervisor SITE PROCESSES ULFM FEED`, started by a pilot.

Launch the ranks, wait for a loss, fence them off, and launch again. Ranks that have come through
a run with no loss go on to the next.
"""

import os
import shutil
import signal
import sys
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from queue import Empty

from rollforward._cluster import children
from rollforward._cluster.allocation import allocated_slots
from rollforward._cluster.launcher import Launcher
from rollforward._cluster.ledger import Ledger
from rollforward._cluster.link import Message
from rollforward._cluster.placement import Placement
from rollforward._cluster.roster import Roster
from rollforward._cluster.site import Site
from rollforward._run.batch import Batch, Entry
from rollforward._run.feed import Answer, Feed
from rollforward._run.folder import RunFolder
from rollforward._run.launch import log_tail, program

_MOST_FRUITLESS_LAUNCHES = 5
_LEAVE_SECONDS = 2.0  # from a run's last event until all its ranks have done with it


@dataclass
class _Launch:
    """One generation of ranks."""

    number: int
    launcher: children.Child | None = None
    has_ulfm: bool = False
    met: bool = False
    working: bool = False
    """Its ranks have made a commit."""
    heard: set[tuple[str, str]] = field(default_factory=set)
    """Which keeper has said what."""
    busy: set[int] = field(default_factory=set)
    """The ranks that have been given the present run."""
    idle: dict[int, str] = field(default_factory=dict)
    """Those that wait for the next, with their hosts."""
    to_kill: list[str] = field(default_factory=list)
    """Hosts that a planned fault is about to crash."""
    trouble: str | None = None
    """The first sign that its ranks cannot go on."""
    noticed_at: float = 0.0
    unseen_seconds: float = 0.0

    def give_up(self, trouble: str, unseen_seconds: float = 0.0) -> None:
        self.unseen_seconds = max(self.unseen_seconds, unseen_seconds)
        if self.trouble is None:
            self.trouble = trouble
            self.noticed_at = time.monotonic()


class Supervisor:
    _entry: Entry
    _ledger: Ledger

    def __init__(self, batch: Batch, site: Site, launcher: Launcher, placement: Placement) -> None:
        self._batch = batch
        self._processes = len(placement.members)
        self._site = site
        self._launcher = launcher
        self._placement = placement
        self._hosts = list(placement.ranks)
        self._roster = Roster(self._hosts, site.host_timeout)
        self._launch = _Launch(0)
        self._lost: dict[str, str] = {}
        """What befell each host that was lost since the last launch."""
        self._crashed_on_purpose: set[str] = set()
        self._keepers: children.Child | None = None

    def serve(self, feed: Feed) -> None:
        """The last answer comes only when no rank is left that could write to its run's folder."""
        answer: Answer = "ready"
        folder = None
        try:
            for entry in feed.entries():
                folder = RunFolder(Path(entry.folder))
                if (answer := self._see_through(entry, folder)) != "ready":
                    break
                shutil.rmtree(folder.checkpoints, ignore_errors=True)
                feed.answer(answer)
                folder = None
        finally:
            self._tidy_up()
            if folder:
                shutil.rmtree(folder.checkpoints, ignore_errors=True)
        if folder:
            feed.answer(answer)

    def _see_through(self, entry: Entry, folder: RunFolder) -> Answer:
        self._entry = entry
        self._ledger = Ledger(folder)
        try:
            if self._keepers:
                self._hand_on()
            else:
                self._batch.supervisor.write_text(os.environ["SLURMD_NODENAME"])
                children.adopt_orphans()
                self._keepers = self._start(*self._roster.keepers_command(), ending="keepers ended")
                self._await_keepers("hello")
            self._launch_until_closed()
        except OSError as error:
            self._ledger.fail(str(error))
        return self._answer()

    def _answer(self) -> Answer:
        launch = self._launch

        def is_settled() -> bool:
            return bool(launch.trouble) or launch.idle.keys() >= set(self._placement.members)

        if self._ledger.result.status != "failed":
            self._listen_until(is_settled, _LEAVE_SECONDS)
        if set(self._hosts) - set(self._living()) - self._crashed_on_purpose:
            return "unfit"
        is_whole = launch.number == 1 and len(launch.idle) == self._processes
        return "ready" if is_whole and not launch.trouble else "spent"

    def _launch_until_closed(self) -> None:
        ledger = self._ledger
        fruitless = 0
        while not ledger.closed:
            cause = self._fence_off()
            if not self._placement.members:
                self._fail(f"No rank is left: {cause}")
            elif fruitless == _MOST_FRUITLESS_LAUNCHES:
                self._fail(f"{fruitless} launches in a row got no further. In the last, {cause}")
            else:
                steps = len(ledger.result.history)
                self._launch_ranks()
                fruitless = 0 if len(ledger.result.history) > steps else fruitless + 1

    def _fence_off(self) -> str:
        """End the last launch's ranks, and decide where the next run. Returns what went wrong."""
        last = self._launch
        self._launch = _Launch(last.number + 1)
        for host in last.to_kill:
            self._lose(host, "crashed")
        for host in self._living():
            self._roster.tell(host, "fence", launch=self._launch.number)
        self._await_keepers("fenced")
        if last.launcher:
            last.launcher.terminate()  # With a silent host it hangs on, so nobody waits for it.

        lost = self._lost
        self._lost = {}
        self._placement.lose(lost)
        cause = ", and ".join(f"host {host} {how}" for host, how in lost.items())
        cause = cause or last.trouble or ""
        if cause:
            unseen = max(last.unseen_seconds, self._launch.unseen_seconds)
            noticed_at = last.noticed_at or self._launch.noticed_at
            self._ledger.note_loss(cause, list(lost), unseen, noticed_at)
        self._launch = _Launch(self._launch.number)
        return cause

    def _launch_ranks(self) -> None:
        """Returns when the run has ended, or these ranks cannot go on."""
        launch = self._launch
        for host, ranks in self._placement.ranks.items():
            self._roster.tell(host, "seats", ranks=ranks)
        self._await_keepers("seated")
        if launch.trouble:
            return
        counts = {host: len(ranks) for host, ranks in self._placement.ranks.items() if ranks}
        command, variables = self._launcher.placed(counts, self._batch.path / "hosts")
        command += [*program("_cluster.rank"), self._roster.socket_name, str(launch.number)]
        launch.launcher = self._start(command, variables, ending="launcher ended")
        self._watch_ranks()

    def _hand_on(self) -> None:
        """Likewise, with the last run's ranks. The keepers first drop the copies that it left."""
        launch = self._launch
        launch.met = launch.working = False
        launch.heard.clear()
        launch.busy.clear()
        for host in self._living():
            self._roster.tell(host, "seats", ranks=[])
        self._await_keepers("seated")
        while launch.idle and launch.trouble is None:
            self._give_run(*launch.idle.popitem())
        self._watch_ranks()

    def _give_run(self, rank: int, host: str) -> None:
        self._launch.busy.add(rank)
        self._roster.tell(host, "answer", rank=rank, entry=asdict(self._entry))

    def _watch_ranks(self) -> None:
        launch = self._launch

        def is_over() -> bool:
            return self._ledger.closed or launch.trouble is not None

        limit = self._site.start_timeout
        if not self._listen_until(lambda: launch.met or is_over(), limit):
            launch.give_up(f"the ranks did not start within start_timeout = {limit:g} s", limit)
        self._listen_until(is_over)

    def _await_keepers(self, word: str) -> None:
        def awaited() -> list[str]:
            return [host for host in self._living() if (host, word) not in self._launch.heard]

        self._listen_until(lambda: not awaited(), self._site.start_timeout)
        for host in awaited():
            self._lose(host, "did not get ready within start_timeout")

    def _listen_until(self, done: Callable[[], bool], seconds: float | None = None) -> bool:
        begun = time.monotonic()
        while not done():
            left = None if seconds is None else max(begun + seconds - time.monotonic(), 0)
            try:
                self._hear(self._roster.inbox.get(timeout=left))
            except Empty:
                return False
        return True

    def _hear(self, message: Message) -> None:
        launch = self._launch
        kind, facts, _, _ = message
        if kind == "lost":
            silence = self._site.host_timeout if facts["silent"] else 0.0
            self._lose(facts["host"], "fell silent" if silence else "crashed", silence)
        elif facts.get("launch", launch.number) != launch.number:
            return
        elif kind == "keepers ended":  # before all had said hello; later, their links tell
            for host in self._living():
                self._lose(host, "could not start its keeper")
        elif kind == "launcher ended":
            launch.give_up(f"the launcher ended with code {facts['code']}")
        elif "rank" not in facts:
            launch.heard.add((facts["host"], kind))
        elif launch.trouble is None:
            self._hear_rank(message)

    def _hear_rank(self, message: Message) -> None:
        launch = self._launch
        kind, facts, payload, _ = message
        host = facts["host"]
        rank = facts["rank"]
        if kind == "next" and rank in launch.busy:
            launch.idle[rank] = host
        elif kind == "next":
            self._give_run(rank, host)
        elif kind == "brief me":
            launch.met = True
            launch.has_ulfm = facts["has_ulfm"]
            briefing = {"hosts": self._hosts, "members": self._placement.members}
            answer = briefing | self._ledger.briefing()
            self._roster.tell(host, "answer", self._ledger.state, rank=rank, **answer)
        elif kind == "events" and not launch.to_kill:
            self._ledger.enter(message)
            if payload:
                launch.working = True
                launch.to_kill = facts["to_kill"]
                self._crashed_on_purpose.update(launch.to_kill)
                self._placement.keep_only(set(facts["living"]))
            self._roster.tell(host, "answer", rank=rank)
        elif kind == "stopped":
            launch.give_up(f"rank {rank} on {host} was stopped", self._site.host_timeout)
        elif kind == "broken":
            launch.give_up(facts["cause"])
        elif kind == "ended" and not (launch.has_ulfm and launch.working):
            launch.give_up("a rank died")

    def _living(self) -> list[str]:
        return [host for host in self._placement.ranks if host not in self._lost]

    def _lose(self, host: str, how: str, unseen_seconds: float = 0.0) -> None:
        if host not in self._living():
            return
        self._roster.dismiss(host)
        if self._placement.ranks[host]:
            self._lost[host] = how
            self._launch.give_up(f"host {host} {how}", unseen_seconds)
        else:
            self._placement.lose([host])
            self._ledger.notice(f"Host {host} {how} while it had no rank.")

    def _start(self, command: list[str], variables: dict[str, str], ending: str) -> children.Child:
        number = self._launch.number

        def on_end(code: int) -> None:
            self._roster.inbox.put(Message(ending, {"code": code, "launch": number}))

        return children.start(command, variables, on_end)

    def _fail(self, reason: str) -> None:
        self._ledger.fail(f"{reason}. The log ends:\n{log_tail(self._batch.log)}")

    def _tidy_up(self) -> None:
        for rank, host in self._launch.idle.items():
            self._roster.tell(host, "answer", rank=rank, entry=None)
        children.allow_to_end(self._launch.launcher)
        for host in self._hosts:
            self._roster.dismiss(host)
        children.allow_to_end(self._keepers)
        children.kill_all()


def main(site_text: str, processes: str, wants_ulfm: str, path: str, *_: str) -> None:
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    site = Site.model_validate_json(site_text)
    feed = Feed(Path(path))
    try:
        placement = Placement(allocated_slots(), int(processes), site.spare_hosts)
    except ValueError as error:
        sys.exit(str(error))
    launcher = Launcher(site, wants_ulfm == "True")
    Supervisor(Batch(feed.path.parent), site, launcher, placement).serve(feed)


if __name__ == "__main__":
    main(*sys.argv[1:])
