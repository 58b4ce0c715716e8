"""Server-sent events. They are read from SQL, so any API process can resume any stream."""

import asyncio
import time
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Depends, Header, Query
from fastapi.responses import StreamingResponse
from sqlalchemy import Select
from starlette.concurrency import run_in_threadpool

from rollforward_server._api.access import TheArchive, viewer
from rollforward_server._services import stream
from rollforward_server._services.archive import Archive

_POLL_SECONDS = 0.1
_KEEP_ALIVE_SECONDS = 10
_LIFETIME_SECONDS = 600
"""The browser then reconnects by itself, and its log-in is checked again."""


class EventStream(StreamingResponse):
    media_type = "text/event-stream"


router = APIRouter(
    tags=["events"], dependencies=[Depends(viewer)], default_response_class=EventStream
)


async def _position(
    after: Annotated[int, Query(ge=0, le=2**53, description="Skip events up to this id.")] = 0,
    last_event_id: Annotated[int | None, Header(ge=0, le=2**53)] = None,
) -> int:
    return after if last_event_id is None else last_event_id


Position = Annotated[int, Depends(_position)]


@router.get("/runs/{id}/events")
def follow_run(id: str, position: Position, archive: TheArchive) -> EventStream:
    """The run's events from its start, then live, and at last the event `end`."""
    return follow_runs([id], position, archive)


@router.get("/studies/{id}/events")
def follow_study(id: str, position: Position, archive: TheArchive) -> EventStream:
    """The events of all of a study's runs, on one connection."""
    with archive.read() as session:
        return _respond(archive, stream.runs_of_study(session, id), position)


@router.get("/events")
def follow_runs(
    run: Annotated[list[str], Query(max_length=1000)], position: Position, archive: TheArchive
) -> EventStream:
    """The events of any runs, on one connection."""
    with archive.read() as session:
        return _respond(archive, stream.these_runs(session, run), position)


def _respond(archive: Archive, runs: Select[int], position: int) -> EventStream:
    unbuffered = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    return EventStream(_follow(archive, runs, position), headers=unbuffered)


async def _follow(archive: Archive, runs: Select[int], position: int) -> AsyncIterator[str]:
    def read_news() -> stream.News:
        with archive.read() as session:
            return stream.read_news(session, runs, position)

    yield "retry: 1000\n\n"
    opened = spoken = time.monotonic()
    while time.monotonic() < opened + _LIFETIME_SECONDS:
        news = await run_in_threadpool(read_news)
        position = news.position
        if news.events or time.monotonic() > spoken + _KEEP_ALIVE_SECONDS:
            spoken = time.monotonic()
            yield "".join(_frame(*event) for event in news.events) or ": still here\n\n"
        if news.ended:
            yield "event: end\ndata: {}\n\n"
            return
        if not news.more:
            await asyncio.sleep(_POLL_SECONDS)


def _frame(number: int, run_id: str, kind: str, body: str) -> str:
    return f'id: {number}\nevent: {kind}\ndata: {{"run":"{run_id}",{body[1:]}\n\n'
