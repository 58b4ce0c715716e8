import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from importlib.resources import files

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import inspect, text

from rollforward_server._settings import Settings
from rollforward_server._storage import migration
from rollforward_server._storage.database import Database
from rollforward_server._storage.tables import Run
from tests.server.sites import open_site


def structure(settings):
    """All that the database says of its tables, collations and SQLite's table options included."""
    with closing(Database(settings)) as database, database.read() as session:
        seen = inspect(session.connection())
        names = set(seen.get_table_names()) - {"alembic_version"}
        return {
            name: (
                sorted(repr(column) for column in seen.get_columns(name)),
                seen.get_pk_constraint(name),
                sorted(map(repr, seen.get_foreign_keys(name))),
                sorted(map(repr, seen.get_indexes(name))),
                seen.get_table_options(name),
            )
            for name in names
        }


def test_the_migrated_schema_equals_the_models(tmp_path, database_url):
    settings = Settings(data_dir=tmp_path, database_url=database_url)
    migration.migrate(settings)
    migrated = structure(settings)
    with closing(Database(settings)) as database, database.write() as session:
        connection = session.connection()
        assert compare_metadata(MigrationContext.configure(connection), Run.metadata) == []
        Run.metadata.drop_all(connection)
        Run.metadata.create_all(connection)
    assert structure(settings) == migrated


def test_programs_that_start_at_once_migrate_once(tmp_path, database_url):
    settings = Settings(data_dir=tmp_path, database_url=database_url)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(migration.migrate, [settings] * 3)) == [None] * 3
    assert "runs" in structure(settings)


def test_a_newer_database_is_refused_untouched(site):
    site.submit(name="kept")
    with site.archive.write() as session:
        session.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    settings = site.archive.settings
    before = {file: file.read_bytes() for file in settings.data_dir.glob("*.sqlite")}
    with pytest.raises(migration.SchemaError, match="9999, from a newer Rollforward"):
        migration.migrate(settings)
    assert {file: file.read_bytes() for file in settings.data_dir.glob("*.sqlite")} == before
    assert site.names() == ["kept"]


def add_revision(monkeypatch, folder, *statements):
    shutil.copytree(files("rollforward_migrations"), folder)
    head = migration.known_revisions()[0]
    lines = ["from alembic import op", "revision = 'next'", f"down_revision = {head!r}"]
    lines += ["def upgrade():", *(f"    op.execute({statement!r})" for statement in statements)]
    (folder / "versions" / "next.py").write_text("\n".join(lines))
    monkeypatch.setattr(migration, "_SCRIPTS", str(folder))


def test_sqlite_is_copied_before_an_upgrade(monkeypatch, tmp_path):
    with open_site(tmp_path / "data") as site:
        site.submit(name="before")
        add_revision(monkeypatch, tmp_path / "scripts", "UPDATE runs SET name = 'after'")
        copy = migration.migrate(site.archive.settings)
        assert site.names() == ["after"]
    with closing(sqlite3.connect(copy)) as old:
        assert old.execute("SELECT name FROM runs").fetchall() == [("before",)]


def test_an_upgrade_that_fails_changes_nothing(monkeypatch, tmp_path, site):
    before = structure(site.archive.settings)
    add_revision(monkeypatch, tmp_path / "scripts", "DROP TABLE workers", "DROP TABLE absent")
    with pytest.raises(Exception, match="absent"):
        migration.migrate(site.archive.settings)
    assert structure(site.archive.settings) == before
