import os
from contextlib import closing

import pytest
from click.testing import CliRunner

from rollforward_server._cli import main
from rollforward_server._services.archive import Archive
from rollforward_server._settings import PREFIX, Settings
from rollforward_server._storage.migration import migrate
from tests.support.postgres import database_url, postgres  # noqa: F401


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command in this process, away from the developer's own archive."""
    for name in [name for name in os.environ if name.startswith(PREFIX)]:
        monkeypatch.delenv(name)
    monkeypatch.setenv(f"{PREFIX}DATA_DIR", str(tmp_path / "data"))

    def run(*words, **settings):
        env = {PREFIX + name.upper(): value and str(value) for name, value in settings.items()}
        return CliRunner().invoke(main, list(map(str, words)), env=env, catch_exceptions=False)

    return run


@pytest.fixture
def archive(tmp_path, database_url):  # noqa: F811
    settings = Settings(data_dir=tmp_path / "data", database_url=database_url)
    migrate(settings)
    with closing(Archive(settings)) as archive:
        yield archive
