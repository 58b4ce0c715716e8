"""The web application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from importlib.metadata import version

from fastapi import FastAPI

from rollforward_server._api.errors import RESPONSES, handle_errors
from rollforward_server._api.gate import Gate
from rollforward_server._api.routes import (
    accounts,
    docs,
    exports,
    files,
    outputs,
    runs,
    server,
    streams,
    studies,
)
from rollforward_server._pages import add_pages
from rollforward_server._services.archive import Archive
from rollforward_server._settings import Settings


def create_app(settings: Settings | None = None) -> FastAPI:
    """The API and the pages, over a database that is migrated already."""
    archive = Archive(settings or Settings.from_environment())

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        with closing(archive):
            yield

    app = FastAPI(
        title="Rollforward",
        summary="Run and archive experiments with fault-tolerant multigrid.",
        version=version("rollforward"),
        openapi_url=None,
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
        redirect_slashes=False,
        lifespan=lifespan,
    )
    app.state.archive = archive
    app.add_middleware(Gate, settings=archive.settings)
    handle_errors(app)
    for routes in (runs, outputs, studies, streams, files, exports, server, accounts, docs):
        app.include_router(routes.router, prefix="/api/v1", responses=RESPONSES)
    add_pages(app)
    return app
