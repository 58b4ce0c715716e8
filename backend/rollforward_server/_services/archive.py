"""The database and the data folder, as one handle."""

import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from rollforward._facade.jobs import RunFolder
from rollforward_server._settings import Settings
from rollforward_server._storage.database import Database

_ABANDONED_SECONDS = 86_400


class Archive(Database):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.settings = settings

    def folder(self, run_id: str) -> RunFolder:
        return RunFolder(self.settings.run_folder(run_id))

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """A passing folder, from which a file can be moved into the archive in one step."""
        parent = self.settings.data_dir / "scratch"
        parent.mkdir(parents=True, exist_ok=True)
        for left in parent.iterdir():  # By a process that was killed.
            with suppress(OSError):
                if left.stat().st_mtime < time.time() - _ABANDONED_SECONDS:
                    shutil.rmtree(left)
        with TemporaryDirectory(dir=parent) as folder:
            yield Path(folder)
