"""Styles and scripts. Pages need no other host."""

from typing import Any

from fastapi import APIRouter, Depends, Response
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles

from rollforward_server._api.access import anyone
from rollforward_ui import STATIC, plotly_script

router = APIRouter()


class _CheckedEachTime(StaticFiles):
    """Otherwise a browser would keep old scripts for days after an upgrade."""

    def file_response(self, *arguments: Any, **options: Any) -> Response:
        response = super().file_response(*arguments, **options)
        response.headers["Cache-Control"] = "no-cache"
        return response


def static_files() -> StaticFiles:
    return _CheckedEachTime(directory=STATIC)


@router.get("/plotly.js", dependencies=[Depends(anyone)])
def plotly() -> Response:
    """Pages ask for it by version, so it may be kept for good."""
    headers = {"Cache-Control": "max-age=31536000, immutable"}
    return FileResponse(plotly_script(), media_type="text/javascript", headers=headers)
