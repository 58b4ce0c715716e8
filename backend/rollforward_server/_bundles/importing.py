"""Adding a bundle's runs and studies to the archive."""

import shutil
from pathlib import Path

from sqlalchemy import insert, select

from rollforward_server._accounts.roles import Caller
from rollforward_server._bundles.foreign_events import checked_events
from rollforward_server._bundles.format import StudyRecord
from rollforward_server._bundles.reading import StagedRun, stage
from rollforward_server._bundles.unzipping import Unzipper, unzip
from rollforward_server._services.archive import Archive
from rollforward_server._services.errors import Conflict
from rollforward_server._services.meshes import hash_of, keep_mesh
from rollforward_server._services.studies import members_of
from rollforward_server._services.views import Imported
from rollforward_server._storage.facets import add_runs, index_state
from rollforward_server._storage.recording import end_run, store_events
from rollforward_server._storage.tables import Member, Run, Study
from rollforward_server._storage.twins import measure_delays, settle

_IDS_AT_ONCE = 1000


def import_bundle(archive: Archive, file: Path, caller: Caller) -> Imported:
    """What the archive has already stays as it is, so an interrupted import can be repeated."""
    with unzip(file, archive.settings.max_unpacked_bytes) as bundle, archive.scratch() as scratch:
        staged = stage(bundle, scratch)
        for mesh in staged.meshes.values():
            keep_mesh(archive, mesh.file, mesh.path, mesh.name)
        runs = [run.id for run in staged.runs.values() if _add_run(archive, bundle, run, caller)]
    studies = [study.id for study in staged.studies if _add_study(archive, study, caller)]
    known = len(staged.runs) + len(staged.studies) - len(runs) - len(studies)
    return Imported(runs=runs, studies=studies, known=known)


def _owner(claimed: str | None, caller: Caller) -> str | None:
    """Only an administrator can import in another's name."""
    return claimed or caller.name if caller.role == "admin" else caller.name


def _add_run(archive: Archive, bundle: Unzipper, staged: StagedRun, caller: Caller) -> bool:
    scenario = staged.scenario
    record = staged.record
    table = scenario.model_dump(mode="json")
    with archive.write() as session:
        if session.scalar(select(Run.number).filter_by(id=staged.id)):
            return False
        # Nobody vouches for its result, so it is never reused.
        run = Run(
            id=staged.id,
            name=scenario.name,
            scenario=table,
            given=table,
            content_hash=hash_of(scenario),
            processes=scenario.processes,
            owner=_owner(record.owner if record else None, caller),
        )
        add_runs(session, [run])
        store_events(session, run, checked_events(bundle, staged.events))
        if record is None:
            end_run(session, run, "failed", "The run had not ended when its folder was imported.")
            run.started_at = run.finished_at = None
        else:
            status = record.status if record.status == "cancelled" else "failed"
            end_run(session, run, status, record.reason)
            for name, value in record.model_dump(exclude={"status", "reason", "owner"}).items():
                setattr(run, name, value)
        index_state(session, run)
        settle(session, run)
        if staged.outputs.exists():
            folder = archive.settings.run_folder(run.id)
            folder.parent.mkdir(exist_ok=True)
            shutil.rmtree(folder, ignore_errors=True)
            staged.outputs.replace(folder)
    return True


def _add_study(archive: Archive, record: StudyRecord, caller: Caller) -> bool:
    with archive.write() as session:
        if session.scalar(select(Study.number).filter_by(id=record.id)):
            return False
        fields = record.model_dump(exclude={"members", "owner"})
        study = Study(**fields, owner=_owner(record.owner, caller))
        session.add(study)
        session.flush()
        numbers: dict[str, int] = {}
        ids = [member.run for member in record.members]
        for start in range(0, len(ids), _IDS_AT_ONCE):
            runs = select(Run.id, Run.number).where(Run.id.in_(ids[start : start + _IDS_AT_ONCE]))
            numbers.update(session.execute(runs).all())
        if not numbers.keys() >= set(ids):
            raise Conflict(f"A run of study {record.id} was deleted meanwhile. Import again.")
        members = [
            member.model_dump(exclude={"run"})
            | {"study_number": study.number, "position": place, "run_number": numbers[member.run]}
            for place, member in enumerate(record.members)
        ]
        session.connection().execute(insert(Member), members)
        measure_delays(session, [member.run for member in members_of(session, study)])
    return True
