"""`doctor`, `migrate` and a worker's own checks."""

import sqlite3
from contextlib import closing

from rollforward_server._operations import doctor
from rollforward_server._settings import Settings
from tests.support.processes import environment, rollforward
from tests.support.waiting import free_port


def verdicts(output):
    lines = [line for line in output.splitlines() if not line.startswith(" ")]
    return {line[6:22].strip(): line[:4].strip() for line in lines}


def test_a_new_installation_is_well_and_stays_untouched(cli, tmp_path):
    done = cli("doctor")
    subjects = ["MPI", "Fault tolerance", "Database", "Broker", "Disk", "Slurm"]
    assert (done.exit_code, verdicts(done.stdout)) == (0, dict.fromkeys(subjects, "ok"))
    assert list(tmp_path.iterdir()) == []


def test_each_failure_says_how_to_mend_it_and_shows_no_password(cli, tmp_path):
    closed = f"hunter2@127.0.0.1:{free_port()}"
    (tmp_path / "file").touch()
    done = cli(
        "doctor",
        mpiexec="no-such-mpiexec",
        database_url=f"postgresql://me:{closed}/archive",
        broker_url=f"redis://:{closed}/0",
        data_dir=tmp_path / "file" / "data",
        targets_file=tmp_path / "missing.toml",
    )
    assert (done.exit_code, set(verdicts(done.stdout).values())) == (1, {"FAIL"})
    for words in ("no-such-mpiexec", "DATABASE_URL", "BROKER_URL", "--data", "missing.toml"):
        assert words in done.stdout
    assert "hunter2" not in done.output


def test_too_old_a_sqlite_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 7, 17))
    finding = doctor._database(Settings(data_dir=tmp_path))
    assert not finding.ok
    assert "Use a newer one" in finding.text


def test_a_database_that_is_out_of_reach_gives_a_message(cli):
    done = cli("migrate", database_url=f"postgresql://me@127.0.0.1:{free_port()}/archive")
    assert done.exit_code == 1
    assert "The database cannot be used" in done.stderr


def test_no_command_touches_a_newer_database(cli, tmp_path):
    assert cli("migrate").exit_code == 0
    file = tmp_path / "data" / "archive.sqlite"
    with closing(sqlite3.connect(file)) as database, database:
        database.execute("UPDATE alembic_version SET version_num = '9999'")
    before = file.read_bytes()
    for command in ("migrate", "serve", "worker"):
        done = rollforward(command, env=environment(data_dir=file.parent, port=0))
        assert done.returncode == 2
        assert "newer Rollforward" in done.stderr
    assert file.read_bytes() == before
