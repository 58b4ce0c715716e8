"""The databases and brokers that sites really have: old, pooled, in ASCII, or behind TLS."""

import os
import sqlite3
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import psutil
import pytest
from sqlalchemy import text

from rollforward_server._queue.health import broker_trouble
from rollforward_server._settings import Settings
from rollforward_server._storage.database import OLDEST_SQLITE, Database, sqlite_trouble
from tests.runner.scenarios import FAULTY, TINY
from tests.server.sites import AWKWARD_NAMES, open_site
from tests.support.live_server import LiveServer
from tests.support.processes import Family, environment
from tests.support.services import certificate, is_listening, need
from tests.support.waiting import free_port, wait_for

ROOT = Path(__file__).parents[2]
QUEUE_TESTS = ["tests/runner/test_claims.py", "tests/server/test_storage.py"]


@pytest.fixture
def old_sqlite():
    """The variables under which a new Python has it."""
    library = ROOT / ".venv/sqlite-3.34/lib/libsqlite3.so.0"
    if not library.exists():
        pytest.skip("SQLite 3.34 is not installed; `make test` gets it on Linux with micromamba")
    # Python's module also links to sqlite3_serialize, which is newer and which we never call.
    own = {each.path for each in psutil.Process().memory_maps() if "libsqlite3" in each.path}
    variables = {"LD_PRELOAD": os.pathsep.join([str(library), *own])}
    ask = [sys.executable, "-c", "import sqlite3; print(sqlite3.sqlite_version)"]
    version = subprocess.check_output(ask, env=os.environ | variables, text=True)
    if not version.startswith("{}.{}.".format(*OLDEST_SQLITE)):
        pytest.skip("SQLite 3.34 cannot be loaded: this Python has its own built in")
    return variables


def assert_tests_pass(*words, env=None):
    command = [sys.executable, "-m", "pytest", "-q", "--no-skips", "-p", "no:cacheprovider", *words]
    done = subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-5000:]


def assert_a_study_completes(server):
    study = server.wait_for_study(server.post("studies", FAULTY)["id"], seconds=120)
    assert study["counts"]["converged"] == 4
    assert len(server.get("runs", q="lrb")["items"]) >= 1
    assert "Traceback" not in server.log


def test_the_queue_on_rhel_9s_sqlite(old_sqlite, tmp_path):
    assert_tests_pass(*QUEUE_TESTS, "-k", "not postgresql", env=os.environ | old_sqlite)
    with LiveServer(tmp_path, env=old_sqlite, cores=1) as server:
        assert_a_study_completes(server)


def test_an_older_sqlite_is_reported(monkeypatch):
    assert sqlite_trouble() is None
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 26, 0))
    assert "tested from 3.34" in sqlite_trouble()


def test_the_queue_behind_pgbouncer(postgres, tmp_path):
    with postgres.pgbouncer() as pooled:
        url = pooled(postgres.new_database())
        with LiveServer(tmp_path, database_url=url, cores=1) as server:
            assert_a_study_completes(server)
    assert_tests_pass(*QUEUE_TESTS, "-k", "postgresql", "--pgbouncer")


def test_each_of_the_apis_threads_gets_a_connection(postgres, tmp_path):
    settings = Settings(data_dir=tmp_path, database_url=postgres.new_database())
    with closing(Database(settings)) as database, ExitStack() as stack:
        sessions = [stack.enter_context(database.read()) for _ in range(41)]
        assert len({each.scalar(text("SELECT pg_backend_pid()")) for each in sessions}) == 41


def test_a_database_in_sql_ascii_keeps_any_text(postgres, tmp_path):
    url = postgres.new_database("ENCODING 'SQL_ASCII' TEMPLATE template0")
    with open_site(tmp_path, database_url=url) as site:
        name = AWKWARD_NAMES[-1]
        run = site.get(f"runs/{site.finished(TINY, name=name)}")
        assert (run["status"], run["scenario"]["name"]) == ("converged", name)
        site.ask("PATCH", f"runs/{run['id']}", {"tags": ["größe"], "note": "η 😀"})
        assert site.names(q="σ") == site.names(tag="größe") == [name]


def test_a_brokers_certificate_is_checked_unless_one_says_otherwise(tmp_path):
    signed, key = certificate(tmp_path)
    port = free_port()
    flags = ["--port", 0, "--bind", "127.0.0.1", "--tls-port", port, "--tls-auth-clients", "no"]
    flags += ["--tls-cert-file", signed, "--tls-key-file", key, "--save", ""]

    def trouble(host, query=""):
        url = f"rediss://{host}:{port}/0{query}"
        return broker_trouble(Settings(data_dir=tmp_path, broker_url=url))

    family = Family()
    try:
        family.start([need("redis-server"), *flags], environment(), tmp_path / "log", cwd=tmp_path)
        wait_for(lambda: is_listening(port), "Redis")
        assert "certificate verify failed" in trouble("localhost")
        assert trouble("localhost", f"?ssl_ca_certs={signed}") is None
        assert "mismatch" in trouble("127.0.0.1", f"?ssl_ca_certs={signed}")
        assert trouble("127.0.0.1", "?ssl_cert_reqs=none") is None
    finally:
        family.kill()
