"""Runs as flat tables: one row a run, or one row a step."""

import io
import json
from typing import IO, Any, Literal

from rollforward._records.results import Step
from rollforward_server._bundles.selection import Selection
from rollforward_server._services.archive import Archive
from rollforward_server._services.runs import get_runs
from rollforward_server._services.views import RunDetail, RunItem
from rollforward_server._storage.facets import flatten
from rollforward_ui._tables import table as ui_tables

TableName = Literal["runs", "history"]
Row = dict[str, Any]
_FIRST_COLUMNS: dict[TableName, list[str]] = {
    "runs": ["id", "name", "status"],
    "history": ["id", "name", "step", *Step.model_fields],
}
_IN_STUDY = {"label", "role", "twin", "delay"}


def columns_of(archive: Archive, selection: Selection, table: TableName) -> dict[str, list[Any]]:
    in_study = {
        run.id: run.model_dump(include=_IN_STUDY)
        for study in selection.studies
        for run in study.runs
    }
    rows: list[Row] = []
    for run_ids in selection.batches():
        with archive.read() as session:
            runs = get_runs(session, run_ids)
        for run in runs:
            rows += (
                _step_rows(run) if table == "history" else [_row(run) | in_study.get(run.id, {})]
            )
    names = dict.fromkeys([*_FIRST_COLUMNS[table], *(name for row in rows for name in row)])
    return {name: [_cell(row.get(name)) for row in rows] for name in names}


def _row(run: RunDetail) -> Row:
    return {
        **run.model_dump(include=set(RunItem.model_fields) - {"scenario"}),
        "recoveries": len(run.recoveries),
        "faulty_cycles": sum(recovery.faulty_cycles for recovery in run.recoveries),
        "healthy_cycles": float(sum(recovery.healthy_cycles for recovery in run.recoveries)),
        **dict(flatten(run.scenario.model_dump())),
    }


def _step_rows(run: RunDetail) -> list[Row]:
    return [
        {"id": run.id, "name": run.name, "step": index, **dict(step)}
        for index, step in enumerate(run.history)
    ]


def _cell(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list) else value


def write_csv(columns: dict[str, list[Any]], out: IO[bytes]) -> None:
    text = io.TextIOWrapper(out, "utf-8", newline="")
    ui_tables.write_csv(text, [list(columns), *zip(*columns.values(), strict=True)])
    text.detach()


def write_parquet(columns: dict[str, list[Any]], out: IO[bytes]) -> None:
    import pyarrow
    import pyarrow.parquet

    pyarrow.parquet.write_table(pyarrow.table(columns), out)
