"""Writing a bundle."""

from typing import IO
from zipfile import ZIP_DEFLATED, ZipFile

from sqlalchemy import select

from rollforward._facade.jobs import Order
from rollforward._facade.scenarios import Scenario
from rollforward_server._bundles.format import (
    EVENTS,
    MANIFEST,
    ORDER,
    RECORD,
    Manifest,
    MemberRecord,
    RunRecord,
    StudyRecord,
)
from rollforward_server._bundles.packing import add_outputs, with_mesh_path
from rollforward_server._bundles.selection import Selection
from rollforward_server._services.archive import Archive
from rollforward_server._services.errors import Conflict
from rollforward_server._services.meshes import get_mesh
from rollforward_server._services.runs import run_row
from rollforward_server._services.studies import members_of, study_row
from rollforward_server._storage.packing import join_event
from rollforward_server._storage.tables import RunEvent


def write_bundle(archive: Archive, selection: Selection, out: IO[bytes]) -> None:
    with ZipFile(out, "w", ZIP_DEFLATED, compresslevel=1) as bundle:
        meshes = {_write_run(archive, bundle, run_id) for run_id in selection.runs}
        for study in selection.studies:
            _write_study(archive, bundle, study.id)
        with archive.read() as session:
            names = {path: get_mesh(session, path).name for path in sorted(filter(None, meshes))}
        for path in names:
            bundle.write(archive.settings.data_dir / path, path)
        bundle.writestr(MANIFEST, Manifest(mesh_names=names).model_dump_json(indent=2))


def _write_run(archive: Archive, bundle: ZipFile, run_id: str) -> str | None:
    """Returns the path of the run's mesh."""
    with archive.read() as session:
        run = run_row(session, run_id)
        if run.active:
            raise Conflict(f"Run {run.id} is still {run.status}. Wait for it, or cancel it.")
        events = session.execute(
            select(RunEvent.kind, RunEvent.body, RunEvent.packed)
            .where(RunEvent.run_number == run.number, RunEvent.kind != "status")
            .order_by(RunEvent.number)
        ).all()
    place = f"runs/{run.id}/"
    scenario = Scenario.model_validate(run.scenario)
    mesh = scenario.mesh.path
    order = Order(id=run.id, scenario=with_mesh_path(scenario, mesh and f"../../{mesh}"))
    bundle.writestr(place + ORDER, order.model_dump_json(indent=2))
    bundle.writestr(place + RECORD, RunRecord.model_validate(run).model_dump_json(indent=2))
    with bundle.open(place + EVENTS, "w", force_zip64=True) as file:
        for event in events:
            file.write(join_event(*event).model_dump_json().encode() + b"\n")
    add_outputs(bundle, archive.folder(run.id), place)
    return mesh


def _write_study(archive: Archive, bundle: ZipFile, study_id: str) -> None:
    with archive.read() as session:
        study = study_row(session, study_id)
        members = [
            MemberRecord.model_validate(vars(member) | {"run": member.run.id})
            for member in members_of(session, study)
        ]
    record = StudyRecord.model_validate(vars(study) | {"members": members})
    bundle.writestr(f"studies/{study.id}.json", record.model_dump_json())
