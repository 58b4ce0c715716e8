"""Zipping run folders, such as `rollforward run --out` leaves, so that they can be imported."""

from pathlib import Path
from typing import IO
from zipfile import ZIP_DEFLATED, ZipFile

from pydantic import ValidationError

from rollforward import ScenarioError
from rollforward._facade.jobs import RunFolder
from rollforward._facade.scenarios import Scenario
from rollforward_server._bundles.format import EVENTS, FIELDS, LOG, ORDER


def with_mesh_path(scenario: Scenario, path: str | None) -> Scenario:
    return scenario.model_copy(update={"mesh": scenario.mesh.model_copy(update={"path": path})})


def add_outputs(bundle: ZipFile, folder: RunFolder, place: str) -> None:
    if folder.log.is_file():
        bundle.write(folder.log, place + LOG)
    for file in sorted(folder.fields.glob("*")):
        bundle.write(file, f"{place}{FIELDS}/{file.name}")


def pack_folders(parent: Path, out: IO[bytes]) -> None:
    """Every run folder at or below `parent`, each with its mesh."""
    orders = sorted(parent.rglob(ORDER))
    if not orders:
        raise ScenarioError("", f"{parent} holds no run folder: there is no {ORDER} in it.")
    with ZipFile(out, "w", ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as bundle:
        meshes: dict[Path, str] = {}
        for number, file in enumerate(orders):
            folder = RunFolder(file.parent)
            place = f"runs/{number}/"
            try:
                order = folder.order()
            except ValidationError as error:
                raise ScenarioError("", f"{file}: {error.errors()[0]['msg']}") from None
            if order.scenario.mesh.path is not None:
                mesh = (folder.path / order.scenario.mesh.path).resolve()
                inside = meshes.setdefault(mesh, f"meshes/{len(meshes)}/{mesh.name}")
                order.scenario = with_mesh_path(order.scenario, f"../../{inside}")
            bundle.writestr(place + ORDER, order.model_dump_json())
            bundle.write(folder.events, place + EVENTS)
            add_outputs(bundle, folder, place)
        for mesh, inside in meshes.items():
            _add_mesh(bundle, mesh, inside)


def _add_mesh(bundle: ZipFile, mesh: Path, inside: str) -> None:
    """A mesh of several files goes as one zip file."""
    from rollforward._facade.meshes import MeshError, packed

    try:
        whole = packed(mesh) if mesh.is_file() else None
    except MeshError as error:
        raise ScenarioError("", f"{mesh}: {error}") from None
    if whole:
        bundle.writestr(inside, whole)
    else:
        bundle.write(mesh, inside)
