"""The database and the data folder, as one handle."""

from rollforward._run.folder import RunFolder
from rollforward_server._settings import Settings
from rollforward_server._storage.database import Database


class Archive(Database):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.settings = settings

    def folder(self, run_id: str) -> RunFolder:
        return RunFolder(self.settings.run_folder(run_id))
