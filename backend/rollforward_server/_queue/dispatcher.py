"""Looks after one target's runs for one worker: claims, launches, follows and ends them.

Each round starts from what SQL says, so a lost ring, a failed commit and a run taken over from
a dead worker all come right by the same steps.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from sqlalchemy import select
from sqlalchemy.exc import InterfaceError, InternalError, OperationalError
from sqlalchemy.orm import defer

from rollforward import ScenarioError
from rollforward._facade.jobs import LOOK_AHEAD, RunFolder, cycles_to_keep, solver_version
from rollforward._facade.scenarios import Scenario
from rollforward_server._launchers.job import Lane, Launcher, LaunchError, LauncherUnreachable
from rollforward_server._queue.claims import Claims
from rollforward_server._queue.disk import full_disk_reason
from rollforward_server._queue.follower import CANCELLED, Aborted, Ending, Follower, Interrupted
from rollforward_server._queue.progress import record_ending, record_progress
from rollforward_server._services.archive import Archive
from rollforward_server._services.meshes import runnable_scenario
from rollforward_server._storage.tables import ACTIVE, Run

DATABASE_TROUBLE = (OperationalError, InterfaceError, InternalError)
_log = logging.getLogger(__name__)


class Dispatcher:
    def __init__(self, archive: Archive, claims: Claims, launcher: Launcher) -> None:
        self._archive = archive
        self._claims = claims
        self._launcher = launcher
        self._followers: dict[str, Follower] = {}
        self._unfinished = select(Run).where(
            Run.status.in_(ACTIVE), Run.worker_id == claims.me.id, Run.target == claims.target
        )

    @property
    def busy(self) -> bool:
        return bool(self._followers)

    def make_round(self) -> None:
        no_room = full_disk_reason(self._archive.settings.data_dir)
        self._attend_all(Aborted("failed", no_room) if no_room else None)
        while self._launcher.ready() and (run := self._claim()):
            with self._failing_alone(run):
                if no_room:
                    raise LaunchError(no_room)
                self._launch(run)
                self._attend(run, None)  # The limit on jobs counts them by their ids.
        if self._claims.is_anyone_shut_out:
            self._launcher.make_way()

    def stop_jobs(self) -> None:
        """The jobs end first, in case the database is out of reach."""
        for follower in self._followers.values():
            follower.stop(Interrupted(on_purpose=True))
        self._attend_all(Interrupted(on_purpose=True))

    def _claim(self) -> Run | None:
        vacancies = self._launcher.vacancies()
        with self._archive.read() as session:  # Most rounds find nothing, and need no lock.
            if self._claims.next_in_turn(session, vacancies) is None:
                return None
        with self._archive.write() as session:
            return self._claims.claim(session, vacancies)

    def _launch(self, run: Run) -> None:
        scenario = runnable_scenario(self._archive.settings, run.scenario)
        if run.steps and run.reusable_by != solver_version(scenario.recovery.strategy):
            raise LaunchError("The run was interrupted, and the solver has changed since.")
        folder = RunFolder.create(self._archive.folder(run.id).path, scenario, run.id)
        lane = Lane(run.owner, run.study_id, run.processes)
        keep_cycles = cycles_to_keep(scenario, self._next_in(lane))
        job = self._launcher.start(folder, scenario, lane, keep_cycles)
        self._followers[run.id] = Follower(folder, job)
        _log.info("Launched", extra={"run": run.id, "target": run.target, "job": job.id})

    def _next_in(self, lane: Lane) -> Iterator[Scenario]:
        with self._archive.read() as session:
            query = self._claims.queued_in(lane, Run.scenario).limit(LOOK_AHEAD)
            tables = session.scalars(query).all()
        for table in tables:
            with suppress(ValueError):  # It fails when its own turn comes.
                yield runnable_scenario(self._archive.settings, table)

    def _attend_all(self, order: Aborted | Interrupted | None) -> None:
        with self._archive.read() as session:
            runs = session.scalars(
                self._unfinished.options(defer(Run.scenario), defer(Run.given))
            ).all()
        for taken_over in self._followers.keys() - {run.id for run in runs}:
            del self._followers[taken_over]
        for run in runs:
            with self._failing_alone(run):
                self._attend(run, CANCELLED if run.cancel_requested else order)

    def _attend(self, run: Run, order: Aborted | Interrupted | None) -> None:
        if run.id not in self._followers:
            folder = self._archive.folder(run.id)
            job = self._launcher.attach(folder)
            if job is None:
                self._end(run, Interrupted(on_purpose=True))
                return
            self._followers[run.id] = Follower(folder, job, run.events_offset)
        follower = self._followers[run.id]
        if order:
            follower.stop(order)
        progress = follower.look(run.events_offset)
        is_news = (progress.offset, progress.job.label) != (run.events_offset, run.job_state)
        if not is_news and progress.ending is None:
            return
        with self._archive.write() as session:
            # The offset fences this write as the claim does: no line is ever stored twice.
            row = session.scalar(
                self._unfinished.filter_by(id=run.id, events_offset=run.events_offset)
            )
            if row is None:
                return
            record_progress(session, row, follower.job.id, progress)
            if progress.ending:
                record_ending(session, row, follower.folder, progress.ending)
        if progress.ending:
            self._forget(row)

    def _end(self, run: Run, ending: Ending) -> None:
        with self._archive.write() as session:
            row = session.scalar(self._unfinished.filter_by(id=run.id))
            if row is None:
                return
            record_ending(session, row, self._archive.folder(run.id), ending)
        self._forget(row)

    def _forget(self, run: Run) -> None:
        self._followers.pop(run.id, None)
        what = "Queued again" if run.active else "Ended"
        _log.info(what, extra={"run": run.id, "status": run.status})

    @contextmanager
    def _failing_alone(self, run: Run) -> Iterator[None]:
        """Trouble with one run fails that run, and the others go on."""
        try:
            yield
        except DATABASE_TROUBLE:
            raise
        except LauncherUnreachable as error:
            _log.warning("Will try again: %s", error, extra={"run": run.id})
        except (LaunchError, ScenarioError) as error:
            self._end(run, Aborted("failed", str(error)))
        except Exception as error:
            _log.exception("Cannot go on with a run", extra={"run": run.id})
            if follower := self._followers.get(run.id):
                follower.job.stop()
            self._end(run, Aborted("failed", f"The worker could not go on: {error}"))
