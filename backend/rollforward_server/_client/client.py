"""The client's public face."""

import io
import json
import os
import uuid
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any, Literal, Self, overload

from rollforward._facade.records import Statistics
from rollforward_server._client.connection import Connection
from rollforward_server._client.reading import read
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
Things = Thing | Iterable[Thing]
Table = Literal["runs", "history"]
_RESTART_SECONDS = 60
_MOST_IN_AN_ADDRESS = 100
_NOTHING_NAMED = (
    "No run or study was named, so this takes the whole archive. If that is meant, pass "
    "everything=True. Pass a search's hits as one list or iterator, without a star."
)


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
        return read(RunDetail, self._submit("/runs", scenario, afresh, target))

    def submit_study(
        self, study: Source, *, afresh: bool = False, target: str | None = None
    ) -> StudyDetail:
        return read(StudyDetail, self._submit("/studies", study, afresh, target))

    def get(self, thing: Thing) -> RunDetail | StudyDetail:
        """The run or study as it is now."""
        return _read(self._server.ask("GET", self._path(thing)))

    def runs(self, *where: str, **query: Any) -> Iterator[RunItem]:
        """The archive's runs, as in `runs("recovery.kappa>=1", tag="paper", sort="-cycles")`."""
        offset: int | None = 0
        while offset is not None:
            params = {"where": where, "limit": 200, **query, "offset": offset}
            page = read(Page[RunItem], self._server.ask("GET", "/runs", params=params))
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
        """Queue a study's failed, cancelled and struck runs again."""
        return read(StudyDetail, self._server.ask("POST", f"{self._path(study)}/retry"))

    def subdomains(self, run: Run | str, step: int | None = None) -> Subdomains:
        """η_p and n_p at an index into the history, by default the last."""
        params = {} if step is None else {"step": step}
        path = f"{self._path(run)}/subdomains"
        return read(Subdomains, self._server.ask("GET", path, params=params))

    def summary(
        self, study: StudyItem | str, metric: str = "delay", by: str | Sequence[str] = ()
    ) -> Statistics:
        """Means with 95% intervals, and strategies compared in pairs on the same seeds.

        Args:
            study: A study, or the beginning of its id.
            metric: A figure of each run, such as "delay", "cycles" or "error_max".
            by: The keys to group by; with none, every axis but `random_faults.seed`.

        Example:
            >>> for group in client.summary(study, "delay", by="recovery.strategy").groups:
            ...     print(group.keys, group.mean, group.low, group.high, group.best)
        """
        params = {"metric": metric, "by": by if isinstance(by, str) else list(by)}
        path = f"{self._path(study)}/summary"
        return read(Statistics, self._server.ask("GET", path, params=params))

    def frame(self, *things: Things, table: Table = "runs", everything: bool = False) -> Any:
        """A pandas frame with one row a run, or one a step.

        Args:
            things: Runs, studies and ids, or lists and iterators of them. An empty one adds no row.
            table: "runs" or "history".
            everything: Take all that is outside the bin. A call that names nothing does the same,
                but warns, since `frame(*hits)` looks like that when a search has found nothing.

        Example:
            >>> client.frame(client.runs("delay<1"))[["name", "recovery.kappa", "delay"]]
        """
        import pandas

        content = io.BytesIO()
        self._download(content, things, everything, format="parquet", table=table)
        return pandas.read_parquet(content)

    def figure(self, thing: Thing, *others: Thing) -> Any:
        """The dashboard's Plotly figure: one run's convergence, or several runs overlaid."""
        from rollforward_ui import Run as Drawn
        from rollforward_ui import comparison, convergence

        drawn = []
        for item in map(self.get, (thing, *others)):
            if isinstance(item, RunDetail):
                drawn.append(Drawn(item))
            else:
                drawn += [
                    Drawn(self._run(run.id), run.label, values=run.values) for run in item.runs
                ]
        figure = comparison(drawn) if len(drawn) > 1 else convergence(drawn[0])
        return figure.to_plotly()

    def export(
        self,
        path: str | os.PathLike[str],
        *things: Things,
        table: Table = "runs",
        everything: bool = False,
    ) -> None:
        """Write a .csv or .parquet file, or else a bundle. The other arguments are `frame`'s.

        Example:
            >>> client.export("paper.csv", client.runs(tag="paper"))
        """
        path = Path(path)
        kind = {".csv": "csv", ".parquet": "parquet"}.get(path.suffix.lower(), "bundle")
        partial = path.with_name(f"{path.name}.part")
        try:
            with partial.open("wb") as out:
                self._download(out, things, everything, format=kind, table=table)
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
            return read(Imported, self._server.upload("/import", file))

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
        return read(RunDetail, self._server.ask("GET", f"/runs/{run_id}"))

    def _path(self, thing: Thing) -> str:
        found = self._find(thing)
        return f"/{'runs' if found.kind == 'run' else 'studies'}/{found.id}"

    def _find(self, thing: Thing) -> Found:
        if isinstance(thing, str):
            return read(Found, self._server.ask("GET", "/find", params={"id": thing}))
        return Found(kind="study" if isinstance(thing, StudyItem) else "run", id=thing.id)

    def _download(
        self, out: IO[bytes], things: Sequence[Things], everything: bool, **options: str
    ) -> None:
        if things and everything:
            raise TypeError("name runs and studies, or ask for everything, but not both")
        if not things and not everything:
            warnings.warn(_NOTHING_NAMED, stacklevel=3)
        found = [
            self._find(thing)
            for given in things
            for thing in ([given] if isinstance(given, Thing) else given)
        ]
        ids = {kind: [one.id for one in found if one.kind == kind] for kind in ("run", "study")}
        if not things or 0 < len(found) <= _MOST_IN_AN_ADDRESS:  # as older servers take it
            self._server.download("GET", "/export", out, params=ids | options)
        else:
            self._server.download("POST", "/export", out, json=ids | options)


def _read(answer: dict[str, Any]) -> RunDetail | StudyDetail:
    return read(StudyDetail, answer) if "runs" in answer else read(RunDetail, answer)
