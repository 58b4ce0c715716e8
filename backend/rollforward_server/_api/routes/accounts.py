"""Logging in, API tokens and users."""

from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from rollforward import ScenarioError
from rollforward_server._accounts import logins, tokens, users
from rollforward_server._accounts.roles import Caller, Role
from rollforward_server._api.access import COOKIE, Admin, Anyone, TheArchive, Viewer
from rollforward_server._services.archive import Archive
from rollforward_server._services.errors import Conflict, NotLoggedIn

router = APIRouter(tags=["accounts"])


class Credentials(BaseModel):
    name: str = Field(max_length=64)
    password: str = Field(max_length=1024)


class PasswordChange(BaseModel):
    current: str = Field(max_length=1024)
    new: users.Password


class Identity(BaseModel):
    name: str | None = Field(description="Null on a server without accounts.")
    role: Role


class NewToken(BaseModel):
    name: str = Field(min_length=1, max_length=100, description="What it is for.")


def _address(request: Request) -> str:
    return request.client.host if request.client else ""


def _name(caller: Caller) -> str:
    if caller.name is None:
        raise Conflict("This server has no accounts; ROLLFORWARD_ACCOUNTS=true turns them on.")
    return caller.name


def _cookie_scope(request: Request, archive: Archive) -> dict[str, Any]:
    public_url = archive.settings.public_url or ""
    return {
        "path": archive.settings.path_prefix or "/",
        "secure": request.url.scheme == "https" or public_url.startswith("https:"),
        "httponly": True,
        "samesite": "lax",
    }


@router.post("/session")
def log_in(
    credentials: Credentials, request: Request, response: Response, archive: TheArchive, _: Anyone
) -> Identity:
    """Set the cookie that stands for the user."""
    secret = logins.log_in(archive, credentials.name, credentials.password, _address(request))
    lifetime = int(logins.LOGIN_LIFETIME.total_seconds())
    response.set_cookie(COOKIE, secret, lifetime, **_cookie_scope(request, archive))
    with archive.read() as session:
        return Identity.model_validate(tokens.caller_of(session, secret), from_attributes=True)


@router.get("/session")
def who_am_i(caller: Viewer) -> Identity:
    return Identity(name=caller.name, role=caller.role)


@router.delete("/session", status_code=204)
def log_out(request: Request, response: Response, archive: TheArchive, _: Anyone) -> None:
    if secret := request.cookies.get(COOKIE):
        with archive.write() as session:
            tokens.forget_log_in(session, secret)
    response.delete_cookie(COOKIE, **_cookie_scope(request, archive))


@router.put("/session/password")
def change_password(
    change: PasswordChange,
    request: Request,
    response: Response,
    archive: TheArchive,
    caller: Viewer,
) -> Identity:
    """Change one's own password, which ends every other log-in."""
    name = _name(caller)
    try:
        logins.verify_password(archive, name, change.current, _address(request))
    except NotLoggedIn:
        raise ScenarioError("current", "is not your password") from None
    users.change_user(archive, name, users.UserChange(password=change.new))
    return log_in(Credentials(name=name, password=change.new), request, response, archive, caller)


@router.get("/tokens")
def list_tokens(archive: TheArchive, caller: Viewer) -> list[tokens.TokenView]:
    with archive.read() as session:
        return tokens.list_tokens(session, caller.name)


@router.post("/tokens", status_code=201)
def issue_token(new: NewToken, archive: TheArchive, caller: Viewer) -> tokens.IssuedToken:
    """A token that may do all that its user may."""
    with archive.write() as session:
        return tokens.issue_token(session, _name(caller), new.name)


@router.delete("/tokens/{id}", status_code=204)
def revoke_token(id: str, archive: TheArchive, caller: Viewer) -> None:
    with archive.write() as session:
        tokens.revoke_token(session, id, caller)


@router.get("/users")
def list_users(archive: TheArchive, _: Admin) -> list[users.UserView]:
    with archive.read() as session:
        return users.list_users(session)


@router.post("/users", status_code=201)
def add_user(new: users.NewUser, archive: TheArchive, _: Admin) -> users.UserView:
    return users.add_user(archive, new)


@router.patch("/users/{name}")
def change_user(
    name: str, change: users.UserChange, archive: TheArchive, _: Admin
) -> users.UserView:
    return users.change_user(archive, name, change)
