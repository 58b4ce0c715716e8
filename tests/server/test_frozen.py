"""Files of the first released formats, which every later version must open. Never regenerate them.

`answers.json` is what the API said of that archive; later versions may say more, but nothing else.
"""

import json
import tomllib
import zipfile
from pathlib import Path

from rollforward._scenario.identity import content_hash
from rollforward._scenario.loading import load_scenario
from tests.server.sites import open_site

FROZEN = Path(__file__).parent / "frozen"
ANSWERS = json.loads((FROZEN / "answers.json").read_text("utf-8"))


def only(old, new):
    """`new`, less the keys that `old` did not have."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: only(old[key], value) for key, value in new.items() if key in old}
    if isinstance(old, list) and isinstance(new, list):
        return [only(*pair) for pair in zip(old, new, strict=True)]
    return new


def assert_answers_as_before(site):
    for path, old in ANSWERS.items():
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
