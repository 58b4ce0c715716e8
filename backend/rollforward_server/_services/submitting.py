"""Putting runs and studies into the queue."""

import hashlib
import json
import uuid
from collections.abc import Callable
from typing import Any, NamedTuple

from sqlalchemy import Select, insert, select, update
from sqlalchemy.orm import Session

from rollforward import ScenarioError
from rollforward._facade.jobs import solver_version
from rollforward._facade.scenarios import Scenario, is_deterministic, plan_study, to_scenario
from rollforward_server._accounts.roles import LOCAL, Caller
from rollforward_server._launchers.targets import LOCAL_TARGET, target_names
from rollforward_server._queue.doorbell import ring
from rollforward_server._services.archive import Archive
from rollforward_server._services.checking import checked_sizes, storable
from rollforward_server._services.errors import Conflict
from rollforward_server._services.meshes import hash_of, list_meshes, require_meshes
from rollforward_server._services.reuse import equals_of, take_over
from rollforward_server._services.runs import run_row
from rollforward_server._services.studies import members_of, study_row
from rollforward_server._settings import Settings
from rollforward_server._storage.facets import add_runs
from rollforward_server._storage.recording import announce_status
from rollforward_server._storage.tables import ACTIVE, Member, Run, Study, Submission
from rollforward_server._storage.twins import measure_delays


class Order(NamedTuple):
    caller: Caller = LOCAL
    afresh: bool = False
    """Compute even what the archive has already."""
    target: str | None = None
    key: str | None = None
    """An order that repeats a key gets what the first one made."""


class Submitted(NamedTuple):
    id: str
    created: bool


def submit_run(archive: Archive, table: dict[str, Any], order: Order) -> Submitted:
    order = _with_target(archive.settings, order)
    scenario = to_scenario(table)
    checked_sizes(archive.settings, [scenario], order.target)
    run = _draft(archive.settings, scenario, order, given=table)

    def make(session: Session) -> Submitted:
        equals = [] if order.afresh else equals_of(session, [run])[0]
        for other in equals:
            if (other.name, other.owner) == (run.name, run.owner):
                return Submitted(other.id, created=False)
        source = next((other for other in equals if not other.active), None)
        if source is None:
            _enqueue(session, [run])
        else:
            take_over(archive, session, {run: source})
        return Submitted(run.id, created=True)

    return _submit_once(archive, ["run", storable(table)], order, make)


def submit_study(archive: Archive, table: dict[str, Any], order: Order) -> Submitted:
    order = _with_target(archive.settings, order)
    with archive.read() as session:
        mesh_names = {mesh.path: mesh.name for mesh in list_meshes(session)}
    plan = plan_study(table, mesh_names)
    checked_sizes(archive.settings, (planned.scenario for planned in plan.runs), order.target)
    drafts = [_draft(archive.settings, planned.scenario, order) for planned in plan.runs]

    def make(session: Session) -> Submitted:
        study = Study(
            id=str(uuid.uuid4()),
            name=plan.name,
            given=table,
            axes=plan.axes,
            owner=order.caller.name,
        )
        session.add(study)
        session.flush()
        runs = _runs_for_study(archive, session, study, drafts, order.afresh)
        members = [
            {
                "study_number": study.number,
                "position": position,
                "run_number": run.number,
                "label": planned.label,
                "role": planned.role,
                "values": planned.values,
                "twin": planned.twin,
                "no_recovery": planned.no_recovery,
            }
            for position, (planned, run) in enumerate(zip(plan.runs, runs, strict=True))
        ]
        session.connection().execute(insert(Member), members)
        measure_delays(session, runs)
        return Submitted(study.id, created=True)

    return _submit_once(archive, ["study", storable(table)], order, make)


def run_again(archive: Archive, run_id: str, order: Order) -> Submitted:
    """Compute a run's scenario afresh, by default where it ran before."""
    with archive.read() as session:
        run = run_row(session, run_id)
    target = order.target or _former_target(archive.settings, target_names(archive.settings), run)
    return submit_run(archive, run.given, order._replace(afresh=True, target=target))


def retry_study(archive: Archive, study_id: str, caller: Caller) -> None:
    """Put new runs in the place of the failed, cancelled and struck ones, which are kept."""
    with archive.read() as session:
        study = study_row(session, study_id)
        caller.must_own(study.owner)
        spoiled = session.execute(_spoiled_members(study).add_columns(Run)).all()
    # Drafting thousands of runs takes seconds, in which others must be able to write.
    targets = target_names(archive.settings)
    owner = caller._replace(name=study.owner)
    drafts = {}
    for position, old in spoiled:
        order = Order(owner, target=_former_target(archive.settings, targets, old))
        scenario = Scenario.model_validate(old.scenario)
        drafts[position] = _draft(archive.settings, scenario, order, given=old.given)
    with archive.write() as session:
        study = study_row(session, study_id)
        study.cancelled = False
        # Another retry may have come first.
        positions = [it for it in session.scalars(_spoiled_members(study)) if it in drafts]
        runs = _runs_for_study(
            archive, session, study, [drafts[it] for it in positions], afresh=False
        )
        replacements = [
            {"study_number": study.number, "position": position, "run_number": run.number}
            for position, run in zip(positions, runs, strict=True)
        ]
        session.execute(update(Member), replacements)
        measure_delays(session, [member.run for member in members_of(session, study)])
    ring(archive.settings, study_id)


def _spoiled_members(study: Study) -> Select[int]:
    """The positions whose runs ended without a result, or with one of another scenario."""
    members = select(Member.position).filter_by(study_number=study.number).join(Run)
    struck = Run.struck & Run.status.not_in(ACTIVE)
    return members.where(Run.status.in_(("failed", "cancelled")) | struck).order_by(Member.position)


def _former_target(settings: Settings, targets: list[str], run: Run) -> str:
    return run.target if run.target in targets else settings.default_target


def _with_target(settings: Settings, order: Order) -> Order:
    target = order.target or settings.default_target
    known = target_names(settings)
    if target not in known:
        raise ScenarioError("target", f"must be one of {', '.join(known)}")
    return order._replace(target=target)


def _draft(
    settings: Settings, scenario: Scenario, order: Order, given: dict[str, Any] | None = None
) -> Run:
    if order.target == LOCAL_TARGET and scenario.processes > settings.max_local_processes:
        raise ScenarioError(
            "ranks",
            f"a local run may have {settings.max_local_processes} ranks and spares together, "
            f"not {scenario.processes}; pick a Slurm target",
        )
    return Run(
        id=str(uuid.uuid4()),
        name=scenario.name,
        scenario=scenario.model_dump(mode="json"),
        given=scenario.model_dump(mode="json", exclude_unset=True) if given is None else given,
        content_hash=hash_of(scenario),
        reusable_by=solver_version(scenario.recovery.strategy)
        if is_deterministic(scenario)
        else None,
        owner=order.caller.name,
        target=order.target,
        processes=scenario.processes,
    )


def _runs_for_study(
    archive: Archive, session: Session, study: Study, drafts: list[Run], afresh: bool
) -> list[Run]:
    """For each draft its owner's equal run, a copy of a colleague's, or else the draft, queued."""
    equals = [[]] * len(drafts) if afresh else equals_of(session, drafts)
    runs = []
    new = []
    sources = {}
    for draft, equal in zip(drafts, equals, strict=True):
        # Whoever submitted a run on its own may cancel or strike it, unaware of the study.
        others = [other for other in equal if other.study_id or not other.active]
        runs.append(next((other for other in others if other.owner == draft.owner), draft))
        if runs[-1] is draft:
            draft.study_id = study.id
            if others:
                sources[draft] = others[0]
            else:
                new.append(draft)
    _enqueue(session, new)
    take_over(archive, session, sources)
    return runs


def _enqueue(session: Session, runs: list[Run]) -> None:
    require_meshes(session, runs)
    add_runs(session, runs)
    announce_status(session, *runs)


def _submit_once(
    archive: Archive, request: list[Any], order: Order, make: Callable[[Session], Submitted]
) -> Submitted:
    key = order.key and json.dumps([order.caller.name, order.key])
    text = json.dumps([*request, order.afresh, order.target], sort_keys=True)
    request_hash = hashlib.sha256(text.encode()).hexdigest()
    with archive.write() as session:
        if key and (earlier := session.get(Submission, key)):
            if earlier.request_hash != request_hash:
                raise Conflict("This Idempotency-Key was used for a different request.")
            return Submitted(earlier.made, created=False)
        submitted = make(session)
        if key:
            session.add(Submission(key=key, request_hash=request_hash, made=submitted.id))
    ring(archive.settings, submitted.id)
    return submitted
