"""The API's description, and a page to read and try it that needs no network."""

from importlib.resources import files
from typing import Literal

from fastapi import APIRouter, Depends, Request
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse

from rollforward_server._api.access import anyone

router = APIRouter(include_in_schema=False, dependencies=[Depends(anyone)])


@router.get("/openapi.json")
def get_description(request: Request) -> JSONResponse:
    return JSONResponse(
        request.app.openapi() | {"servers": [{"url": request.scope["root_path"] or "/"}]}
    )


@router.get("/docs")
def read_docs() -> HTMLResponse:
    return get_swagger_ui_html(
        openapi_url="openapi.json",
        title="Rollforward API",
        swagger_js_url="docs/swagger-ui-bundle.js",
        swagger_css_url="docs/swagger-ui.css",
        swagger_favicon_url="docs/favicon.png",
        swagger_ui_parameters={"validatorUrl": None},
    )


@router.get("/docs/{file}")
def get_docs_file(
    file: Literal["swagger-ui-bundle.js", "swagger-ui.css", "favicon.png"],
) -> FileResponse:
    return FileResponse(str(files("fastapi_offline") / "static" / file))
