"""A private Redis, and the search for system programs."""

import os
import shutil
import subprocess

import pytest
import redis

from tests.support.waiting import free_port, wait_for


def need(name):
    """The program's path; the test is skipped where it is missing."""
    places = os.pathsep.join([os.environ["PATH"], "/usr/sbin", "/usr/local/sbin"])
    return shutil.which(name, path=places) or pytest.skip(f"{name} is not installed")


class Redis:
    """On loopback, with nothing kept on disk: a kill takes its data with it."""

    def __init__(self, folder):
        self._folder, self._port = folder, free_port()
        self.url = f"redis://127.0.0.1:{self._port}/0"

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    def start(self):
        flags = ["--bind", "127.0.0.1", "--port", str(self._port), "--save", ""]
        self._process = subprocess.Popen(
            [need("redis-server"), *flags], cwd=self._folder, stdout=subprocess.DEVNULL
        )
        wait_for(lambda: redis_answers(self.url), "Redis")
        return self

    def kill(self):
        self._process.kill()
        self._process.wait()


def redis_answers(url):
    try:
        with redis.Redis.from_url(url) as client:
            return client.ping()
    except redis.ConnectionError:
        return False
