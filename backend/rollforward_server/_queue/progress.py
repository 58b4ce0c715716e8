"""Writing a follower's findings to the run's row, inside a write transaction."""

import shutil

from sqlalchemy.orm import Session

from rollforward._facade.jobs import RunFolder
from rollforward._facade.records import Finished, Started
from rollforward_server._queue.follower import CANCELLED, Aborted, Ending, Interrupted, Progress
from rollforward_server._storage.facets import index_state
from rollforward_server._storage.recording import (
    announce_status,
    end_run,
    mark_running,
    store_events,
)
from rollforward_server._storage.tables import Run

_TALLY_FILE = "interruptions"
_MOST_INTERRUPTIONS = 3


def record_progress(session: Session, run: Run, job_id: str, progress: Progress) -> None:
    run.job_id = job_id
    run.job_state = progress.job.label
    run.events_offset = progress.offset
    if progress.job.phase == "running" or progress.events:
        mark_running(session, run)
    began_before = run.dofs is not None
    news = [it for it in progress.events if not (began_before and isinstance(it, Started))]
    store_events(session, run, news)


def record_ending(session: Session, run: Run, folder: RunFolder, ending: Ending) -> None:
    match ending:
        case Finished():
            store_events(session, run, [ending])
        case Aborted():
            end_run(session, run, ending.status, ending.reason)
        case Interrupted() if run.cancel_requested:
            end_run(session, run, CANCELLED.status, CANCELLED.reason)
        case Interrupted() if _may_start_again(run, folder, ending):
            _clear(folder)
            _queue_again(session, run)
        case Interrupted():
            how = "was stopped" if ending.on_purpose else "and its solver died"
            reason = ending.reason or f"The worker on {run.host} {how} during the run."
            end_run(session, run, "failed", reason)


def _may_start_again(run: Run, folder: RunFolder, ending: Interrupted) -> bool:
    """A deterministic run repeats the steps that are stored, and those repeats are dropped."""
    if run.steps and run.reusable_by is None:
        return False
    if ending.on_purpose or not folder.path.exists():
        return True
    # A run that brings down its machine must not do so for ever.
    with (folder.path / _TALLY_FILE).open("ab") as tally:
        tally.write(b"|")
        return tally.tell() < _MOST_INTERRUPTIONS


def _clear(folder: RunFolder) -> None:
    for path in folder.path.glob("*"):
        if path.is_dir():
            shutil.rmtree(path)
        elif path.name != _TALLY_FILE:
            path.unlink()


def _queue_again(session: Session, run: Run) -> None:
    run.worker_id = run.host = run.job_id = run.job_state = run.claimed_at = run.started_at = None
    run.events_offset = 0
    if run.status != "queued":
        run.status = "queued"
        announce_status(session, run)
        index_state(session, run)
