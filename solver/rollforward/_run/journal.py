"""Where a run's events go."""

from collections.abc import Callable
from dataclasses import dataclass, field

from rollforward._records.events import Event, read_events
from rollforward._run.batch import append_line
from rollforward._run.folder import RunFolder

Listener = Callable[[Event], None]


@dataclass
class Journal:
    folder: RunFolder | None = None
    listener: Listener | None = None
    _heard: list[object] = field(default_factory=list)
    """The gist of what this process has written, for a run without a folder."""

    def write(self, events: list[Event]) -> None:
        for event in events:
            self._heard.append(_gist(event))
            if self.folder:
                append_line(self.folder.events, event.model_dump_json())
            if self.listener:
                self.listener(event)

    def take_over(self, events: list[Event]) -> None:
        """Write those of the last events that their writer, who may be dead, did not."""
        written = self._heard
        if self.folder and self.folder.events.exists():
            text = self.folder.events.read_bytes()
            if text and not text.endswith(b"\n"):
                append_line(self.folder.events, "")
            written = list(map(_gist, read_events(self.folder.events)[0]))
        ours = list(map(_gist, events))
        theirs = written[-len(events) :]
        overlap = max(n for n in range(len(theirs) + 1) if ours[:n] == theirs[len(theirs) - n :])
        self.write(events[overlap:])


def _gist(event: Event) -> object:
    """What the ranks' copies of an event have in common; their times differ a little."""
    match event.event:
        case "step":
            return event.event, event.index
        case "fields":
            return event.event, event.cycle
        case "fault_fields":
            return event.event, event.step, event.moment
        case "processes":
            return event.processes
        case "recovery":
            record = event.recovery
            return (
                event.index,
                record.sigma is None,
                record.ended_by,
                record.recover_seconds is None,
            )
        case "started" | "finished":
            return event.event
    return event
