"""`backup` and `restore`, within one kind of database and across."""

import json
import zipfile

import pytest
from sqlalchemy import select

from rollforward_server._storage.tables import Run
from tests.server.sites import FAULTY, on_mesh, open_site, write_mesh


def all_rows(site):
    with site.archive.read() as session:
        return {
            table.name: session.execute(select(table).order_by(*table.primary_key)).all()
            for table in Run.metadata.sorted_tables
        }


def test_a_laptops_archive_moves_over_whole_and_back(cli, tmp_path, database_url):
    with open_site(tmp_path / "laptop") as laptop:
        mesh = laptop.upload(write_mesh(tmp_path / "part.vtk").read_bytes()).json()["path"]
        laptop.post("studies", FAULTY)
        run_id = laptop.submit(on_mesh(mesh), output={"field_cycles": [1]})
        laptop.work()
        laptop.submit(name="still queued")
        laptop.headers_of("ada", "admin")
        rows, fields = all_rows(laptop), laptop.api.get(f"runs/{run_id}/fields/1/vtu")
        assert cli("backup", tmp_path / "first.zip", "--data", tmp_path / "laptop").exit_code == 0
    assert (tmp_path / "first.zip").stat().st_mode & 0o077 == 0

    group = {"data_dir": tmp_path / "group", "database_url": database_url}
    assert "Runs in the archive: 6." in cli("restore", tmp_path / "first.zip", **group).stdout
    assert cli("backup", tmp_path / "second.zip", **group).exit_code == 0
    assert cli("restore", tmp_path / "second.zip", "--data", tmp_path / "back").exit_code == 0
    for place in (group, {"data_dir": tmp_path / "back"}):
        with open_site(**place) as site:
            assert all_rows(site) == rows
            vtu = site.api.get(f"runs/{run_id}/fields/1/vtu")
            assert (vtu.status_code, vtu.content) == (200, fields.content)
            assert site.get(f"runs/{site.finished(on_mesh(mesh))}")["status"] == "converged"


@pytest.fixture
def backup(cli, tmp_path):
    with open_site(tmp_path / "data") as site:
        site.submit()
    cli("backup", tmp_path / "backup.zip")
    return tmp_path / "backup.zip"


def test_nothing_is_overwritten(cli, backup):
    before = backup.read_bytes()
    for command, words in (("backup", "exists already"), ("restore", "not empty")):
        done = cli(command, backup)
        assert done.exit_code == 2
        assert words in done.stderr
    assert backup.read_bytes() == before


def test_a_folder_with_no_archive_gives_no_backup(cli, tmp_path):
    done = cli("backup", tmp_path / "backup.zip", "--data", tmp_path / "mistyped")
    assert done.exit_code == 2
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("runs/../../outside", "", "no place"),
        ("backup.json", json.dumps({"format": 2}), "upgrade"),
        ("backup.json", "[]", "is no backup"),
        ("archive.sqlite", "text", "damaged"),
    ],
)
def test_a_wrong_backup_is_refused(cli, backup, tmp_path, name, content, words):
    with zipfile.ZipFile(backup) as good, zipfile.ZipFile(tmp_path / "bad.zip", "w") as bad:
        for entry, data in (
            {it: good.read(it) for it in good.namelist()} | {name: content}
        ).items():
            bad.writestr(entry, data)
    done = cli("restore", tmp_path / "bad.zip", "--data", tmp_path / "new")
    assert done.exit_code == 2
    assert words in done.stderr


def test_a_truncated_backup_is_refused(cli, backup, tmp_path):
    backup.write_bytes(backup.read_bytes()[:-100])
    done = cli("restore", backup, "--data", tmp_path / "new")
    assert done.exit_code == 2
    assert "damaged" in done.stderr
