"""Interfering with runs that have not ended."""

from sqlalchemy import select
from sqlalchemy.orm import Session, aliased

from rollforward import ScenarioError
from rollforward._facade.jobs import FaultRequest
from rollforward_server._accounts.roles import Caller
from rollforward_server._services.archive import Archive
from rollforward_server._services.errors import Conflict
from rollforward_server._services.runs import get_run, run_row
from rollforward_server._services.studies import members_of, study_row
from rollforward_server._storage.recording import cancel_waiting
from rollforward_server._storage.tables import Member, Run, Study


def cancel_run(session: Session, run_id: str, caller: Caller) -> None:
    """A run that has ended stays as it is."""
    run = run_row(session, run_id)
    caller.must_own(run.owner)
    _cancel(session, [run])


def _refuse_twin(session: Session, run: Run) -> None:
    other = aliased(Member)
    measured = select(other).where(
        other.study_number == Member.study_number,
        (other.twin == Member.position) | (other.no_recovery == Member.position),
    )
    holding = select(Study).join(Member).where(Member.run_number == run.number)
    if study := session.scalar(holding.where(measured.exists()).limit(1)):
        title = f"“{study.name}” ({study.id[:8]})" if study.name else study.id[:8]
        raise Conflict(
            f"The study {title} measures its other runs against this twin, so a fault "
            "would falsify their delays. Strike a copy instead."
        )


def cancel_study(session: Session, study_id: str, caller: Caller) -> None:
    """Runs that another study waits for, or that were submitted on their own, go on."""
    study = study_row(session, study_id)
    caller.must_own(study.owner)
    study.cancelled = True
    needed = select(Member.run_number).join(Study).join(Run)
    needed = needed.where(~Study.cancelled, Run.finished_at.is_(None))
    spared = set(session.scalars(needed))
    runs = (member.run for member in members_of(session, study) if member.run_number not in spared)
    _cancel(session, [run for run in runs if run.study_id and caller.may_change(run.owner)])


def _cancel(session: Session, runs: list[Run]) -> None:
    """A worker that holds a run sees the flag, stops the job and then ends the run."""
    active = [run for run in runs if run.active]
    for run in active:
        run.cancel_requested = True
    waiting = [run for run in active if run.status == "queued" and run.worker_id is None]
    cancel_waiting(session, waiting)


def request_fault(archive: Archive, run_id: str, request: FaultRequest, caller: Caller) -> None:
    with archive.write() as session:
        run = run_row(session, run_id)
        caller.must_own(run.owner)
        _refuse_twin(session, run)
        if run.status != "running":
            raise Conflict(f"Only a running run can be struck, and this one is {run.status}.")
        processes = get_run(session, run_id).processes
        dead = {process.rank for process in processes if process.state == "dead"}
        alive = [rank for rank in range(run.processes) if rank not in dead]
        if request.rank not in alive:
            raise ScenarioError(
                "rank",
                f"must be a live rank, from 0 to {run.processes - 1}"
                + "".join(f", not {rank}" for rank in sorted(dead)),
            )
        if request.mode == "kill" and len(alive) < 2:
            raise ScenarioError("mode", "killing the only process would end the run; use erase")
        # Its result no longer follows from its scenario.
        run.reusable_by = None
        run.struck = True
        archive.folder(run.id).request_fault(request)
