"""Kill the API, the worker, the broker and the database's connections at random during a study.

    python -m benchmarks.chaos_soak [--kills 100] [--seed 0]

The server runs on PostgreSQL. Every accepted run must converge, be computed once and end once;
the archive and a client's stream must each hold every step once; and no process may be left.
"""

import argparse
import json
import random
import sys
import tempfile
import time
import uuid
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import httpx
import psutil
from sqlalchemy import select

from rollforward._records.events import Started, Stepped, read_events
from rollforward_server._services.archive import Archive
from rollforward_server._settings import Settings
from rollforward_server._storage.tables import Run, RunEvent
from tests.support.live_server import LiveServer
from tests.support.postgres import Postgres

PROCESSES = {
    "API": "rollforward_server._serve.api_process",
    "worker": "worker",
    "broker": "--unixsocket",
}
VICTIMS = [*PROCESSES, "database connection"]
LONGEST_PAUSE_SECONDS = 2.0
Streamed = dict[str, list[dict[str, Any]]]


@dataclass(frozen=True)
class Report:
    kills: Counter[str]
    kills_during_a_run: int
    runs: int
    steps: int
    takeovers: int
    flaws: list[str]


def study_of(seed: int, pairs: int) -> dict[str, Any]:
    """Runs of one process and of two in turns, so that two batches work through them."""
    kappas = [1 + seed + place / pairs for place in range(pairs)]
    axes = {"recovery.kappa": kappas, "ranks": [1, 2]}
    return {"mesh": {"levels": 2}, "faults": [{"after_cycle": 7}], "vary": axes}


def insist(server: Any, method: str, path: str, body: Any = None) -> Any:
    """As a careful client does: the same request, with the same key, until it is answered."""
    headers, deadline = {"Idempotency-Key": str(uuid.uuid4())}, time.monotonic() + 120
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            reply = server.api.request(method, path, json=body, headers=headers)
            if not reply.is_server_error:
                return reply.raise_for_status().json()
        time.sleep(0.1)
    raise TimeoutError(f"{method} {path} was never answered.")


def follow(server: Any, study_id: str) -> Streamed:
    """Read a study's stream to its end, resuming as a browser does."""
    streamed: Streamed = defaultdict(list)
    last_id, path = "0", f"studies/{study_id}/events"
    while not server.api.is_closed:
        with (
            suppress(httpx.TransportError),
            server.api.stream("GET", path, headers={"Last-Event-ID": last_id}) as stream,
        ):
            fields: dict[str, str] = {}
            for line in stream.iter_lines():
                if line:
                    name, _, value = line.partition(": ")
                    fields[name] = value
                    continue
                if fields.get("event") == "end":
                    return streamed
                if "data" in fields:
                    event, last_id = json.loads(fields["data"]), fields["id"]
                    streamed[event["run"]].append(event)
                fields = {}
        time.sleep(0.1)
    return streamed


def strike(victim: str, server: Any, postgres: Any) -> None:
    if victim not in PROCESSES:
        postgres.cut_connections()
        return
    for _ in range(600):  # It may still be coming back from the last kill.
        for process in server.family.members(PROCESSES[victim]):
            with suppress(psutil.NoSuchProcess):
                process.kill()
                return
        time.sleep(0.05)
    raise TimeoutError(f"The {victim} did not come back.")


def flaws_of(archive: Archive, run: Run, streamed: list[dict[str, Any]]) -> Iterator[str]:
    with archive.read() as session:
        rows = session.scalars(
            select(RunEvent).filter_by(run_number=run.number).order_by(RunEvent.number)
        ).all()
    written = read_events(archive.folder(run.id).events)[0]
    steps = [event.step.to_dict() for event in written if isinstance(event, Stepped)]
    stored = [json.loads(row.body) for row in rows]
    if run.status != "converged":
        yield f"is {run.status}: {run.reason}"
    if sum(isinstance(event, Started) for event in written) != 1:
        yield "did not start exactly once"
    for where, events in (("archive", stored), ("stream", streamed)):
        if [event["step"] for event in events if event["event"] == "step"] != steps:
            yield f"has other steps in the {where} than its solver wrote"
        statuses = [event["status"] for event in events if event["event"] == "status"]
        if [it for it in statuses if it not in ("queued", "running")] != [run.status]:
            yield f"did not end exactly once in the {where}: {statuses}"


def orphans(server: Any) -> list[str]:
    """Processes that do not descend from `serve`, such as a dead worker's batches."""
    time.sleep(2)
    serve = psutil.Process(server.process.pid)
    kin = {serve, *serve.children(recursive=True)}
    strays = {*server.family.members()} - kin
    return [f"orphan: {' '.join(process.cmdline())}" for process in strays]


def soak(kills: int, seed: int, folder: Path, postgres: Any) -> Report:
    chance, url = random.Random(seed), postgres.new_database()
    victims = chance.sample(VICTIMS * -(-kills // len(VICTIMS)), kills)
    with (
        ThreadPoolExecutor(kills) as readers,
        LiveServer(folder, database_url=url, cores=2) as server,
        closing(Archive(Settings(data_dir=server.data_dir, database_url=url))) as archive,
    ):
        streams: list[Future[Streamed]] = []
        accepted, during_a_run = set[str](), 0
        for victim in victims:
            time.sleep(chance.uniform(0, LONGEST_PAUSE_SECONDS))
            with archive.read() as session:
                statuses = set(session.scalars(select(Run.status).distinct()))
            if "queued" not in statuses:
                study = insist(server, "POST", "studies", study_of(len(streams), kills // 6 + 1))
                accepted |= {run["id"] for run in study["runs"]}
                streams.append(readers.submit(follow, server, study["id"]))
            during_a_run += "running" in statuses
            strike(victim, server, postgres)
        streamed: Streamed = {}
        for stream in streams:
            streamed |= stream.result(timeout=60 + 10 * kills)
        with archive.read() as session:
            runs = session.scalars(select(Run)).all()
        flaws = [
            f"{run.name} {flaw}"
            for run in runs
            for flaw in flaws_of(archive, run, streamed.get(run.id, []))
        ]
        if accepted != {run.id for run in runs}:
            flaws.append("The archive's runs are not those that were accepted.")
        flaws += orphans(server)
        server.stop()
        flaws += [f"left after the end: {it.cmdline()}" for it in server.family.members()]
        steps, takeovers = sum(run.steps for run in runs), server.log.count("Took over")
    return Report(Counter(victims), during_a_run, len(runs), steps, takeovers, flaws)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Postgres() as postgres:
        report = soak(arguments.kills, arguments.seed, Path(folder), postgres)
    print("Kills:", ", ".join(f"{count} {victim}" for victim, count in report.kills.items()))
    print(f"{report.kills_during_a_run} struck while a run was running; the rest, between two.")
    print(f"{report.runs} runs with {report.steps} steps; {report.takeovers} takeovers of a run.")
    print("\n".join(report.flaws) or "No flaw.")
    sys.exit(bool(report.flaws))


if __name__ == "__main__":
    main()
