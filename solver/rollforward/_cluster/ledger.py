"""The supervisor's account of a run: its events, and the ranks' state that goes with them."""

import sys
import time

from rollforward._cluster.link import Message
from rollforward._records.events import Event, Failed, Noticed, Staffed, apply_event, parse_event
from rollforward._records.results import Relaunch
from rollforward._run.folder import RunFolder
from rollforward._run.journal import Journal


class Ledger:
    def __init__(self, folder: RunFolder) -> None:
        self.result = folder.result()
        self.state = b""
        """As the ranks packed it at their last commit."""
        self._journal = Journal(folder)
        self._relaunches: list[Relaunch] = []
        self._noticed_at: list[float] = []
        """For each relaunch since ranks last worked."""

    @property
    def closed(self) -> bool:
        return self.result.status not in ("queued", "running")

    def enter(self, message: Message) -> None:
        """Events and state come in one message, so neither is ever ahead of the other."""
        if message.payload:
            self.state = message.payload
            if self._noticed_at:
                self._relaunches[-1].relaunch_seconds = time.monotonic() - self._noticed_at[-1]
                self._noticed_at = []
        events = [parse_event(line) for line in message.facts["events"]]
        self._write(events, may_repeat=message.facts["may_repeat"])

    def note_loss(self, cause: str, hosts: list[str], unseen: float, noticed_at: float) -> None:
        """`unseen` is how many seconds the loss took to notice."""
        result = self.result
        self._noticed_at.append(noticed_at)
        self._relaunches.append(
            Relaunch(
                after_cycle=result.cycles,
                step=len(result.history),
                cause=cause,
                lost_hosts=hosts,
                detect_seconds=unseen,
            )
        )
        processes = [
            each.model_copy(update={"state": "dead"}) if each.host in hosts else each
            for each in result.processes
        ]
        self._write([Staffed(processes=processes)])
        print(f"Relaunch {len(self._relaunches)}: {cause}.", file=sys.stderr, flush=True)

    def briefing(self) -> dict[str, object]:
        """What new ranks need besides the state."""
        losses = self._relaunches[len(self._relaunches) - len(self._noticed_at) :]
        return {
            "history": [step.to_dict() for step in self.result.history],
            "detect_seconds": sum(each.detect_seconds for each in losses),
            "repair_seconds": time.monotonic() - self._noticed_at[0] if losses else 0.0,
        }

    def notice(self, text: str) -> None:
        self._write([Noticed(text=text)])

    def fail(self, reason: str) -> None:
        self._write([Failed(reason=reason)])

    def _write(self, events: list[Event], may_repeat: bool = False) -> None:
        for event in events:
            if isinstance(event, Staffed):
                event.relaunches = [each.model_copy() for each in self._relaunches]
            apply_event(self.result, event)
        if may_repeat:
            self._journal.take_over(events)
        else:
            self._journal.write(events)
