"""A private PostgreSQL, from the system's own programs."""

import os
import secrets
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psycopg
import pytest

from tests.support.services import is_listening, need
from tests.support.waiting import free_port, wait_for


def _programs():
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    initdb = debian[-1] if debian else shutil.which("initdb")
    if initdb is None:
        pytest.skip("PostgreSQL (initdb) is not installed")
    return Path(initdb).parent


class Postgres:
    """Use it in a `with` block; `new_database` gives the address of an empty database."""

    def __enter__(self):
        self._programs, self._port, self._password = _programs(), free_port(), secrets.token_hex(8)
        # Not below pytest's folder, which the user that stands in for root could not enter.
        self._folder = Path(tempfile.mkdtemp(prefix="postgres-"))
        self._options = {"cwd": self._folder, "stdout": subprocess.DEVNULL}
        (self._folder / "password").write_text(self._password)
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            shutil.chown(self._folder, "nobody")
            self._options |= {"user": "nobody", "extra_groups": []}
        flags = ["--username=rollforward", "--pwfile=password", "--auth=scram-sha-256"]
        flags += ["--encoding=UTF8", "--no-locale", "--no-sync"]
        subprocess.run([self._programs / "initdb", *flags, "data"], check=True, **self._options)
        return self.start()

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._folder)

    def start(self):
        flags = ["-D", "data", "-h", "127.0.0.1", "-p", str(self._port), "-k", "", "-F"]
        self._process = subprocess.Popen(
            [self._programs / "postgres", *flags], stderr=subprocess.STDOUT, **self._options
        )
        wait_for(self._answers, "PostgreSQL")
        return self

    def stop(self):
        self._process.send_signal(signal.SIGINT)
        self._process.wait()

    def new_database(self, options=""):
        name = f"archive_{secrets.token_hex(4)}"
        self._execute(f"CREATE DATABASE {name} {options}")
        return self._url(name)

    def drop_database(self, url):
        self._execute(f"DROP DATABASE {url.rpartition('/')[2]} WITH (FORCE)")

    def cut_connections(self):
        self._execute(
            "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity "
            "WHERE datname LIKE 'archive%'"
        )

    @contextmanager
    def pgbouncer(self):
        """In transaction mode, with few connections. Gives a function from address to address."""
        program = need("pgbouncer")
        port = free_port()
        (self._folder / "users").write_text(f'"rollforward" "{self._password}"\n')
        (self._folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={self._port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = scram-sha-256\nauth_file = users\n"
            "pool_mode = transaction\ndefault_pool_size = 4\n"
        )
        process = subprocess.Popen([program, "--quiet", "pgbouncer.ini"], **self._options)
        try:
            wait_for(lambda: is_listening(port), "PgBouncer")
            yield lambda url: url.replace(f":{self._port}/", f":{port}/")
        finally:
            process.kill()
            process.wait()

    def _url(self, name):
        return f"postgresql://rollforward:{self._password}@127.0.0.1:{self._port}/{name}"

    def _execute(self, statement):
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(statement)

    def _answers(self):
        assert self._process.poll() is None, "PostgreSQL did not start."
        try:
            self._execute("SELECT 1")
        except psycopg.OperationalError:
            return False
        return True


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request):
    """The setting for an empty database of each kind. Import `postgres` along with it."""
    if request.param == "sqlite":
        yield None
        return
    server = request.getfixturevalue("postgres")
    url = server.new_database()
    if request.config.getoption("--pgbouncer"):
        with server.pgbouncer() as pooled:
            yield pooled(url)
    else:
        yield url
    server.drop_database(url)
