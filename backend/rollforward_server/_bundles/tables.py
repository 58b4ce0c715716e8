"""Runs as flat tables: one row a run, or one row a step."""

import io
import json
from typing import IO, Any, Literal

from rollforward._facade.records import Observation, Step, on_one_scale, own_figures, settings_of
from rollforward._facade.scenarios import Scenario
from rollforward_server._bundles.selection import Selection
from rollforward_server._services.archive import Archive
from rollforward_server._services.runs import get_runs
from rollforward_server._services.views import RunDetail, RunItem
from rollforward_ui import write_rows

TableName = Literal["runs", "history"]
Row = dict[str, Any]
_FIRST_COLUMNS: dict[TableName, list[str]] = {
    "runs": ["id", "name", "status"],
    "history": ["id", "name", "step", *Step.model_fields, "estimate_rms", "residual_rms", "eta_f"],
}
_IN_STUDY = ("label", "role", "twin", "delay")
_ITEM = [name for name in RunItem.model_fields if name != "scenario"]
_SUMS = ("recoveries", "faulty_cycles", "healthy_cycles")


def columns_of(archive: Archive, selection: Selection, table: TableName) -> dict[str, list[Any]]:
    in_study = {
        run.id: run.model_dump(include=set(_IN_STUDY))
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
    if table == "runs" and not rows:  # so that a script finds its columns in an empty frame too
        names |= dict.fromkeys([*_ITEM, *_SUMS, *settings_of(Scenario()), *_IN_STUDY])
    return {name: _of_one_type([_cell(row.get(name)) for row in rows]) for name in names}


def _row(run: RunDetail) -> Row:
    metrics = Observation.of(run).metrics
    return {
        **run.model_dump(include=set(_ITEM)),
        **{name: metrics[name] for name in _SUMS},
        **settings_of(run.scenario),
        **own_figures(run.recoveries),
    }


def _step_rows(run: RunDetail) -> list[Row]:
    return [
        {"id": run.id, "name": run.name, "step": index, **dict(step)} | on_one_scale(step, run.dofs)
        for index, step in enumerate(run.history)
    ]


def _of_one_type(cells: list[Any]) -> list[Any]:
    """Two plug-ins' options of one name may differ in type. Parquet needs one type."""
    kinds = {float if type(cell) is int else type(cell) for cell in cells if cell is not None}
    return cells if len(kinds) < 2 else [None if cell is None else str(cell) for cell in cells]


def _cell(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list) else value


def write_csv(columns: dict[str, list[Any]], out: IO[bytes]) -> None:
    text = io.TextIOWrapper(out, "utf-8", newline="")
    write_rows(text, [list(columns), *zip(*columns.values(), strict=True)])
    text.detach()


def write_parquet(columns: dict[str, list[Any]], out: IO[bytes]) -> None:
    import pyarrow
    import pyarrow.parquet

    pyarrow.parquet.write_table(pyarrow.table(columns), out)
