"""Let runs be found by their delay and their mesh's name, and mark those struck out of plan.

Runs also get columns for what their protection held and copied, which older ones leave empty.
This reads rows as schema 0002 holds them, with no help from the program, which will move on.
"""

import hashlib
import json
import re
from collections import Counter, defaultdict
from pathlib import PurePosixPath
from typing import Any, NamedTuple

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
_CALM = {
    "faults": [],
    "spares": 0,
    "random_faults": {"mtbf": None, "distribution": "exponential", "shape": 0.7}
    | {"seed": 0, "max_faults": 100},
    "recovery": {"strategy": "lrb", "kappa": 1.0, "superman": 4, "criterion": "estimate"}
    | {"estimator_cost": 0.25, "faulty_cycles": 6, "healthy_cycles": 2.0}
    | {"checkpoint_interval": 3, "checkpoint_cost": 1.0}
    | {
        "auto": {"full_multigrid": True, "short_cycles": True, "over_relax": True}
        | {"over_relax_healthy": True, "forecast": True, "skip_estimates": True}
    },
}
_UNHASHED = [("overcorrection", 1.0), ("precision", "double")]
_RUNS = sa.table(
    "runs",
    *map(sa.column, ("number", "content_hash", "status", "crossing", "target")),
    *map(sa.column, ("twin_hash", "delay", "mesh_name")),
    sa.column("struck", sa.Boolean),
    sa.column("scenario", sa.JSON),
)
_FACETS = sa.table("facets", *map(sa.column, ("run_number", "key", "text", "value")))


class _Run(NamedTuple):
    content_hash: str
    twin_hash: str | None
    crossing: float | None
    circumstances: tuple[str | None, str | None]
    """The solver's version and, on the wall clock, the target: a twin must share both."""
    struck: bool
    mesh_name: str | None


def upgrade() -> None:
    op.add_column("runs", sa.Column("twin_hash", TEXT))
    op.add_column("runs", sa.Column("delay", sa.Double()))
    op.add_column("runs", sa.Column("mesh_name", TEXT))
    op.add_column(
        "runs", sa.Column("struck", sa.Boolean, nullable=False, server_default=sa.false())
    )
    for name in ("protection_bytes", "protection_traffic"):
        op.add_column("runs", sa.Column(name, sa.BigInteger().with_variant(sa.Integer, "sqlite")))
    op.create_index("ix_runs_twin_hash", "runs", ["twin_hash"])
    connection = op.get_bind()
    runs, faults = _read_runs(connection)
    delays = _delays(connection, runs, faults)
    changes = [
        {"which": number, "twin_hash": run.twin_hash, "delay": delays.get(number)}
        | {"struck": run.struck, "mesh_name": run.mesh_name}
        for number, run in runs.items()
    ]
    if changes:
        connection.execute(_RUNS.update().where(_RUNS.c.number == sa.bindparam("which")), changes)
    facets = {(number, "delay", "", delay) for number, delay in delays.items()}
    for number, run in runs.items():
        if name := (run.mesh_name or "").casefold():
            words = re.findall(r"[^\W_]+(?:\.\d+)?", name)
            known = sa.select(_FACETS.c.text).filter_by(run_number=number, key="word")
            new = {word[:200] for word in words} - set(connection.scalars(known))
            facets |= {(number, "word", word, 0.0) for word in new}
            facets.add((number, "mesh_name", name[:200], 0.0))
    if facets:
        names = _FACETS.c.keys()
        connection.execute(_FACETS.insert(), [dict(zip(names, it, strict=True)) for it in facets])


def _read_runs(connection: sa.Connection) -> tuple[dict[int, _Run], Counter[int]]:
    versions = {}
    faults = Counter[int]()
    deaths = set()
    events = "SELECT run_number, kind, body FROM events WHERE kind IN ('started', 'recovery')"
    for number, kind, body in connection.execute(sa.text(events)):
        event = json.loads(body)
        if kind == "started":
            versions[number] = event["provenance"].get("solver_version")
        else:
            faults[number] = max(faults[number], event["index"] + 1)
            deaths |= {number} if event["recovery"]["dead_ranks"] else set()
    names: dict[str, str] = dict(
        connection.execute(sa.text("SELECT path, name FROM uploads")).all()
    )
    runs = {}
    for row in connection.execute(sa.select(_RUNS).order_by(_RUNS.c.number)):
        scenario = row.scenario
        planned = scenario["faults"]
        is_random = scenario["random_faults"]["mtbf"] is not None
        beyond = row.number in deaths or (not is_random and faults[row.number] > len(planned))
        needs_twin = planned or is_random or scenario["recovery"]["strategy"] == "checkpoint"
        twin_hash = _calm_hash(scenario) if needs_twin else row.content_hash
        runs[row.number] = _Run(
            row.content_hash,
            None if row.status in ("queued", "running") else twin_hash,
            row.crossing if row.status == "converged" else None,
            (versions.get(row.number), row.target if scenario["clock"] == "wall" else None),
            beyond and not any(fault["mode"] == "kill" for fault in planned),
            names.get(scenario["mesh"]["path"]),
        )
    return runs, faults


def _calm_hash(scenario: dict[str, Any]) -> str:
    content = {key: value for key, value in scenario.items() if key != "name"} | _CALM
    content["solver"] = dict(item for item in scenario["solver"].items() if item not in _UNHASHED)
    if path := scenario["mesh"]["path"]:
        content["mesh"] = scenario["mesh"] | {"path": PurePosixPath(path).stem}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _delays(
    connection: sa.Connection, runs: dict[int, _Run], faults: Counter[int]
) -> dict[int, float]:
    in_studies = sa.text(
        "SELECT m.run_number, t.run_number FROM members m JOIN members t"
        " ON t.study_number = m.study_number AND t.position = m.twin ORDER BY m.study_number"
    )
    twins: dict[int, int] = dict(connection.execute(in_studies).all())
    calm = {
        n: run.crossing for n, run in runs.items() if not faults[n] and run.crossing is not None
    }
    equals = defaultdict(list)
    for number in calm:
        equals[runs[number].content_hash, runs[number].circumstances].append(number)
    delays = {}
    for number, run in runs.items():
        is_own = run.twin_hash == run.content_hash and not run.struck
        found = [number] if is_own else equals[run.twin_hash or "", run.circumstances]
        twin = twins.get(number, found[0] if found else None)
        if run.crossing is not None and twin is not None and twin in calm:
            delays[number] = run.crossing - calm[twin]
    return delays
