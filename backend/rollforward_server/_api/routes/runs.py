"""Submitting, finding, reading and changing runs."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from rollforward._facade.jobs import FaultRequest
from rollforward_server._api.access import Member, TheArchive, Viewer
from rollforward_server._api.bodies import TheOrder, TheTable, table_body
from rollforward_server._services import curating, runs, steering, submitting
from rollforward_server._services.archive import Archive
from rollforward_server._services.search import RunQuery, search_runs
from rollforward_server._services.views import Found, Page, RunDetail, RunItem

router = APIRouter(tags=["runs"])
_EXAMPLE = {"name": "cube, one fault", "mesh": {"levels": 2}, "faults": [{"after_cycle": 7}]}
_KNOWN: dict[int | str, dict[str, Any]] = {
    200: {"model": RunDetail, "description": "The archive has this run already."}
}


def _answer(archive: Archive, submitted: submitting.Submitted, response: Response) -> RunDetail:
    response.status_code = 201 if submitted.created else 200
    with archive.read() as session:
        return runs.get_run(session, submitted.id)


@router.post("/runs", status_code=201, responses=_KNOWN, openapi_extra=table_body(_EXAMPLE))
def submit_run(
    order: TheOrder, table: TheTable, archive: TheArchive, response: Response
) -> RunDetail:
    """Queue a scenario. A deterministic one that this solver version has computed is reused."""
    return _answer(archive, submitting.submit_run(archive, table, order), response)


@router.get("/runs")
def list_runs(query: Annotated[RunQuery, Query()], archive: TheArchive, _: Viewer) -> Page[RunItem]:
    with archive.read() as session:
        return search_runs(session, query)


@router.get("/runs/{id}")
def get_run(id: str, archive: TheArchive, _: Viewer) -> RunDetail:
    with archive.read() as session:
        return runs.get_run(session, id)


@router.patch("/runs/{id}")
def change_run(
    id: str, change: curating.RunChange, archive: TheArchive, caller: Member
) -> RunDetail:
    """Set tags, the star or the note, or move the run into or out of the bin."""
    with archive.write() as session:
        curating.change_run(session, id, change, caller)
        return runs.get_run(session, id)


@router.post("/runs/{id}/cancel")
def cancel_run(id: str, archive: TheArchive, caller: Member) -> RunDetail:
    """A run that has started stops a moment later, and keeps its data so far."""
    with archive.write() as session:
        steering.cancel_run(session, id, caller)
        return runs.get_run(session, id)


@router.post("/runs/{id}/again", status_code=201, responses=_KNOWN)
def run_again(id: str, order: TheOrder, archive: TheArchive, response: Response) -> RunDetail:
    """Compute the run's scenario afresh, as a new run."""
    return _answer(archive, submitting.run_again(archive, id, order), response)


@router.post("/runs/{id}/faults", status_code=202)
def strike_run(id: str, fault: FaultRequest, archive: TheArchive, caller: Member) -> FaultRequest:
    """Kill or erase a rank of a running run, after its current global cycle. A twin gets 409."""
    steering.request_fault(archive, id, fault, caller)
    return fault


@router.get("/find")
def find(
    id: Annotated[str, Query(min_length=1, max_length=36)], archive: TheArchive, _: Viewer
) -> Found:
    """The run or study whose id begins so."""
    with archive.read() as session:
        return runs.find(session, id)


@router.delete("/bin")
def empty_bin(archive: TheArchive, caller: Member) -> list[str]:
    """Delete for good what the caller has in the bin, and list it."""
    return curating.empty_bin(archive, caller)
