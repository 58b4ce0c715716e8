"""`rollforward serve` as users start it: API, broker and worker in real processes."""

import json
import re
import signal

import httpx
import pytest

from tests.support.processes import ROLLFORWARD, Family, environment
from tests.support.waiting import wait_for

ACTIVE = ("queued", "running")


class LiveServer:
    """Use it in a `with` block. Keywords are settings, such as cores=1 or accounts=True."""

    def __init__(self, folder, *flags, command=ROLLFORWARD, env=None, popen=None, **settings):
        folder.mkdir(parents=True, exist_ok=True)
        self.data_dir = settings.setdefault("data_dir", folder / "data")
        self.env = environment(**{"port": 0} | settings) | (env or {})
        self.family = Family()
        self.log_file = folder / "serve.log"
        self._command, self._popen = [*command, "serve", *flags], popen or {}

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.family.kill()
            raise

    def __exit__(self, failure, *_):
        try:
            self.stop()
        finally:
            self.family.kill()
            if failure:
                print(self.log)

    @property
    def log(self):
        return self.log_file.read_text(errors="replace")

    def start(self):
        self.log_file.write_bytes(b"")
        self.process = self.family.start(self._command, self.env, self.log_file, **self._popen)

        def printed_address():
            assert self.process.poll() is None, self.log
            return re.search(r"Rollforward is at (\S+)\n", self.log)

        self.url = wait_for(printed_address, "the server's address")[1]
        self.api = httpx.Client(base_url=f"{self.url}/api/v1/", timeout=60, trust_env=False)
        return self

    def stop(self, how=signal.SIGTERM):
        self.api.close()
        self.process.send_signal(how)
        return self.process.wait(60)

    def get(self, path, **query):
        return self.api.get(path, params=query).raise_for_status().json()

    def post(self, path, body=None, **query):
        reply = self.api.post(path, json=body, params=query)
        assert reply.is_success, reply.text
        return reply.json() if reply.content else None

    def submit(self, scenario, **query):
        """Queue a run afresh, and return its id."""
        return self.post("runs", scenario, afresh=True, **query)["id"]

    def wait_until(self, run_id, condition, what, seconds=240):
        def look():
            run = self.get(f"runs/{run_id}")
            if condition(run):
                return run
            assert run["status"] in ACTIVE, f"Ended before {what}: {run['status']}, {run['reason']}"
            return None

        return wait_for(look, what, seconds)

    def wait_for_steps(self, run_id, count=2):
        return self.wait_until(run_id, lambda run: len(run["history"]) >= count, f"{count} steps")

    def wait_for_run(self, run_id):
        return self.wait_until(run_id, lambda run: run["status"] not in ACTIVE, "the run's end")

    def wait_for_study(self, study_id, seconds=280):
        def done():
            study = self.get(f"studies/{study_id}")
            return study["status"] == "done" and study

        return wait_for(done, "the study's end", seconds)

    def events(self, path):
        """The stream's events as they come, each a dictionary, until it ends."""
        with self.api.stream("GET", f"{path}/events", timeout=280) as stream:
            kind = None
            for line in stream.raise_for_status().iter_lines():
                field, _, value = line.partition(":")
                if field == "event":
                    kind = value.strip()
                elif field == "data" and kind != "end":
                    yield json.loads(value)


@pytest.fixture(scope="module")
def live_server(tmp_path_factory):
    """One server for a test module. Import the name into a conftest.py to use it."""
    with LiveServer(tmp_path_factory.mktemp("server")) as server:
        yield server
