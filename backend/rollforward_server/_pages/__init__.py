"""The routes of the pages. They only read; the browser makes each change through the API."""

from fastapi import FastAPI

from rollforward_server._pages import accounts, assets, comparing, exploring, lists, new, run
from rollforward_server._pages.rendering import error_page

__all__ = ["add_pages", "error_page"]


def add_pages(app: FastAPI) -> None:
    for routes in (lists, new, run, comparing, exploring, accounts, assets):
        app.include_router(routes.router, include_in_schema=False)
    app.mount("/static", assets.static_files())
