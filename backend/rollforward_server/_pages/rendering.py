"""From a template to a response."""

from http import HTTPStatus
from importlib.metadata import version
from typing import Any
from urllib.parse import quote, urlencode

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from rollforward_server._accounts.roles import LOCAL, Caller
from rollforward_server._services.errors import NotFound
from rollforward_ui import Saving, render, saved_figure

_PLOTLY_VERSION = version("plotly")
# Plotly writes inline styles, compiles its WebGL commands, and saves images through data and blobs.
_POLICY = (
    "default-src 'self'; script-src 'self' 'unsafe-eval'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)


def root_of(request: Request) -> str:
    """The path prefix under which the browser sees the pages."""
    return str(request.scope.get("root_path", ""))


def page(
    request: Request, user: Caller | None, template: str, status: int = 200, **context: Any
) -> Response:
    parameters = request.query_params.multi_items()

    def here(**changes: Any) -> str:
        """This page's address with some parameters replaced; None drops one."""
        kept = [(name, value) for name, value in parameters if name not in changes]
        added = [(name, value) for name, value in changes.items() if value is not None]
        return f"?{urlencode(kept + added, doseq=True)}"

    frame = {"root": root_of(request), "user": user, "plotly_version": _PLOTLY_VERSION}
    context |= frame | {"here": here, "parameters": parameters}
    # A figure's files are made when they are asked for: the page's address with `save=NAME`.
    saving = Saving(
        lambda name: here(save=name), [context["result"].id] if "result" in context else []
    )
    if status == HTTPStatus.OK and (name := request.query_params.get("save")):
        return _download(name, saved_figure(template, name, saving, **context))
    html = render(template, saving, **context)
    headers = {"Content-Security-Policy": _POLICY, "Cache-Control": "private, no-cache"}
    return HTMLResponse(html.encode(errors="replace"), status, headers)


def _download(name: str, file: tuple[str, str] | None) -> Response:
    if file is None:
        raise NotFound(f"This page has no figure {name!r:.80}.")
    text, media_type = file
    headers = {"Content-Disposition": f'attachment; filename="{quote(name)}"'}
    return Response(text.encode(errors="replace"), headers=headers, media_type=media_type)


def redirect(request: Request, path: str) -> Response:
    return RedirectResponse(root_of(request) + path, HTTPStatus.SEE_OTHER)


def error_page(request: Request, status: int, message: str) -> Response:
    if status == HTTPStatus.UNAUTHORIZED:
        path = request.scope["path"].removeprefix(root_of(request))
        wanted = f"{path}?{request.url.query}".removesuffix("?")
        return redirect(request, f"/login?{urlencode({'next': wanted})}")
    heading = "This link does not work" if status == 422 else HTTPStatus(status).phrase.capitalize()
    if message == HTTPStatus.NOT_FOUND.phrase:
        message = "There is no such page."
    user = None if request.app.state.archive.settings.accounts else LOCAL
    return page(request, user, "error.html", status, heading=heading, message=message)
