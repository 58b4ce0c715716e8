"""Checking a whole bundle, and staging its files, before any of it enters the archive."""

import posixpath
import re
from collections import defaultdict, deque
from dataclasses import dataclass, field
from pathlib import Path

from rollforward import ScenarioError
from rollforward._facade.jobs import FOLDER_FORMAT
from rollforward._facade.scenarios import Scenario, to_scenario
from rollforward_server._bundles.foreign_events import checked_events
from rollforward_server._bundles.format import (
    BUNDLE_FORMAT,
    EVENTS,
    FIELDS,
    LOG,
    MANIFEST,
    ORDER,
    RECORD,
    FolderOrder,
    Manifest,
    RunRecord,
    StudyRecord,
)
from rollforward_server._bundles.packing import with_mesh_path
from rollforward_server._bundles.unzipping import Unzipper, bad_bundle
from rollforward_server._services.meshes import upload_path

_OUTPUT = re.compile(rf"(|.*/)({re.escape(LOG)}|{FIELDS}/\w[\w.-]{{0,99}})", re.ASCII)


@dataclass
class StagedRun:
    id: str
    scenario: Scenario
    record: RunRecord | None
    events: str
    """Their name in the bundle."""
    outputs: Path


@dataclass
class StagedMesh:
    file: Path
    name: str
    path: str


@dataclass
class Staged:
    runs: dict[str, StagedRun] = field(default_factory=dict)
    studies: list[StudyRecord] = field(default_factory=list)
    meshes: dict[str, StagedMesh] = field(default_factory=dict)


def stage(bundle: Unzipper, scratch: Path) -> Staged:
    manifest = bundle.read(MANIFEST, Manifest) if MANIFEST in bundle.names else None
    if manifest is not None and manifest.format != BUNDLE_FORMAT:
        raise _unknown_format(MANIFEST, manifest.format)
    outputs = defaultdict(list)
    for match in filter(None, map(_OUTPUT.fullmatch, bundle.names)):
        outputs[match[1]].append(match[2])

    staged = Staged()
    for name in bundle.names:
        if posixpath.basename(name) == ORDER:
            place = name.removesuffix(ORDER)
            run = _stage_run(bundle, place, scratch, staged)
            for output in outputs[place]:
                bundle.extract(place + output, run.outputs / output)
    if manifest is None and not staged.runs:
        raise bad_bundle("The file", f"holds neither {MANIFEST} nor a run folder with {ORDER}")
    for name, mesh in staged.meshes.items():
        mesh.name = (manifest or Manifest()).mesh_names.get(name, mesh.name)
    for name in bundle.names:
        if re.fullmatch(r"studies/[^/]+\.json", name):
            staged.studies.append(_read_study(bundle, name, staged))
    return staged


def _unknown_format(name: str, version: int) -> ScenarioError:
    return bad_bundle(name, f"has format {version}, which needs another Rollforward; upgrade")


def _stage_run(bundle: Unzipper, place: str, scratch: Path, staged: Staged) -> StagedRun:
    order = bundle.read(place + ORDER, FolderOrder)
    if order.format != FOLDER_FORMAT:
        raise _unknown_format(place + ORDER, order.format)
    try:
        scenario = to_scenario(order.scenario, stored=True)
    except ScenarioError as error:
        raise bad_bundle(place + ORDER, str(error)) from None
    if scenario.mesh.path is not None:
        name = posixpath.normpath(posixpath.join(place, scenario.mesh.path))
        if name not in staged.meshes:
            staged.meshes[name] = _stage_mesh(bundle, name, scratch / f"mesh-{len(staged.meshes)}")
        scenario = with_mesh_path(scenario, staged.meshes[name].path)
    record = bundle.read(place + RECORD, RunRecord) if place + RECORD in bundle.names else None
    deque(checked_events(bundle, place + EVENTS), maxlen=0)
    run = StagedRun(order.id, scenario, record, place + EVENTS, scratch / order.id)
    return staged.runs.setdefault(run.id, run)


def _stage_mesh(bundle: Unzipper, name: str, file: Path) -> StagedMesh:
    if name not in bundle.names:
        raise bad_bundle(name, "this mesh is missing; `rollforward import FOLDER` sends it along")
    bundle.extract(name, file)
    return StagedMesh(file, posixpath.basename(name), upload_path(file, name))


def _read_study(bundle: Unzipper, name: str, staged: Staged) -> StudyRecord:
    study = bundle.read(name, StudyRecord)
    places = {None, *range(len(study.members))}
    for member in study.members:
        if member.run not in staged.runs or not {member.twin, member.no_recovery} <= places:
            raise bad_bundle(name, f"run {member.run}, or a twin of it, is missing")
    return study
