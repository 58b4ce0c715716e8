"""A plug-in's runs in the archive, while it is edited and after it is gone."""

import io

import pandas
import pytest

from tests.server.sites import FAULTY

PLUGIN = """
from rollforward.recovery import Strategy, strategy

@strategy("digits")
class Digits(Strategy):
    digits: int = 3
"""
DIGITS = FAULTY | {"recovery": {"strategy": "digits"}}


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    file = tmp_path / "digits.py"
    file.write_text(PLUGIN)
    monkeypatch.setenv("ROLLFORWARD_PLUGINS", str(file))
    return file


def test_an_edit_prevents_reuse(laptop, plugin):
    first = laptop.post("runs", DIGITS)["id"]
    assert laptop.post("runs", DIGITS)["id"] == first
    plugin.write_text(f"{PLUGIN}\n# edited\n")
    assert laptop.post("runs", DIGITS)["id"] != first


def test_its_options_vary_and_its_runs_outlast_it(site, laptop, plugin):
    vary = {"recovery.options.digits": {"from": 2, "to": 4}}
    study = site.post("studies", DIGITS | {"vary": vary})
    site.post(f"studies/{study['id']}/cancel")
    plugin.unlink()
    assert site.names(where="recovery.options.digits>2") == ["digits = 4", "digits = 3"]
    groups = site.get(f"studies/{study['id']}/summary")["groups"]
    assert [group["keys"] for group in groups] == [
        {"recovery.options.digits": n} for n in (2, 3, 4)
    ]
    ids = [run["id"] for run in study["runs"]]
    for path in (
        *(f"/studies/{study['id']}", f"/explore?study={study['id']}", "/explore", "/runs"),
        *(f"/runs/{ids[-1]}", f"/compare?run={ids[-1]}&run={ids[1]}"),
    ):
        assert "digits" in site.api.get(f"http://localhost{path}").raise_for_status().text
    frame = pandas.read_parquet(io.BytesIO(site.export(format="parquet")))
    assert list(frame["recovery.options.digits"].dropna()) == [2, 3, 4]
    laptop.api.post("import", content=site.export()).raise_for_status()
    assert laptop.names(where="recovery.strategy=digits") == site.names(q="digits")
