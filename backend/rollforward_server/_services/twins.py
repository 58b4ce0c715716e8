"""The fault-free runs that delays refer to."""

from collections.abc import Collection

from sqlalchemy import select
from sqlalchemy.orm import Session, aliased

from rollforward._scenario.model import Scenario
from rollforward._scenario.study import twins_of
from rollforward_server._services.meshes import hash_of
from rollforward_server._storage.tables import Member, Run


def find_twins(session: Session, run_ids: Collection[str]) -> dict[str, str]:
    """From a run's id to its twin's: that of its study, or else any that has converged."""
    place, twin = aliased(Member), aliased(Run)
    in_studies = (
        select(Run.id, twin.id)
        .join(Member, Member.run_number == Run.number)
        .join(place, (place.study_number == Member.study_number) & (place.position == Member.twin))
        .join(twin, twin.number == place.run_number)
        .where(Run.id.in_(run_ids))
        .order_by(Member.study_number)
    )
    found = dict(session.execute(in_studies).all())
    alone = select(Run.id, Run.scenario).where(Run.id.in_(set(run_ids) - found.keys()))
    wanted = {
        run_id: hash_of(calm)
        for run_id, table in session.execute(alone).all()
        if (calm := twins_of(Scenario.model_validate(table)).get("fault-free"))
    }
    candidates = select(Run.content_hash, Run.id, Run.status)
    candidates = candidates.where(Run.content_hash.in_(set(wanted.values()))).order_by(Run.number)
    # Asked for the status too, SQLite might walk all converged runs.
    known = {key: id for key, id, status in session.execute(candidates) if status == "converged"}
    return found | {run_id: known[key] for run_id, key in wanted.items() if key in known}
