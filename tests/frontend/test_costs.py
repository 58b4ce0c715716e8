"""Whole costs in the archive and on a study's page."""

import io
import json
import re
import tomllib

import pandas
import pytest

from rollforward_ui._form.presets import own_presets
from rollforward_ui._text import setting
from tests.server.sites import TINY, open_site

WAYS = [
    {"strategy": "auto", "helpers": "each"},
    {"strategy": "buddy", "buddy": {"form": "single", "cost": 1}},
    {"strategy": "checkpoint", "checkpoint_interval": "daly"},
]
NAMES = ["auto: helpers each", "buddy: form single, cost 1", "checkpoint: interval daly"]
FULL_BYTES = 6 * 165 * 8


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    vary = {"recovery": WAYS, "random_faults.mtbf": [3, 9], "random_faults.seed": "0..1"}
    table = TINY | {"solver": {"tolerance": 1e-6}, "random_faults": {"max_faults": 2}}
    with open_site(tmp_path_factory.mktemp("costs")) as site:
        site.study = site.post("studies", table | {"vary": vary})["id"]
        site.work()
        yield site


def groups(site, metric):
    return site.get(f"studies/{site.study}/summary", metric=metric)["groups"]


def test_the_page_plots_the_delay_against_the_mtbf_and_the_memory(site):
    text = site.api.get(f"http://localhost/studies/{site.study}").raise_for_status().text
    specs = re.findall(r'<script type="application/json">(.*?)</', text)
    overhead, memory = (json.loads(spec)["data"] for spec in specs[1:3])
    delays = [group["mean"] for group in groups(site, "delay")]
    curves = [trace for trace in overhead if "legendrank" in trace]
    assert [trace["name"] for trace in curves] == [trace["name"] for trace in memory] == NAMES
    assert [y for trace in curves for y in trace["y"]] == delays
    assert [trace["y"][0] for trace in memory] == delays[::2]
    assert [trace["x"][0] * 1e6 / FULL_BYTES for trace in memory] == pytest.approx([0, 1, 2])
    costs = text.partition("Whole costs")[2].partition("</table>")[0]
    assert all(f"{group['mean']:.2f}" in costs for group in groups(site, "calm_cost")[2:])


def test_the_archive_finds_and_exports_what_protection_took(site):
    def strategies(where):
        runs = site.get("runs", where=where)["items"]
        return {run["scenario"]["recovery"]["strategy"] for run in runs}

    assert strategies("protection_traffic>0") == {"buddy", "checkpoint"}
    assert strategies("recovery.checkpoint_interval=daly") == {"checkpoint"}
    assert "checkpoint" not in strategies("recovery.checkpoint_interval>2")
    assert strategies("recovery.buddy.form=single") == {"buddy"}
    assert "buddy" not in strategies("recovery.buddy.form=full")
    assert strategies("recovery.buddy.interval=1") >= {"buddy", "auto"}
    frame = pandas.read_parquet(io.BytesIO(site.export(format="parquet")))
    assert set(frame["protection_bytes"]) == {0, FULL_BYTES, 2 * FULL_BYTES}
    assert set(frame["recovery.checkpoint_interval"]) == {"3", "daly"}


def test_the_preset_s_rivals_have_names_of_their_own():
    preset = next(each for each in own_presets() if each.title == "Which recovery?")
    names = [setting(way) for way in tomllib.loads(preset.text)["vary"]["recovery"]]
    assert len({name[:39] for name in names}) == len(names)
