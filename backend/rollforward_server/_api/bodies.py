"""Request bodies that are not plain JSON models: scenarios as text, and uploaded files."""

from collections.abc import AsyncIterator
from pathlib import Path
from typing import Annotated, Any

from fastapi import Depends, Header, Query, Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile

from rollforward import ScenarioError
from rollforward._facade.scenarios import MESH_FILE_BYTES, parse_text
from rollforward_server._api.access import Member, TheArchive, Viewer
from rollforward_server._api.gate import IS_UPLOAD
from rollforward_server._services.submitting import Order

_SUFFIXES = {"application/json": ".json", "application/toml": ".toml", "application/yaml": ".yaml"}
_MULTIPART = "multipart/form-data"
_MOST_PARTS = 1000
_SCENARIO = {"$ref": "#/components/schemas/Scenario"}


def _described(content: dict[str, Any]) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": content}}


def table_body(example: dict[str, Any], schema: dict[str, Any] = _SCENARIO) -> dict[str, Any]:
    text = {"schema": {"type": "string"}}
    as_json = {"schema": schema, "example": example}
    return _described(dict.fromkeys(_SUFFIXES, text) | {"application/json": as_json})


_BINARY = {"type": "string", "format": "binary"}
_PARTS = {"type": "object", "properties": {"file": {"type": "array", "items": _BINARY}}}
FILE_BODY = _described({"application/octet-stream": {"schema": _BINARY}})
MESH_BODY = _described(
    {"application/octet-stream": {"schema": _BINARY}, _MULTIPART: {"schema": _PARTS}}
)


def _media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


# These take the caller only so that a stranger is turned away before the body is read.
async def _table(request: Request, _: Viewer) -> dict[str, Any]:
    suffix = _SUFFIXES.get(_media_type(request))
    return await run_in_threadpool(parse_text, await request.body(), suffix)


async def _file(request: Request, archive: TheArchive, _: Member) -> AsyncIterator[Path]:
    request.scope[IS_UPLOAD] = True
    with archive.scratch() as scratch:
        yield await _saved(request, scratch / "uploaded")


async def _mesh(
    request: Request,
    archive: TheArchive,
    _: Member,
    name: Annotated[
        str, Query(max_length=200, description="Of the file that is the body, with its ending.")
    ] = "",
) -> AsyncIterator[tuple[Path, str]]:
    """One file and its name. The files of a form become a zip file, which needs none."""
    request.scope[IS_UPLOAD] = True
    with archive.scratch() as scratch:
        file = scratch / "uploaded"
        if _media_type(request) != _MULTIPART:
            yield await _saved(request, file), name
            return
        async with request.form(max_files=_MOST_PARTS, max_fields=10) as form:
            parts = [part for _, part in form.multi_items() if isinstance(part, UploadFile)]
            await run_in_threadpool(_join, parts, file)
        yield file, name or ((parts[0].filename or "")[-200:] if len(parts) == 1 else "")


async def _saved(request: Request, file: Path) -> Path:
    with file.open("wb") as content:
        async for chunk in request.stream():
            await run_in_threadpool(content.write, chunk)
    return file


def _join(parts: list[UploadFile], file: Path) -> None:
    from rollforward._facade.meshes import zipped

    names = [(part.filename or "")[-200:] for part in parts]
    if not parts or not all(map(str.isprintable, names)) or len(set(names) - {""}) < len(names):
        raise ScenarioError("file", "send one or more files, each with a name of its own")
    if sum(part.size or 0 for part in parts) > MESH_FILE_BYTES:
        limit = MESH_FILE_BYTES >> 20
        raise ScenarioError("mesh.path", f"the files are larger than the limit of {limit} MiB")
    contents = {name: part.file.read() for name, part in zip(names, parts, strict=True)}
    file.write_bytes(zipped(contents) if len(parts) > 1 else contents[names[0]])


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
TheMesh = Annotated[tuple[Path, str], Depends(_mesh)]
TheOrder = Annotated[Order, Depends(_order)]
