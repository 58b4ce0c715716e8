"""Files in and out: meshes, bundles and tables."""

from collections.abc import Iterator
from tempfile import TemporaryFile
from typing import IO, Annotated, Literal

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ConfigDict, Field

from rollforward_server._api.access import Admin, Member, TheArchive, Viewer
from rollforward_server._api.bodies import FILE_BODY, MESH_BODY, TheFile, TheMesh
from rollforward_server._bundles import tables
from rollforward_server._bundles.exporting import write_bundle
from rollforward_server._bundles.importing import import_bundle
from rollforward_server._bundles.selection import select_for_export
from rollforward_server._services import meshes
from rollforward_server._services.views import Imported, MeshFile

router = APIRouter(tags=["files"])
_MEDIA_TYPES = {
    "bundle": "application/zip",
    "csv": "text/csv",
    "parquet": "application/vnd.apache.parquet",
}


class Export(BaseModel):
    model_config = ConfigDict(extra="forbid")

    run: list[str] = Field([], max_length=1000)
    study: list[str] = Field([], max_length=1000)
    format: Literal["bundle", "csv", "parquet"] = "bundle"
    table: tables.TableName = Field("runs", description="One row a run, or one row a step.")


@router.post("/meshes", status_code=201, openapi_extra=MESH_BODY)
def upload_mesh(upload: TheMesh, archive: TheArchive) -> MeshFile:
    """One file as the body; a mesh of several files as a zip file, or as the parts of a form."""
    return meshes.add_mesh(archive, *upload)


@router.get("/meshes")
def list_meshes(archive: TheArchive, _: Viewer) -> list[MeshFile]:
    with archive.read() as session:
        return meshes.list_meshes(session)


@router.delete("/meshes")
def delete_unused_meshes(archive: TheArchive, _: Admin) -> list[MeshFile]:
    """Delete and list the meshes that no run uses and that nobody uploaded in the last day."""
    return meshes.delete_unused_meshes(archive)


@router.get(
    "/export",
    response_class=StreamingResponse,
    responses={200: {"content": {media_type: {} for media_type in _MEDIA_TYPES.values()}}},
)
def export(wanted: Annotated[Export, Query()], archive: TheArchive, _: Viewer) -> StreamingResponse:
    """Runs and studies as one file; with none named, all that is outside the bin."""
    selection = select_for_export(archive, wanted.run, wanted.study)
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


@router.post("/import", openapi_extra=FILE_BODY)
def import_runs(file: TheFile, archive: TheArchive, caller: Member) -> Imported:
    """Add what the archive lacks of a bundle, or of zipped run folders."""
    return import_bundle(archive, file, caller)
