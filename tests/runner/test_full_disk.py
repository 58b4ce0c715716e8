"""A real full disk: a small file system that only the server's own processes can see."""

import errno
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from tests.runner.scenarios import ENDLESS, TINY
from tests.support.live_server import LiveServer
from tests.support.processes import ROLLFORWARD
from tests.support.services import need


def fill(path):
    with path.open("wb", buffering=0) as file:
        try:
            while True:
                file.write(bytes(2**20))
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise


def test_a_full_disk_fails_the_run_and_spares_the_archive(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = 'mount -t tmpfs -o size=64m tmpfs "$0" && exec "$@"'
    on_small_disk = [need("unshare"), "--map-root-user", "--mount", "sh", "-c", mount, disk]
    if subprocess.run([*on_small_disk, "true"], capture_output=True).returncode:
        pytest.skip("unshare may not make a private mount here")

    with LiveServer(tmp_path, command=[*on_small_disk, *ROLLFORWARD], data_dir=disk) as server:
        seen_from_here = Path(f"/proc/{server.process.pid}/root{disk}")
        earlier = server.wait_for_run(server.submit(TINY))
        run_id = server.submit(ENDLESS)
        server.wait_for_steps(run_id)

        fill(seen_from_here / "filler")
        run = server.wait_for_run(run_id)
        assert run["status"] == "failed"
        assert "disk of the data folder is full" in run["reason"]
        assert len(run["history"]) >= 2
        assert server.get(f"runs/{earlier['id']}") == earlier

        (seen_from_here / "filler").unlink()
        assert server.wait_for_run(server.submit(TINY))["status"] == "converged"
        copy = shutil.copy(seen_from_here / "archive.sqlite", tmp_path)
    with closing(sqlite3.connect(copy)) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
