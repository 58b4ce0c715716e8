"""The database and the data folder, as one handle."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from rollforward._run.folder import RunFolder
from rollforward_server._settings import Settings
from rollforward_server._storage.database import Database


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
        with TemporaryDirectory(dir=parent) as folder:
            yield Path(folder)
