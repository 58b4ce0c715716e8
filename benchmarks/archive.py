"""How lists and filters scale with the archive, and how fast per-subdomain values are stored.

python benchmarks/archive.py [--runs 100000] [--postgresql]
"""

import argparse
import os
import random
import statistics
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from fastapi.testclient import TestClient
from sqlalchemy import Text, cast, insert, select, text

from rollforward._records.events import Stepped, pack, read_events
from rollforward._records.results import Step
from rollforward._run.batch import append_line
from rollforward._scenario.checking import to_scenario
from rollforward_server._api.app import create_app
from rollforward_server._services.archive import Archive
from rollforward_server._settings import Settings
from rollforward_server._storage.facets import add_runs
from rollforward_server._storage.migration import migrate
from rollforward_server._storage.recording import store_events
from rollforward_server._storage.tables import Run

SMALL = 1000
QUERIES = [
    "",
    "offset=900",
    "sort=-cycles",
    "sort=recovery.kappa",
    "status=failed",
    "tag=paper",
    "q=shell",
    "q=needle",
    "q=absent",
    "where=recovery.kappa>=10",
    "where=solver.cycle=W",
    "where=cycles>20&sort=seconds",
    "where=mesh.kind=shell&where=recovery.strategy=grb",
    "where=mesh.kind=shell&where=recovery.superman=4&sort=-cycles",
    # One run in a hundred.
    "q=42&limit=5",
    # The worst case: two common conditions that no run meets together.
    "where=mesh.kind=shell&q=cube",
]


def invented_run(chance: random.Random, rare: bool) -> Run:
    kind = chance.choice(["cube", "shell"])
    scenario = to_scenario(
        {
            "name": "needle" if rare else f"{kind} sweep {chance.randrange(100)}",
            "mesh": {"kind": kind, "levels": chance.randint(2, 5)},
            "solver": {"cycle": "W" if rare else "V"},
            "faults": [{"after_cycle": chance.randint(1, 12)}],
            "recovery": {
                "strategy": chance.choice(["lrb", "grb", "none", "auto"]),
                "kappa": 10.0 ** chance.randint(-3, 3),
                "superman": chance.choice([1, 2, 4]),
            },
        }
    )
    return Run(
        id=str(uuid.uuid4()),
        name=scenario.name,
        scenario=scenario.model_dump(mode="json"),
        given={},
        content_hash="",
        processes=1,
        status=chance.choices(["converged", "failed"], [9, 1])[0],
        cycles=chance.randint(10, 30),
        seconds=chance.random(),
        tags=["paper"] * (chance.random() < 0.1),
    )


def fill(archive: Archive, count: int) -> None:
    """Ten rare runs, the oldest; the other 990 are copied in SQL until there are `count`."""
    chance = random.Random(0)
    with archive.write() as session:
        add_runs(session, [invented_run(chance, rare=number < 10) for number in range(SMALL)])
    for shift in range(SMALL, count, SMALL):
        with archive.write() as session:
            for name, key in (("runs", "number"), ("facets", "run_number")):
                table = Run.metadata.tables[name]
                number = table.c[key]
                changed: dict[str, Any] = {key: number + shift, "id": cast(number + shift, Text)}
                copies = select(*(changed.get(column.name, column) for column in table.c))
                copies = copies.where(number.between(11, SMALL))
                session.execute(insert(table).from_select(list(table.c), copies))
    if archive.settings.database_url:
        with archive.write() as session:
            session.execute(text("ANALYZE"))  # As autovacuum does within a minute.


@contextmanager
def filled_api(count: int, database_url: str | None) -> Iterator[tuple[Archive, TestClient]]:
    with TemporaryDirectory() as folder:
        settings = Settings(data_dir=Path(folder), database_url=database_url)
        migrate(settings)
        app = create_app(settings)
        with TestClient(app, "http://localhost") as api:
            fill(app.state.archive, count)
            yield app.state.archive, api


def milliseconds(api: TestClient, query: str) -> float:
    start = time.perf_counter()
    api.get(f"/api/v1/runs?{query}").raise_for_status()
    return 1000 * (time.perf_counter() - start)


def compare_lists(small: TestClient, large: TestClient, count: int) -> None:
    print(f"| GET /api/v1/runs? | ms at {SMALL:,} | ms at {count:,} | ratio |\n|---|---|---|---|")
    for query in QUERIES:
        turns = [(milliseconds(small, query), milliseconds(large, query)) for _ in range(15)]
        few, many = map(statistics.median, zip(*turns, strict=True))
        print(f"| {query} | {few:.1f} | {many:.1f} | {many / few:.2f} |")


def measure_storing(archive: Archive, subdomains: int, steps: int = 20) -> None:
    """As a worker does: read the event file, then store each step in its own transaction."""
    values = np.random.default_rng(0).random(subdomains)
    step = Step(phase="global", time=0, cycle=0, estimate=1, residual=1)
    run = invented_run(random.Random(0), rare=False)
    run.status = "running"
    with archive.write() as session:
        add_runs(session, [run])
    file, offset, storing, writing = archive.settings.data_dir / run.id, 0, 0.0, 0.0
    for index in range(steps):
        append_line(file, Stepped(index=index, step=step, estimates=pack(values)).model_dump_json())
        start = time.perf_counter()
        events, offset = read_events(file, offset)
        with archive.write() as session:
            store_events(session, session.get_one(Run, run.number), events)
        stored = time.perf_counter()
        with file.with_suffix(".raw").open("ab", buffering=0) as raw:
            raw.write(values.tobytes())
            os.fsync(raw.fileno())
        storing, writing = storing + stored - start, writing + time.perf_counter() - stored
    rate = subdomains * steps / storing / 1e6
    print(
        f"| {subdomains:,} | {1000 * storing / steps:.1f} | {rate:.2f} | {storing / writing:.1f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100_000)
    parser.add_argument("--postgresql", action="store_true", help="use a private PostgreSQL")
    arguments = parser.parse_args()
    with ExitStack() as stack:
        urls: list[str | None] = [None, None]
        if arguments.postgresql:
            sys.path.insert(0, str(Path(__file__).parents[1]))
            server = stack.enter_context(import_module("tests.support.postgres").Postgres())
            urls = [server.new_database(), server.new_database()]
        archive, small = stack.enter_context(filled_api(SMALL, urls[0]))
        _, large = stack.enter_context(filled_api(arguments.runs, urls[1]))
        compare_lists(small, large, arguments.runs)
        print("\n| subdomains | ms a step | million values a second | ÷ write and fsync |")
        print("|---|---|---|---|")
        for subdomains in (48, 29_478, 245_760):
            measure_storing(archive, subdomains)


if __name__ == "__main__":
    main()
