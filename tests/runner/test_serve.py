"""`rollforward serve` as a process."""

import json
import signal
import socket

import httpx

from tests.runner.scenarios import ENDLESS, TINY, lasting
from tests.support.live_server import LiveServer
from tests.support.processes import rollforward
from tests.support.waiting import wait_for


def test_ctrl_c_leaves_no_process_and_the_next_start_goes_on(tmp_path):
    with LiveServer(tmp_path, cores=3) as server:
        timed = server.submit(ENDLESS | {"clock": "wall", "ranks": 2})
        server.wait_for_steps(timed)
        repeatable = server.submit(lasting(30))
        server.wait_for_steps(repeatable)
        assert server.family.members("--unixsocket"), "the broker must count among the processes"
        with httpx.stream("GET", f"{server.url}/api/v1/runs/{timed}/events", trust_env=False):
            assert server.stop(signal.SIGINT) == 0
        assert server.family.members() == []
        assert "Traceback" not in server.log
        assert f"Queued again run={repeatable}" in server.log

        server.start()
        run = server.wait_for_run(repeatable)
        assert [step["cycle"] for step in run["history"]] == list(range(31)), run["reason"]
        run = server.get(f"runs/{timed}")
        assert run["status"] == "failed"
        assert "was stopped" in run["reason"]


def test_a_taken_port_a_long_path_with_spaces_json_logs_and_a_hard_end(tmp_path):
    data_dir = tmp_path / ("données & 100% long " * 8 + "path") / "my archive"
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with LiveServer(tmp_path, "--port", port, data_dir=data_dir, log_format="json") as server:
            assert not server.url.endswith(f":{port}")
            run = server.wait_for_run(server.submit(TINY | {"ranks": 2}))
            assert run["status"] == "converged"

            second = rollforward("serve", env=server.env)
            assert second.returncode == 2
            assert f"already being served at {server.url}" in second.stderr

            entries = [json.loads(line) for line in server.log.splitlines() if line[0] == "{"]
            about_run = [entry["message"] for entry in entries if entry.get("run") == run["id"]]
            assert about_run == ["Launched", "Ended"]

            server.wait_for_steps(server.submit(ENDLESS | {"ranks": 2}))
            assert server.family.members("--unixsocket"), "the broker must count among them"
            server.stop(signal.SIGKILL)
            wait_for(lambda: not server.family.members(), "all processes to end")
