"""The fault-free runs that delays refer to, and the delay that each run keeps for searching."""

import json
from collections import defaultdict
from collections.abc import Collection, Sequence
from pathlib import PurePosixPath

from sqlalchemy import select
from sqlalchemy.orm import Session, aliased, defer

from rollforward._facade.records import Recovered, Recovery, Summary, delay, has_unplanned_fault
from rollforward._facade.scenarios import Scenario, content_hash, twins_of
from rollforward_server._storage.facets import index_state
from rollforward_server._storage.tables import Member, Run, RunEvent

_AT_ONCE = 2000


def recoveries_of(session: Session, numbers: Collection[int]) -> dict[int, list[Recovery]]:
    """By the run's number; a run without a fault gives an empty list."""
    found: dict[int, list[Recovery]] = defaultdict(list)
    for number, body in session.execute(
        select(RunEvent.run_number, RunEvent.body)
        .where(RunEvent.run_number.in_(numbers), RunEvent.kind == "recovery")
        .order_by(RunEvent.number)
    ):
        event = Recovered.model_validate_json(body)
        found[number][event.index : event.index + 1] = [event.recovery]
    return found


def find_twins(session: Session, run_ids: Collection[str]) -> dict[str, str]:
    """From a run's id to its twin's: that of its study, or else the oldest that can serve.

    That one has converged without a fault, by the same solver version. On the wall clock it also
    ran on the same target.
    """
    place = aliased(Member)
    twin = aliased(Run)
    in_studies = (
        select(Run.id, twin.id)
        .join(Member, Member.run_number == Run.number)
        .join(place, (place.study_number == Member.study_number) & (place.position == Member.twin))
        .join(twin, twin.number == place.run_number)
        .where(Run.id.in_(run_ids))
        .order_by(Member.study_number)
    )
    found = dict(session.execute(in_studies).all())
    alone = session.scalars(select(Run).where(Run.id.in_(set(run_ids) - found.keys())))
    wanted = {run: _twin_hash(run) for run in alone}
    wanted = {run: key for run, key in wanted.items() if key != run.content_hash or run.struck}
    equal = select(Run).where(Run.content_hash.in_(set(wanted.values()))).order_by(Run.number)
    # Asked for the status too, SQLite might walk all converged runs.
    candidates = session.scalars(equal.options(defer(Run.scenario), defer(Run.given))).all()
    faults = recoveries_of(session, [other.number for other in candidates])
    versions = solver_versions(session, [run.number for run in (*wanted, *candidates)])
    usable = defaultdict(list)
    for other in candidates:
        if other.status == "converged" and not faults[other.number]:
            usable[other.content_hash].append(other)
    for run, key in wanted.items():
        for other in usable[key]:
            version = versions.get(other.number)
            same_pace = run.scenario["clock"] != "wall" or run.target == other.target
            if versions.get(run.number, version) == version and same_pace:
                found[run.id] = other.id
                break
    return found


def settle(session: Session, *runs: Run) -> None:
    """Call when runs have ended: they get their delays, and so do those whose twins they are."""
    ended = [run for run in runs if not run.active]
    if not ended:
        return
    faults = recoveries_of(session, [run.number for run in ended])
    for run in ended:
        run.twin_hash = _twin_hash(run)
        unplanned = has_unplanned_fault(Scenario.model_validate(run.scenario), faults[run.number])
        run.struck = unplanned or (run.struck and bool(faults[run.number]))
    calm = {run.content_hash for run in ended if run.twin_hash == run.content_hash}
    measure_delays(session, [*ended, *measured_from(session, calm)])


def measured_from(session: Session, content_hashes: Collection[str]) -> Sequence[Run]:
    """The ended runs whose twin would have one of these hashes."""
    return session.scalars(select(Run).where(Run.twin_hash.in_(content_hashes))).all()


def measure_delays(session: Session, runs: Sequence[Run]) -> None:
    """Call when the twins of these runs may have changed."""
    converged = [run for run in dict.fromkeys(runs) if run.status == "converged"]
    for start in range(0, len(converged), _AT_ONCE):
        batch = converged[start : start + _AT_ONCE]
        twin_ids = find_twins(session, [run.id for run in batch])
        rows = session.scalars(select(Run).where(Run.id.in_(set(twin_ids.values()))))
        twins = {twin.id: twin for twin in rows}
        faults = recoveries_of(session, [twin.number for twin in twins.values()])
        changed = []
        for run in batch:
            late = 0.0 if run.twin_hash == run.content_hash and not run.struck else None
            if twin := twins.get(twin_ids.get(run.id, "")):
                own, calm = (Summary(crossing=each.crossing) for each in (run, twin))
                late = delay(own, calm, len(faults[twin.number]))
            if late != run.delay:
                run.delay = late
                changed.append(run)
        if changed:
            index_state(session, *changed, keys=["delay"])


def _twin_hash(run: Run) -> str:
    if run.twin_hash is not None:
        return run.twin_hash
    calm = twins_of(Scenario.model_validate(run.scenario)).get("fault-free")
    if calm is None:
        return run.content_hash
    return content_hash(calm, calm.mesh.path and PurePosixPath(calm.mesh.path).stem)


def solver_versions(session: Session, numbers: Collection[int]) -> dict[int, str | None]:
    started = select(RunEvent.run_number, RunEvent.body).filter_by(kind="started")
    return {
        number: json.loads(body)["provenance"].get("solver_version")
        for number, body in session.execute(started.where(RunEvent.run_number.in_(numbers)))
    }
