"""Files of the first released formats, which every later version must open. Never regenerate them.

`answers.json` is what the API said of that archive; later versions may say more, but nothing else.
"""

import json
import tomllib
import zipfile
from pathlib import Path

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
        for run in site.get("runs")["items"]:
            assert site.post(f"runs/{run['id']}/again")["status"] == "queued"


def test_the_bundle_imports(site):
    assert site.api.post("import", content=(FROZEN / "bundle.zip").read_bytes()).is_success
    assert_answers_as_before(site)


def test_the_scenario_keeps_its_meaning():
    written = tomllib.loads((FROZEN / "scenario.toml").read_text("utf-8"))
    assert only(written, load_scenario(FROZEN / "scenario.toml").model_dump()) == written
