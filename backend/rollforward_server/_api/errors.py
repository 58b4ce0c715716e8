"""One shape for every error."""

import errno
import logging
from collections.abc import Iterable, Mapping
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from sqlalchemy.exc import OperationalError, TimeoutError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from rollforward import ScenarioError
from rollforward._facade.scenarios import Mistake as ScenarioMistake
from rollforward_server._services.errors import Refusal

_MOST_MISTAKES = 50
_log = logging.getLogger(__name__)


class Mistake(BaseModel):
    key: str = Field(description="Dotted, as in faults.0.rank; empty if no one key is to blame.")
    message: str


class Problem(BaseModel):
    message: str
    mistakes: list[Mistake]


RESPONSES: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": Problem, "description": "The request was refused."},
    422: {"model": Problem, "description": "Bad input; `mistakes` names each key."},
}


def error_response(
    request: Request,
    status: int,
    message: str,
    mistakes: Iterable[tuple[str, str]] = (),
    headers: Mapping[str, str] | None = None,
) -> Response:
    path = request.scope["path"].removeprefix(request.scope.get("root_path", ""))
    if not path.startswith("/api/") and request.method == "GET":
        from rollforward_server._pages import error_page

        return error_page(request, status, message)
    return problem_response(status, message, mistakes, headers)


def problem_response(
    status: int,
    message: str,
    mistakes: Iterable[tuple[str, str]] = (),
    headers: Mapping[str, str] | None = None,
) -> Response:
    problem = Problem(
        message=_encodable(message),
        mistakes=[Mistake(key=_encodable(key), message=_encodable(why)) for key, why in mistakes],
    )
    challenge = {"WWW-Authenticate": "Bearer"} if status == 401 else {}
    return Response(
        problem.model_dump_json(), status, {**challenge, **(headers or {})}, "application/json"
    )


def _encodable(text: str) -> str:
    """A message may quote half of a surrogate pair."""
    return text.encode(errors="replace").decode()


def _as_mistake(item: dict[str, Any]) -> ScenarioMistake:
    if item["type"] == "json_invalid":
        where = f"at character {item['loc'][1] + 1}"
        return ScenarioMistake("", f"The body is not JSON {where}: {item['ctx']['error']}.")
    if isinstance(item.get("input"), bytes):  # As `curl -d` sends it.
        return ScenarioMistake("", "The body needs the header Content-Type: application/json.")
    return ScenarioMistake(".".join(map(str, item["loc"][1:])), item["msg"])


def _answer(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        first, *more = map(_as_mistake, error.errors()[:_MOST_MISTAKES])
        error = ScenarioError(*first, *more)
    match error:
        case ScenarioError():
            return error_response(request, 422, str(error), error.mistakes)
        case Refusal():
            return error_response(request, error.status, str(error))
        case HTTPException():
            return error_response(request, error.status_code, error.detail, (), error.headers)
        case ClientDisconnect():
            return problem_response(400, "The request was cut short.")
        case OperationalError() | TimeoutError():
            _log.error("The database failed: %s", getattr(error, "orig", error))
            return problem_response(503, "The database is unreachable or full. Try again later.")
        case OSError(errno=errno.ENOSPC | errno.EDQUOT):
            return problem_response(507, "The server's disk is full.")
    return problem_response(500, "The server made a mistake; its log has the details.")


def handle_errors(app: FastAPI) -> None:
    expected = (RequestValidationError, ScenarioError, Refusal, HTTPException, ClientDisconnect)
    # Starlette raises again, for the log, whatever only the handler for Exception takes.
    for kind in (*expected, OperationalError, TimeoutError, Exception):
        app.add_exception_handler(kind, _answer)
