"""Request bodies that are not plain JSON models: scenarios as text, and uploaded files."""

from collections.abc import AsyncIterator
from pathlib import Path
from typing import Annotated, Any

from fastapi import Depends, Header, Query, Request
from starlette.concurrency import run_in_threadpool

from rollforward._scenario.reading import parse_text
from rollforward_server._api.access import Member, TheArchive, Viewer
from rollforward_server._api.gate import IS_UPLOAD
from rollforward_server._services.submitting import Order

_SUFFIXES = {"application/json": ".json", "application/toml": ".toml", "application/yaml": ".yaml"}
_SCENARIO = {"$ref": "#/components/schemas/Scenario"}


def _described(content: dict[str, Any]) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": content}}


def table_body(example: dict[str, Any], schema: dict[str, Any] = _SCENARIO) -> dict[str, Any]:
    text = {"schema": {"type": "string"}}
    as_json = {"schema": schema, "example": example}
    return _described(dict.fromkeys(_SUFFIXES, text) | {"application/json": as_json})


FILE_BODY = _described(
    {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
)


# Both take the caller only so that a stranger is turned away before the body is read.
async def _table(request: Request, _: Viewer) -> dict[str, Any]:
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    return await run_in_threadpool(parse_text, await request.body(), _SUFFIXES.get(media_type))


async def _file(request: Request, archive: TheArchive, _: Member) -> AsyncIterator[Path]:
    request.scope[IS_UPLOAD] = True
    with archive.scratch() as scratch:
        file = scratch / "uploaded"
        with file.open("wb") as content:
            async for chunk in request.stream():
                await run_in_threadpool(content.write, chunk)
        yield file


async def _order(
    caller: Member,
    afresh: Annotated[bool, Query(description="Compute even what the archive has.")] = False,
    target: Annotated[str | None, Query(description="Where to run.")] = None,
    idempotency_key: Annotated[
        str | None,
        Header(max_length=200, description="A repeat of the request adds nothing."),
    ] = None,
) -> Order:
    return Order(caller, afresh, target, idempotency_key)


TheTable = Annotated[dict[str, Any], Depends(_table)]
TheFile = Annotated[Path, Depends(_file)]
TheOrder = Annotated[Order, Depends(_order)]
