"""The wheel, installed in a new environment outside the checkout."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from uv import find_uv_bin

from tests.support.live_server import LiveServer

CHECKOUT = Path(__file__).parents[2]


def uv(*words):
    done = subprocess.run([find_uv_bin(), *map(str, words)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.timeout(900)
def test_the_installed_wheel_completes_the_demo(tmp_path):
    uv("build", "--wheel", "--python", sys.executable, "--out-dir", tmp_path, CHECKOUT)
    (wheel,) = tmp_path.glob("*.whl")
    programs = tmp_path / "new environment" / "bin"
    uv("venv", "--python", sys.executable, programs.parent)
    pins = ["--constraint", CHECKOUT / "constraints.txt"]
    uv("pip", "install", "--python", programs / "python", *pins, wheel)

    # Nothing of the checkout, nor of its environment, may help.
    bare = {"PATH": os.defpath, "PYTHONPATH": "", "NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    command, popen = [programs / "rollforward"], {"cwd": tmp_path}
    with LiveServer(tmp_path, "--demo", command=command, env=bare, popen=popen) as server:
        (demo,) = server.get("studies")["items"]
        runs = server.wait_for_study(demo["id"], seconds=600)["runs"]
        assert [(run["status"], run["dofs"]) for run in runs] == [("converged", 2_048_383)] * 4
        assert runs[3]["delay"] < runs[1]["delay"]
        assert server.api.get(server.url, follow_redirects=True).status_code == 200
        server.stop()
        assert server.family.members() == []
        assert len(server.start().get("studies")["items"]) == 1
