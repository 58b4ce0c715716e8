"""Checking events that our own solver may not have written."""

from collections import Counter
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field, TypeAdapter, ValidationError

from rollforward._facade.records import (
    Event,
    FaultSliced,
    Finished,
    Recovered,
    Sliced,
    Started,
    Stepped,
    unpack,
)
from rollforward_server._bundles.unzipping import Unzipper, bad_bundle
from rollforward_server._services.errors import TooLarge

MAX_EVENTS = 100_000
_MAX_OF_KIND = {"started": 1000, "processes": 2000, "notice": 2000, "recovery": 20_000}
_MAX_OF_KIND["fault_fields"] = 1000
_MAX_STORY_BYTES = 2**27
"""Of the events without arrays, which are all read whenever the run is shown."""
_PARSER: TypeAdapter[Event] = TypeAdapter(Annotated[Event, Field(discriminator="event")])


def checked_events(bundle: Unzipper, name: str) -> Iterator[Event]:
    """As in a run's own folder, a line that is no event was cut short by its writer's death."""
    subdomains = story = 0
    seen = Counter[str]()
    for number, line in enumerate(bundle.lines(name), 1):
        if number > MAX_EVENTS:
            raise TooLarge(f"{name:.200} has more than {MAX_EVENTS:,} events.")
        try:
            event = _PARSER.validate_json(line)
        except ValidationError:
            continue
        seen[event.event] += 1
        if seen[event.event] > _MAX_OF_KIND.get(event.event, MAX_EVENTS):
            raise TooLarge(f"{name:.200} has too many events of the kind {event.event}.")
        story += 0 if isinstance(event, Stepped | Sliced | FaultSliced) else len(line)
        if story > _MAX_STORY_BYTES:
            raise TooLarge(f"{name:.200} has over {_MAX_STORY_BYTES:,} bytes besides its steps.")
        if isinstance(event, Started) and seen["started"] == 1:
            subdomains = event.subdomains
        try:
            # JSON has no NaN, so an event that holds one could not be read back.
            event = _PARSER.validate_json(event.model_dump_json())
            sound = _is_sound(event, subdomains)
        except ValueError:
            sound = False
        if not sound:
            raise bad_bundle(f"{name}, line {number}", "its numbers do not fit together")
        yield event


def _countable(*numbers: float | None) -> bool:
    return all(number is None or 0 <= number <= 2**53 for number in numbers)


def _is_sound(event: Event, subdomains: int) -> bool:
    match event:
        case Started():
            nodes = unpack(event.nodes)
            whole = _countable(event.dofs, nodes.min(), nodes.max()) and np.all(nodes % 1 == 0)
            return bool(whole) and len(nodes) == event.subdomains == subdomains
        case Stepped():
            fits = event.estimates is None or len(unpack(event.estimates)) == subdomains
            return fits and _countable(event.index, event.step.cycle)
        case Recovered():
            lost = event.recovery.subdomains
            return _countable(event.index) and all(0 <= one < subdomains for one in lost)
        case Sliced():
            size = len(event.horizontal) * len(event.vertical)
            sizes = {len(unpack(values)) for values in event.values.values()}
            return _countable(event.cycle) and sizes == {size}
        case FaultSliced():
            size = len(event.horizontal) * len(event.vertical)
            return _countable(event.step) and len(unpack(event.error)) == size > 0
        case Finished():
            summary = event.summary
            return summary.status not in ("queued", "running") and _countable(
                summary.dofs, summary.subdomains, summary.cycles
            )
    return True
