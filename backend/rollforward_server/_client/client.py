"""The client's public face."""

import io
import json
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, Literal, Self, overload

from rollforward_server._client.connection import Connection
from rollforward_server._client.sending import Source, sendable
from rollforward_server._services.views import (
    Found,
    Imported,
    Page,
    RunDetail,
    RunItem,
    StudyDetail,
    StudyItem,
    StudyRun,
    Subdomains,
)

Run = RunItem | StudyRun
Thing = Run | StudyItem | str
"""A run or a study, or the beginning of the id of either."""
Table = Literal["runs", "history"]
_RESTART_SECONDS = 60


class Client:
    """A connection to `rollforward serve`.

    `url` and `token` default to ROLLFORWARD_URL and ROLLFORWARD_TOKEN, and then to a server on
    this machine. Bad input raises ScenarioError, and any other refusal ServerError.
    """

    def __init__(self, url: str | None = None, token: str | None = None) -> None:
        self._server = Connection(
            url or os.environ.get("ROLLFORWARD_URL") or "http://127.0.0.1:8000",
            token or os.environ.get("ROLLFORWARD_TOKEN"),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._server.close()

    def submit(
        self, scenario: Source, *, afresh: bool = False, target: str | None = None
    ) -> RunDetail:
        """Queue a scenario, given as a table or a file. Its mesh file is uploaded."""
        return RunDetail.model_validate(self._submit("/runs", scenario, afresh, target))

    def submit_study(
        self, study: Source, *, afresh: bool = False, target: str | None = None
    ) -> StudyDetail:
        return StudyDetail.model_validate(self._submit("/studies", study, afresh, target))

    def get(self, thing: Thing) -> RunDetail | StudyDetail:
        """The run or study as it is now."""
        return _read(self._server.ask("GET", self._path(thing)))

    def runs(self, *where: str, **query: Any) -> Iterator[RunItem]:
        """The archive's runs, as in `runs("recovery.kappa>=1", tag="paper", sort="-cycles")`."""
        offset: int | None = 0
        while offset is not None:
            params = {"where": where, "limit": 200, **query, "offset": offset}
            page = Page[RunItem].model_validate(self._server.ask("GET", "/runs", params=params))
            yield from page.items
            offset = page.next_offset

    @overload
    def wait(
        self, thing: Run, *, progress: bool = ..., timeout: float | None = ...
    ) -> RunDetail: ...
    @overload
    def wait(
        self, thing: StudyItem, *, progress: bool = ..., timeout: float | None = ...
    ) -> StudyDetail: ...
    @overload
    def wait(
        self, thing: str, *, progress: bool = ..., timeout: float | None = ...
    ) -> RunDetail | StudyDetail: ...
    def wait(
        self, thing: Thing, *, progress: bool = True, timeout: float | None = None
    ) -> RunDetail | StudyDetail:
        """The run or study once it has ended. The server may restart meanwhile."""
        from rollforward_server._client.waiting import wait_for

        path = self._path(thing)
        patience = min(_RESTART_SECONDS, _RESTART_SECONDS if timeout is None else timeout)
        return wait_for(
            lambda: _read(self._server.ask("GET", path, patience=patience)), progress, timeout
        )

    def cancel(self, thing: Thing) -> RunDetail | StudyDetail:
        return _read(self._server.ask("POST", f"{self._path(thing)}/cancel"))

    def retry(self, study: StudyItem | str) -> StudyDetail:
        """Queue a study's failed and cancelled runs again."""
        return StudyDetail.model_validate(self._server.ask("POST", f"{self._path(study)}/retry"))

    def subdomains(self, run: Run | str, step: int | None = None) -> Subdomains:
        """η_p and n_p at an index into the history, by default the last."""
        params = {} if step is None else {"step": step}
        path = f"{self._path(run)}/subdomains"
        return Subdomains.model_validate(self._server.ask("GET", path, params=params))

    def frame(self, *things: Thing, table: Table = "runs") -> Any:
        """A pandas frame with one row a run, or one a step; of the whole archive by default."""
        import pandas

        content = io.BytesIO()
        self._server.download(
            "/export", content, format="parquet", table=table, **self._ids(things)
        )
        return pandas.read_parquet(content)

    def figure(self, thing: Thing, *others: Thing) -> Any:
        """The dashboard's Plotly figure: one run's convergence, or several runs overlaid."""
        from rollforward_ui import _figures, _runs

        drawn = []
        for item in map(self.get, (thing, *others)):
            if isinstance(item, RunDetail):
                drawn.append(_runs.Run(item))
            else:
                drawn += [_runs.Run(self._run(run.id), run.label) for run in item.runs]
        figure = _figures.comparison(drawn) if len(drawn) > 1 else _figures.convergence(drawn[0])
        return figure.to_plotly()

    def export(self, path: str | os.PathLike[str], *things: Thing, table: Table = "runs") -> None:
        """Write a .csv or .parquet file, or else a bundle; of the whole archive by default."""
        path = Path(path)
        kind = {".csv": "csv", ".parquet": "parquet"}.get(path.suffix.lower(), "bundle")
        partial = path.with_name(f"{path.name}.part")
        try:
            with partial.open("wb") as out:
                self._server.download("/export", out, format=kind, table=table, **self._ids(things))
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)

    def import_(self, path: str | os.PathLike[str]) -> Imported:
        """Add a bundle, or the run folders at or below a folder, to the archive."""
        from rollforward_server._bundles.packing import pack_folders

        path = Path(path)
        with TemporaryFile() if path.is_dir() else path.open("rb") as file:
            if path.is_dir():
                pack_folders(path, file)
            return Imported.model_validate(self._server.upload("/import", file))

    def _submit(self, path: str, source: Source, afresh: bool, target: str | None) -> Any:
        return self._server.ask(
            "POST",
            path,
            content=json.dumps(sendable(self._server, source)),
            params={"afresh": afresh} | ({"target": target} if target else {}),
            headers={"Idempotency-Key": str(uuid.uuid4()), "Content-Type": "application/json"},
            patience=1,
        )

    def _run(self, run_id: str) -> RunDetail:
        return RunDetail.model_validate(self._server.ask("GET", f"/runs/{run_id}"))

    def _path(self, thing: Thing) -> str:
        found = self._find(thing)
        return f"/{'runs' if found.kind == 'run' else 'studies'}/{found.id}"

    def _find(self, thing: Thing) -> Found:
        if isinstance(thing, str):
            return Found.model_validate(self._server.ask("GET", "/find", params={"id": thing}))
        return Found(kind="study" if isinstance(thing, StudyItem) else "run", id=thing.id)

    def _ids(self, things: tuple[Thing, ...]) -> dict[str, list[str]]:
        found = [self._find(thing) for thing in things]
        return {kind: [one.id for one in found if one.kind == kind] for kind in ("run", "study")}


def _read(answer: dict[str, Any]) -> RunDetail | StudyDetail:
    return (StudyDetail if "runs" in answer else RunDetail).model_validate(answer)
