"""What a run leaves besides its result: per-subdomain values, fields and the log."""

from typing import Annotated

from fastapi import APIRouter, Depends, Path, Query
from fastapi.responses import FileResponse, PlainTextResponse

from rollforward._facade.records import unpack
from rollforward_server._api.access import TheArchive, viewer
from rollforward_server._services import arrays, runs
from rollforward_server._services.errors import NotFound
from rollforward_server._services.views import Slice, Subdomains

router = APIRouter(prefix="/runs/{id}", tags=["runs"], dependencies=[Depends(viewer)])
Cycle = Annotated[int, Path(ge=0, le=10**9)]


@router.get("/subdomains")
def get_subdomains(
    id: str,
    archive: TheArchive,
    step: Annotated[
        int | None, Query(ge=0, le=10**9, description="An index into the history; unset, the last.")
    ] = None,
) -> Subdomains:
    with archive.read() as session:
        step, estimates = arrays.estimates(session, id, step)
        nodes = arrays.nodes(session, id)
    return Subdomains(step=step, estimates=estimates.tolist(), nodes=nodes.astype(int).tolist())


@router.get("/fields/{cycle}")
def get_slice(id: str, cycle: Cycle, archive: TheArchive) -> Slice:
    """The fields on a plane, after one of the run's `field_cycles`."""
    with archive.read() as session:
        sliced = arrays.slice_at(session, id, cycle)
    return Slice(
        **sliced.model_dump(exclude={"event", "values", "vtu"}),
        values={name: unpack(packed).tolist() for name, packed in sliced.values.items()},
        vtu=arrays.vtu_file(archive, id, sliced) is not None,
    )


@router.get("/fields/{cycle}/vtu", response_class=FileResponse)
def download_vtu(id: str, cycle: Cycle, archive: TheArchive) -> FileResponse:
    """The whole fields, for ParaView."""
    with archive.read() as session:
        sliced = arrays.slice_at(session, id, cycle)
    file = arrays.vtu_file(archive, id, sliced)
    if file is None:
        raise NotFound("The run has no VTU file of this cycle; see output.vtu.")
    name = f"{id[:8]}-cycle-{cycle}.vtu"
    return FileResponse(file, media_type="application/octet-stream", filename=name)


@router.get("/log", response_class=PlainTextResponse)
def get_log(id: str, archive: TheArchive) -> str:
    """The end of what the job printed."""
    return runs.log_tail(archive, id)
