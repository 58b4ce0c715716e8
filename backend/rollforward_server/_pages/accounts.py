"""The pages for logging in, for one's own account, and for the administration of users."""

from fastapi import APIRouter, Request, Response

from rollforward_server._accounts.roles import ROLES
from rollforward_server._accounts.tokens import list_tokens
from rollforward_server._accounts.users import list_users
from rollforward_server._api.access import Admin, Anyone, TheArchive, Viewer
from rollforward_server._pages.rendering import page, redirect

router = APIRouter()


@router.get("/login")
def login_page(request: Request, user: Anyone, next: str = "/") -> Response:
    # Browsers read //host and /\host as other sites, and drop tabs and line breaks first.
    is_ours = next.startswith("/") and next[1:2] not in ("/", "\\") and next.isprintable()
    next = next if is_ours else "/"
    return redirect(request, next) if user else page(request, None, "login.html", next=next)


@router.get("/account")
def account_page(request: Request, archive: TheArchive, user: Viewer) -> Response:
    if user.name is None:
        return redirect(request, "/")
    with archive.read() as session:
        return page(request, user, "account.html", tokens=list_tokens(session, user.name))


@router.get("/users")
def users_page(request: Request, archive: TheArchive, user: Admin) -> Response:
    with archive.read() as session:
        return page(request, user, "users.html", users=list_users(session), roles=ROLES)
