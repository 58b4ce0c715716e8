"""An event as a row: its arrays as bytes, apart from the rest, so that histories read quickly."""

import base64
from typing import get_args

from rollforward._facade.records import Event, FaultSliced, Recovered, Sliced, Started, Stepped
from rollforward_server._storage.tables import RunEvent

_KINDS = {kind.model_fields["event"].default: kind for kind in get_args(Event)}


def split_event(event: Event) -> RunEvent:
    arrays: list[str] = []
    position = 0
    match event:
        case Started():
            arrays = [event.nodes]
            event = event.model_copy(update={"nodes": ""})
        case Stepped():
            position = event.index
            arrays = [event.estimates] if event.estimates else []
            event = event.model_copy(update={"estimates": None})
        case Recovered():
            position = event.index
        case Sliced():
            position = event.cycle
            arrays = list(event.values.values())
            event = event.model_copy(update={"values": dict.fromkeys(event.values, "")})
        case FaultSliced():
            position = event.step
            arrays = [event.error]
            event = event.model_copy(update={"error": ""})
    packed = b"".join(map(base64.b64decode, arrays)) or None
    return RunEvent(
        kind=event.event, position=position, body=event.model_dump_json(), packed=packed
    )


def join_event(kind: str, body: str, packed: bytes | None = None) -> Event:
    """The event again; without `packed`, its arrays stay empty."""
    event: Event = _KINDS[kind].model_validate_json(body)
    if packed is None:
        return event
    match event:
        case Started():
            event.nodes = _encode(packed)
        case Stepped():
            event.estimates = _encode(packed)
        case Sliced():
            size = len(packed) // len(event.values)
            for place, name in enumerate(event.values):
                event.values[name] = _encode(packed[place * size : (place + 1) * size])
        case FaultSliced():
            event.error = _encode(packed)
    return event


def _encode(packed: bytes) -> str:
    return base64.b64encode(packed).decode()
