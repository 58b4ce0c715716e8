"""Files of the first released formats, which every later version must open. Never regenerate them.

`answers.json` is what the API said of that archive; later versions may say more, but nothing else.
The folder `0002` has the same for schema 0002, with bundle, backup and run folder of format 1.
"""

import json
import tomllib
import zipfile
from pathlib import Path

import pytest

from rollforward._scenario.identity import content_hash
from rollforward._scenario.loading import load_scenario
from rollforward_server._operations.backup import restore_backup
from rollforward_server._settings import Settings
from tests.server.sites import open_site

FROZEN = Path(__file__).parent / "frozen"
ANSWERS = json.loads((FROZEN / "answers.json").read_text("utf-8"))
SECOND = FROZEN / "0002"


def only(old, new):
    """`new`, less the keys that `old` did not have."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: only(old[key], value) for key, value in new.items() if key in old}
    if isinstance(old, list) and isinstance(new, list):
        return [only(*pair) for pair in zip(old, new, strict=True)]
    return new


def assert_answers_as_before(site, answers=ANSWERS):
    for path, old in answers.items():
        assert only(old, site.api.get(path).json()) == old, path


def test_the_database_opens_and_takes_new_runs(tmp_path):
    with zipfile.ZipFile(FROZEN / "data-folder.zip") as folder:
        folder.extractall(tmp_path)
    with open_site(tmp_path, accounts=True) as site:
        site.post("session", {"name": "owner", "password": "frozen password"})
        assert_answers_as_before(site)
        for default in ("solver.precision=double", "solver.overcorrection=1"):
            assert site.api.get("runs", params={"where": default}).json() == site.get("runs")
        for run in site.get("runs")["items"]:
            assert site.post(f"runs/{run['id']}/again")["status"] == "queued"


def test_the_bundle_imports(site):
    assert site.api.post("import", content=(FROZEN / "bundle.zip").read_bytes()).is_success
    assert_answers_as_before(site)


def test_the_scenario_keeps_its_meaning():
    written = tomllib.loads((FROZEN / "scenario.toml").read_text("utf-8"))
    assert only(written, load_scenario(FROZEN / "scenario.toml").model_dump()) == written


def test_a_stored_fast_scenario_gains_nothing_from_today_s_preset():
    written = tomllib.loads((FROZEN / "scenario.toml").read_text("utf-8"))
    written["solver"] |= {"preset": "fast", "start": "fmg", "relaxation": 1.3}
    scenario = load_scenario(written)
    assert (scenario.solver.precision, scenario.solver.overcorrection) == ("double", 1)
    assert content_hash(scenario) == (
        "4be8ad0ca0b040e6cbd7cf0f2b7eeb6d56ffd5da77f138e6fe5b4152cb293539"
    )


@pytest.fixture(params=["data folder", "backup", "bundle"])
def second(request, tmp_path, database_url):
    """The archive of schema 0002, by each way in which a user may have kept it."""
    url = None if request.param == "data folder" else database_url
    if request.param == "data folder":
        with zipfile.ZipFile(SECOND / "data-folder.zip") as folder:
            folder.extractall(tmp_path)
    elif request.param == "backup":
        restore_backup(Settings(data_dir=tmp_path, database_url=url), SECOND / "backup.zip")
    with open_site(tmp_path, database_url=url) as site:
        if request.param == "bundle":
            site.api.post("import", content=(SECOND / "bundle.zip").read_bytes()).raise_for_status()
        yield site


def test_the_second_schema_opens_and_its_runs_gain_delays_and_mesh_names(second):
    assert_answers_as_before(second, json.loads((SECOND / "answers.json").read_text("utf-8")))
    runs = {run["name"]: run for run in second.get("runs")["items"]}
    twins = {"hit part": "calm part", "calm part": "calm part", "lone": "whole: fault-free"}
    twins |= {name: "whole: fault-free" for name in runs if name.startswith("whole")}
    delays = {name: runs[name]["crossing"] - runs[twin]["crossing"] for name, twin in twins.items()}
    assert {name: run["delay"] for name, run in runs.items()} == dict.fromkeys(runs) | delays
    assert {*second.names(where="delay>0")} == {name for name in delays if delays[name] > 0}
    assert [name for name, run in runs.items() if run["struck"]] == ["struck twin: fault-free"]
    assert second.names(q="box", sort="name") == ["calm part", "hit part"]
    (study,) = second.get("studies", q="struck")["items"]
    assert {run["delay"] for run in second.get(f"studies/{study['id']}")["runs"]} == {None}


def test_the_run_folder_imports(laptop):
    with zipfile.ZipFile(SECOND / "run-folder.zip") as folder:
        result = json.loads(folder.read("result.json"))
    laptop.api.post("import", content=(SECOND / "run-folder.zip").read_bytes()).raise_for_status()
    assert_answers_as_before(laptop, {f"runs/{result['id']}": result})
    assert laptop.get(f"runs/{result['id']}/fields/1")["vtu"]


def test_tables_keep_their_columns(laptop):
    laptop.api.post("import", content=(SECOND / "bundle.zip").read_bytes()).raise_for_status()
    for table, columns in json.loads((SECOND / "columns.json").read_text("utf-8")).items():
        heading = laptop.export(format="csv", table=table).decode().splitlines()[0]
        assert set(columns) <= set(heading.split(","))
