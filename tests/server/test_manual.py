"""docs/api.md: its examples run against a real server, and it misses no route, method or limit."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from rollforward_server import Client
from rollforward_server._settings import Settings
from tests.server.sites import TINY
from tests.support.services import need

PROJECT = Path(__file__).parents[2]
MANUAL = (PROJECT / "docs" / "api.md").read_text("utf-8")
EXAMPLES = re.findall(r"^```(python|sh)\n(.*?)^```", MANUAL, re.MULTILINE | re.DOTALL)


def output_of(language, code, server, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    env = server.env | {"ROLLFORWARD_URL": server.url, "PATH": path, "no_proxy": "*"}
    command = [sys.executable, "-c"] if language == "python" else ["sh", "-ec"]
    ran = subprocess.run([*command, code], cwd=folder, env=env, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout


@pytest.mark.parametrize(("language", "code"), EXAMPLES, ids=["client", "commands", "http"])
def test_an_example_runs(live_server, tmp_path, language, code):
    if "curl" in code:
        need("curl")
    assert re.search(r"\b(converged|queued)\b", output_of(language, code, live_server, tmp_path))


def test_the_sweep_script_prints_its_table_at_a_small_size(live_server, tmp_path):
    code = (PROJECT / "examples" / "sweep.py").read_text("utf-8")
    small = {'"name": "sweep"': f'"mesh": {TINY["mesh"]}', "range(1, 15)": "[1, 4]"}
    for old, new in small.items():
        assert old in code
        code = code.replace(old, new)
    rows = [line.split() for line in output_of("python", code, live_server, tmp_path).splitlines()]
    assert [(row[0], len(row)) for row in rows[2:]] == [("1", 8), ("4", 8)]
    assert "NaN" not in rows[2] + rows[3]


def test_every_route_is_listed(laptop):
    routes = {
        f"{method.upper()} {path.removeprefix('/api/v1')}"
        for path, methods in laptop.get("openapi.json")["paths"].items()
        for method in methods
    }
    assert set(re.findall(r"`([A-Z]+ /[^`]+)`", MANUAL)) == routes


def test_every_method_of_the_client_is_listed():
    section = MANUAL[MANUAL.index("| Method") : MANUAL.index("## Command line")]
    assert set(re.findall(r"`(\w+)\(", section)) == {n for n in vars(Client) if n[0] != "_"}


def test_the_limits_are_the_defaults():
    rows = re.findall(r"\| ([\d,]+)( MiB)? \| `ROLLFORWARD_(\w+)`", MANUAL)
    stated = {name.lower(): int(n.replace(",", "")) << 20 * bool(unit) for n, unit, name in rows}
    assert stated == {
        name: field.default
        for name, field in Settings.model_fields.items()
        if name.startswith(("max_", "requests_"))
    }
