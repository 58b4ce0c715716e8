"""The state of the server itself."""

from fastapi import APIRouter, Response
from pydantic import BaseModel
from sqlalchemy.exc import DBAPIError

from rollforward_server._api.access import Anyone, TheArchive, Viewer
from rollforward_server._launchers.targets import target_names
from rollforward_server._queue.health import broker_answers, worker_answers

router = APIRouter(tags=["server"])


class Health(BaseModel):
    """Whether each part answers."""

    database: bool
    broker: bool
    worker: bool


class Targets(BaseModel):
    names: list[str]
    default: str


@router.get("/health", responses={503: {"model": Health, "description": "A part is silent."}})
def get_health(archive: TheArchive, response: Response, _: Anyone) -> Health:
    try:
        with archive.read() as session:
            database, worker = True, worker_answers(session, archive.settings)
    except DBAPIError:
        database = worker = False
    health = Health(database=database, broker=broker_answers(archive.settings), worker=worker)
    response.status_code = 200 if all(dict(health).values()) else 503
    return health


@router.get("/targets")
def list_targets(archive: TheArchive, _: Viewer) -> Targets:
    """Where runs can be sent."""
    return Targets(names=target_names(archive.settings), default=archive.settings.default_target)
