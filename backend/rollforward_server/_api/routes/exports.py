"""Runs and studies as bundles and tables."""

from collections.abc import Iterator
from tempfile import TemporaryFile
from typing import IO, Annotated, Any, Literal

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ConfigDict, Field

from rollforward_server._api.access import TheArchive, Viewer
from rollforward_server._bundles import tables
from rollforward_server._bundles.exporting import write_bundle
from rollforward_server._bundles.selection import Selection, select_everything, select_for_export
from rollforward_server._services.archive import Archive

router = APIRouter(tags=["files"])
_MEDIA_TYPES = {
    "bundle": "application/zip",
    "csv": "text/csv",
    "parquet": "application/vnd.apache.parquet",
}
_FILE: dict[str, Any] = {
    "response_class": StreamingResponse,
    "responses": {200: {"content": {media_type: {} for media_type in _MEDIA_TYPES.values()}}},
}


class Export(BaseModel):
    model_config = ConfigDict(extra="forbid")

    run: list[str] = Field([], max_length=1000)
    study: list[str] = Field([], max_length=1000)
    format: Literal["bundle", "csv", "parquet"] = "bundle"
    table: tables.TableName = Field("runs", description="One row a run, or one row a step.")


class LongExport(Export):
    run: list[str] = Field([], max_length=100_000)


@router.get("/export", **_FILE)
def export(wanted: Annotated[Export, Query()], archive: TheArchive, _: Viewer) -> StreamingResponse:
    """Runs and studies as one file; with none named, all that is outside the bin."""
    if not wanted.run and not wanted.study:
        return _respond(archive, select_everything(archive), wanted)
    return _respond(archive, select_for_export(archive, wanted.run, wanted.study), wanted)


@router.post("/export", **_FILE)
def export_listed(wanted: LongExport, archive: TheArchive, _: Viewer) -> StreamingResponse:
    """Just the runs and studies in the body, which may be none, or too many for an address."""
    return _respond(archive, select_for_export(archive, wanted.run, wanted.study), wanted)


def _respond(archive: Archive, selection: Selection, wanted: Export) -> StreamingResponse:
    archive.settings.data_dir.mkdir(parents=True, exist_ok=True)
    file = TemporaryFile(dir=archive.settings.data_dir)  # noqa: SIM115 (the response closes it)
    try:
        if wanted.format == "bundle":
            write_bundle(archive, selection, file)
        else:
            write = tables.write_csv if wanted.format == "csv" else tables.write_parquet
            write(tables.columns_of(archive, selection, wanted.table), file)
    except BaseException:
        file.close()
        raise
    name = "bundle.zip" if wanted.format == "bundle" else f"{wanted.table}.{wanted.format}"
    headers = {
        "Content-Disposition": f'attachment; filename="rollforward-{name}"',
        "Content-Length": str(file.tell()),
    }
    return StreamingResponse(_chunks(file), headers=headers, media_type=_MEDIA_TYPES[wanted.format])


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while chunk := file.read(2**20):
            yield chunk
