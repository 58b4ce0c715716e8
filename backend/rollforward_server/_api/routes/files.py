"""Files that come in: meshes and bundles."""

from fastapi import APIRouter

from rollforward_server._api.access import Admin, Member, TheArchive, Viewer
from rollforward_server._api.bodies import FILE_BODY, MESH_BODY, TheFile, TheMesh
from rollforward_server._bundles.importing import import_bundle
from rollforward_server._services import meshes
from rollforward_server._services.views import Imported, MeshFile

router = APIRouter(tags=["files"])


@router.post("/meshes", status_code=201, openapi_extra=MESH_BODY)
def upload_mesh(upload: TheMesh, archive: TheArchive) -> MeshFile:
    """One file as the body; a mesh of several files as a zip file, or as the parts of a form."""
    return meshes.add_mesh(archive, *upload)


@router.get("/meshes")
def list_meshes(archive: TheArchive, _: Viewer) -> list[MeshFile]:
    with archive.read() as session:
        return meshes.list_meshes(session)


@router.delete("/meshes")
def delete_unused_meshes(archive: TheArchive, _: Admin) -> list[MeshFile]:
    """Delete and list the meshes that no run uses and that nobody uploaded in the last day."""
    return meshes.delete_unused_meshes(archive)


@router.post("/import", openapi_extra=FILE_BODY)
def import_runs(file: TheFile, archive: TheArchive, caller: Member) -> Imported:
    """Add what the archive lacks of a bundle, or of zipped run folders."""
    return import_bundle(archive, file, caller)
