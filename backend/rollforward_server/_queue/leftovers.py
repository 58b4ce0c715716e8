"""Removing the folders of batches that no run needs any more."""

import shutil
import time
from contextlib import suppress

from sqlalchemy import select

from rollforward._facade.jobs import Batch, Place
from rollforward_server._services.archive import Archive
from rollforward_server._storage.tables import ACTIVE, Run

_KEPT_SECONDS = 86_400  # so that an administrator can read the log of a job that went wrong


def remove_old_batches(archive: Archive) -> None:
    """An idle pilot whose folder goes ends, and the next run starts a new one."""
    before = time.time() - _KEPT_SECONDS
    folders = archive.settings.batches.glob("*")
    old = {Batch(path.resolve()) for path in folders if _last_use(Batch(path)) < before}
    if not old:
        return
    with archive.read() as session:
        held = select(Run.id).where(Run.status.in_(ACTIVE), Run.worker_id.is_not(None))
        places = [Place.of(archive.folder(run_id).path) for run_id in session.scalars(held)]
    for batch in old - {place.batch for place in places if place}:
        shutil.rmtree(batch.path, ignore_errors=True)


def _last_use(batch: Batch) -> float:
    for path in (batch.list_file, batch.path):
        with suppress(OSError):
            return path.stat().st_mtime
    return time.time()
