"""Where a run's events go."""

from collections.abc import Callable
from dataclasses import dataclass

from rollforward._run.events import Event
from rollforward._run.folder import RunFolder, append_line

Listener = Callable[[Event], None]


@dataclass(frozen=True)
class Journal:
    folder: RunFolder | None = None
    listener: Listener | None = None

    def write(self, events: list[Event]) -> None:
        for event in events:
            if self.folder:
                append_line(self.folder.events, event.model_dump_json())
            if self.listener:
                self.listener(event)

    def take_over(self, events: list[Event]) -> None:
        """Write those of a dead writer's last events that did not reach the file."""
        if self.folder and self.folder.events.exists():
            text = self.folder.events.read_bytes()
            if text and not text.endswith(b"\n"):
                append_line(self.folder.events, "")
        # Times differ a little between ranks, so a repeat is known by its index, not by its text.
        steps = len(self.folder.result().history) if self.folder else 0
        self.write([each for each in events if each.event != "step" or each.index >= steps])
