"""Submitting, reading and steering studies."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, ConfigDict

from rollforward._facade.records import Statistics
from rollforward_server._api.access import Member, TheArchive, Viewer
from rollforward_server._api.bodies import TheOrder, TheTable, table_body
from rollforward_server._services import checking, curating, steering, studies, submitting
from rollforward_server._services.observations import SummaryQuery, summary_of
from rollforward_server._services.views import Check, Page, StudyDetail, StudyItem

router = APIRouter(tags=["studies"])
_BODY = table_body(
    {"mesh": {"levels": 2}, "faults": [{"after_cycle": 7}], "vary": {"recovery.kappa": [0.1, 1]}},
    {
        "type": "object",
        "description": "A scenario, with a `vary` table from dotted keys to lists or ranges.",
        "properties": {
            "vary": {
                "type": "object",
                "additionalProperties": {"type": ["array", "object", "string"]},
            }
        },
    },
)


class StudyChange(BaseModel):
    model_config = ConfigDict(extra="forbid")

    binned: bool


@router.post("/check", openapi_extra=_BODY)
def check(table: TheTable, archive: TheArchive) -> Check:
    """Find a scenario's or study's mistakes, size and number of runs. Nothing is queued."""
    return checking.check(archive.settings, table)


@router.post(
    "/studies",
    status_code=201,
    responses={200: {"model": StudyDetail, "description": "The Idempotency-Key is known."}},
    openapi_extra=_BODY,
)
def submit_study(
    order: TheOrder, table: TheTable, archive: TheArchive, response: Response
) -> StudyDetail:
    """Queue every combination of `vary` with its twins; with no `vary`, the four-way comparison."""
    submitted = submitting.submit_study(archive, table, order)
    response.status_code = 201 if submitted.created else 200
    return get_study(submitted.id, archive, order.caller)


@router.get("/studies")
def list_studies(
    query: Annotated[studies.StudyQuery, Query()], archive: TheArchive, _: Viewer
) -> Page[StudyItem]:
    with archive.read() as session:
        return studies.list_studies(session, query)


@router.get("/studies/{id}")
def get_study(id: str, archive: TheArchive, _: Viewer) -> StudyDetail:
    with archive.read() as session:
        return studies.get_study(session, id)


@router.get("/studies/{id}/summary")
def summarise_study(
    id: str, query: Annotated[SummaryQuery, Query()], archive: TheArchive, _: Viewer
) -> Statistics:
    """Means with 95% intervals, and strategies compared in pairs on the same seeds."""
    with archive.read() as session:
        return summary_of(session, id, query)


@router.patch("/studies/{id}")
def change_study(id: str, change: StudyChange, archive: TheArchive, caller: Member) -> StudyDetail:
    """Move the study and its own runs into or out of the bin."""
    with archive.write() as session:
        curating.bin_study(session, id, change.binned, caller)
    return get_study(id, archive, caller)


@router.post("/studies/{id}/cancel")
def cancel_study(id: str, archive: TheArchive, caller: Member) -> StudyDetail:
    """Cancel the study's runs, except those that another study waits for."""
    with archive.write() as session:
        steering.cancel_study(session, id, caller)
    return get_study(id, archive, caller)


@router.post("/studies/{id}/retry")
def retry_study(id: str, archive: TheArchive, caller: Member) -> StudyDetail:
    """Queue new runs in the place of the failed, cancelled and struck ones."""
    submitting.retry_study(archive, id, caller)
    return get_study(id, archive, caller)
