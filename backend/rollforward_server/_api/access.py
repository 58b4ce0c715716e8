"""The rules that guard routes. Every route names exactly one: anyone, viewer, member or admin."""

from typing import Annotated

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from rollforward_server._accounts.roles import LOCAL, Caller, Role
from rollforward_server._accounts.tokens import caller_of
from rollforward_server._services.archive import Archive
from rollforward_server._services.errors import Forbidden, NotLoggedIn

COOKIE = "rollforward_session"
_bearer = HTTPBearer(auto_error=False, description="An API token, if the server has accounts.")


async def _archive(request: Request) -> Archive:
    archive: Archive = request.app.state.archive
    return archive


TheArchive = Annotated[Archive, Depends(_archive)]


def anyone(
    request: Request,
    archive: TheArchive,
    bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)],
) -> Caller | None:
    if not archive.settings.accounts:
        return LOCAL
    secret = bearer.credentials if bearer else request.cookies.get(COOKIE)
    if not secret:
        return None
    with archive.read() as session:
        return caller_of(session, secret)


Anyone = Annotated[Caller | None, Depends(anyone)]


def _require(caller: Caller | None, role: Role) -> Caller:
    if caller is None:
        raise NotLoggedIn("Log in, or send a valid API token as `Authorization: Bearer TOKEN`.")
    if not caller.has_role(role):
        raise Forbidden(f"This needs the role {role}; yours is {caller.role}.")
    return caller


async def viewer(caller: Anyone) -> Caller:
    return _require(caller, "viewer")


async def member(caller: Anyone) -> Caller:
    return _require(caller, "member")


async def admin(caller: Anyone) -> Caller:
    return _require(caller, "admin")


Viewer = Annotated[Caller, Depends(viewer)]
Member = Annotated[Caller, Depends(member)]
Admin = Annotated[Caller, Depends(admin)]
