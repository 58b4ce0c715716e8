"""Plug-ins from files and packages, through the command line and a real server."""

import hashlib
import subprocess
import sys

import pytest

from rollforward import ScenarioError, load_scenario, solve
from rollforward._scenario import plugins
from rollforward_server import Client
from tests.resilience.checks import assert_recovered, fault, kill, tiny
from tests.support.live_server import LiveServer
from tests.support.processes import ROLLFORWARD, environment

SCALED = """from rollforward.recovery import bound

@bound("scaled")
def scaled(survivors, factor=1.0):
    return factor * survivors.max()
"""
PROJECT = """[build-system]
requires = []
build-backend = "backend"
backend-path = ["."]
"""
# A build backend of a dozen lines spares the test a download.
BACKEND = """import zipfile

def build_wheel(folder, *_, **__):
    name = "my_ideas-1-py3-none-any.whl"
    info = {
        "METADATA": "Metadata-Version: 2.1\\nName: my-ideas\\nVersion: 1\\n",
        "WHEEL": "Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\nTag: py3-none-any\\n",
        "entry_points.txt": "[rollforward.strategies]\\nideas = my_ideas.bounds\\n",
        "RECORD": "",
    }
    with zipfile.ZipFile(f"{folder}/{name}", "w") as wheel:
        wheel.writestr("my_ideas/__init__.py", "")
        wheel.write("bounds.py", "my_ideas/bounds.py")
        for file, text in info.items():
            wheel.writestr(f"my_ideas-1.dist-info/{file}", text)
    return name
"""


def test_files_come_from_the_variable_and_an_edit_is_noticed(tmp_path, monkeypatch):
    good, broken = tmp_path / "good.py", tmp_path / "broken.py"
    good.write_text(SCALED)
    broken.write_text("import numpy\nnumpy.no_such_thing\n")
    monkeypatch.setenv(plugins.VARIABLE, f"{broken}:{tmp_path / 'absent.py'}:{good}")
    scenario = tiny(fault(), recovery={"strategy": "scaled"})
    first = solve(scenario)
    assert first.provenance["plugin_sha256"] == hashlib.sha256(SCALED.encode()).hexdigest()
    with pytest.raises(ScenarioError, match=r"(?s)broken\.py, line 2: AttributeError.*absent\.py"):
        load_scenario({"recovery": {"strategy": "other"}})

    good.write_text(SCALED.replace("return factor", "return 8 * factor"))
    second = solve(scenario)
    assert second.recoveries[0].sigma == 8 * first.recoveries[0].sigma
    assert second.provenance["plugin_sha256"] != first.provenance["plugin_sha256"]


@pytest.mark.parametrize("name", ["os.system", "../mine.py", "mine.py", "my_ideas.bounds:scaled"])
def test_a_scenario_cannot_name_code(name):
    with pytest.raises(ScenarioError, match=r"recovery\.strategy"):
        load_scenario({"recovery": {"strategy": name}})


@pytest.mark.parametrize(
    ("text", "cause"),
    [("def (", "line 1: SyntaxError"), (None, "No such file"), ("#" * 2**21, "limit of 1 MiB")],
    ids=["syntax", "absent", "large"],
)
def test_the_command_line_says_why_a_file_does_not_load(tmp_path, text, cause):
    if text:
        (tmp_path / "mine.py").write_text(text)
    (tmp_path / "run.toml").write_text("")
    command = [*ROLLFORWARD, "plan", "run.toml", "--plugin", "mine.py"]
    done = subprocess.run(command, cwd=tmp_path, env=environment(), capture_output=True, text=True)
    assert done.returncode == 2
    assert cause in " ".join(done.stderr.split())
    assert "Traceback" not in done.stderr


def test_a_package_through_the_server_and_after_its_removal(tmp_path):
    project, site = tmp_path / "project", tmp_path / "site"
    project.mkdir()
    for name, text in {
        "pyproject.toml": PROJECT,
        "backend.py": BACKEND,
        "bounds.py": SCALED,
    }.items():
        (project / name).write_text(text)
    install = ["-m", "uv", "pip", "install", "--offline", "--python", sys.executable, "--target"]
    subprocess.run([sys.executable, *install, site, project], check=True)
    file = tmp_path / "failing.py"
    file.write_text(SCALED.replace("scaled", "failing").replace("factor *", "undefined *"))
    keys = {"strategy": "scaled"}

    flags = ("--plugin", str(file))
    with LiveServer(tmp_path, *flags, env={"PYTHONPATH": str(site)}, cores=2) as server:
        client = Client(server.url)
        failed = server.wait_for_run(server.submit(tiny(fault(), recovery={"strategy": "failing"})))
        assert failed["status"] == "failed"
        assert f"{file}, line 5: NameError" in failed["reason"]

        sweep = tiny(fault(7), ranks=2, recovery=keys, vary={"recovery.options.factor": [1e4, 1]})
        server.wait_for_study(server.post("studies", sweep)["id"])
        loose, tight = (next(iter(client.runs(f"recovery.options.factor={x}"))) for x in (1e4, 1))
        loose, tight = client.get(loose.id), client.get(tight.id)
        assert loose.recoveries[0].faulty_cycles < tight.recoveries[0].faulty_cycles

        killed = server.submit(tiny(kill(1), ranks=2, recovery=keys))
        server.wait_for_run(killed)
        assert_recovered(client.get(killed))
        assert client.get(killed).recoveries[0].dead_ranks == [1]

        def reused():
            return server.wait_for_run(server.post("runs", tiny(fault(), recovery=keys))["id"])

        original, again = reused(), reused()
        (site / "my_ideas/bounds.py").write_text(
            SCALED.replace("return factor", "return 8 * factor")
        )
        edited = reused()
        assert again["id"] == original["id"] != edited["id"]
        assert edited["reused_from"] is None
        sigmas = [run["recoveries"][0]["sigma"] for run in (original, edited)]
        assert sigmas[1] == 8 * sigmas[0]

    with LiveServer(tmp_path) as server:
        client = Client(server.url)
        assert client.get(tight.id).scenario == tight.scenario
        assert server.api.get(f"{server.url}/runs/{tight.id}").status_code == 200
        client.export(tmp_path / "runs.zip", [tight])
        refusal = server.api.post("runs", json={"recovery": keys})
        assert refusal.status_code == 422

    with LiveServer(tmp_path / "elsewhere") as server:
        client = Client(server.url)
        client.import_(tmp_path / "runs.zip")
        assert client.get(tight.id).history == tight.history
