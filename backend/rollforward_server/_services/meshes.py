"""Uploaded meshes. A scenario in the archive can name these and no other file."""

import hashlib
import re
import time
from collections.abc import Iterable
from pathlib import Path, PurePosixPath
from typing import Any

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from rollforward import ScenarioError
from rollforward._facade.scenarios import Scenario, content_hash, to_scenario
from rollforward_server._bundles.packing import with_mesh_path
from rollforward_server._services.archive import Archive
from rollforward_server._services.errors import NotFound
from rollforward_server._services.filters import equals
from rollforward_server._services.views import UPLOAD_PATH, MeshFile
from rollforward_server._settings import Settings
from rollforward_server._storage.tables import Run, Upload

_FRESH_SECONDS = 86_400


def runnable_scenario(settings: Settings, scenario: Scenario | dict[str, Any]) -> Scenario:
    """The scenario with the absolute path of its uploaded mesh."""
    scenario = Scenario.model_validate(scenario)
    path = scenario.mesh.path
    if path is None:
        return scenario
    if not (UPLOAD_PATH.fullmatch(path) and (settings.data_dir / path).is_file()):
        raise ScenarioError(
            "mesh.path",
            "must be the path of an uploaded mesh: the server opens no other file. "
            "Upload it on the page New or to /api/v1/meshes, or use `rollforward submit`.",
        )
    return with_mesh_path(scenario, str(settings.data_dir / path))


def hash_of(scenario: Scenario) -> str:
    path = scenario.mesh.path
    return content_hash(scenario, mesh_digest=path and PurePosixPath(path).stem)


def suffix_of(name: str) -> str:
    from rollforward._facade.meshes import MESH_SUFFIXES, other_kind

    suffix = PurePosixPath(name).suffix.lower()
    if kind := other_kind(name):
        raise ScenarioError("name", f"a {suffix} file is {kind}")
    if suffix not in MESH_SUFFIXES:
        raise ScenarioError("name", f"a mesh file's name ends in one of {', '.join(MESH_SUFFIXES)}")
    return suffix


def upload_path(file: Path, name: str) -> str:
    """Where a file with this content and name belongs."""
    suffix = ".zip" if _is_zip(file) else suffix_of(name)
    with file.open("rb") as content:
        return f"meshes/{hashlib.file_digest(content, 'sha256').hexdigest()}{suffix}"


def _is_zip(file: Path) -> bool:
    from rollforward._facade.meshes import ZIP

    with file.open("rb") as content:
        return content.read(len(ZIP)) == ZIP


def add_mesh(archive: Archive, file: Path, name: str) -> MeshFile:
    """Keep an upload if it can be used, or else say why, in terms of the user's own file name.

    A mesh of several files comes as a zip file, and then needs no name.
    """
    from rollforward._facade.meshes import build_mesh, packed, read_contents

    is_zip = _is_zip(file)
    if not is_zip:
        suffix_of(name)
    # The name's end tells a TetGen file, or one of Gmsh's partitions.
    own = re.sub(r"[^A-Za-z0-9_.]", "-", PurePosixPath(name).name[-100:])
    file = file.replace(file.with_name("files.zip" if is_zip else own))
    try:
        build_mesh(to_scenario({"mesh": {"kind": "file", "path": str(file), "subdomains": 1}}))
    except ScenarioError as error:
        key, message = error.mistakes[0]
        message = message.replace(str(file), file.name).replace(file.name, name or "the upload")
        raise ScenarioError(key, message) from None
    if is_zip:
        name = name or read_contents(file).files[0][-200:]
        file.write_bytes(packed(file) or b"")
    return keep_mesh(archive, file, upload_path(file, name), name)


def keep_mesh(archive: Archive, file: Path, path: str, name: str) -> MeshFile:
    """Move a file of `Archive.scratch` to its `upload_path`. The same content is kept once."""
    size = file.stat().st_size
    place = archive.settings.data_dir / path
    place.parent.mkdir(exist_ok=True)
    with archive.write() as session:  # The lock also keeps `delete_unused_meshes` from the file.
        file.replace(place)
        if session.get(Upload, path) is None:
            session.add(Upload(path=path, name=PurePosixPath(name).name, size=size))
        return get_mesh(session, path)


def get_mesh(session: Session, path: str) -> MeshFile:
    upload = session.get(Upload, path)
    if upload is None:
        raise NotFound("There is no such uploaded mesh.")
    return MeshFile.model_validate(upload, from_attributes=True)


def list_meshes(session: Session) -> list[MeshFile]:
    uploads = session.scalars(select(Upload).order_by(Upload.created_at.desc()))
    return [MeshFile.model_validate(upload, from_attributes=True) for upload in uploads]


def require_meshes(session: Session, runs: Iterable[Run]) -> None:
    """Call in the transaction that adds the runs: a mesh may have gone since they were checked."""
    for path in {run.scenario["mesh"]["path"] for run in runs} - {None}:
        if session.get(Upload, path) is None:
            raise ScenarioError("mesh.path", "this mesh has just been deleted; upload it again")


def delete_unused_meshes(archive: Archive) -> list[MeshFile]:
    """Those of no run, in the bin or outside it, unless someone uploaded them a short time ago."""
    with archive.write() as session:
        unused = [
            mesh
            for mesh in list_meshes(session)
            if session.scalar(equals("mesh.path", mesh.path).runs.limit(1)) is None
            and not _is_fresh(archive.settings.data_dir / mesh.path)
        ]
        for mesh in unused:
            session.execute(delete(Upload).filter_by(path=mesh.path))
            (archive.settings.data_dir / mesh.path).unlink(missing_ok=True)
    return unused


def _is_fresh(file: Path) -> bool:
    """By the file's time, since a repeated upload renews that and not the row's."""
    return file.exists() and file.stat().st_mtime > time.time() - _FRESH_SECONDS
