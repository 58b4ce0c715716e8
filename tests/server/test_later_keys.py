"""Scenario keys and choices that one side knows and the other does not."""

import csv
import io
import json
from pathlib import Path

import jsonschema_rs
import pandas
import pytest

from rollforward._scenario.model import Scenario
from rollforward_server._client.reading import read
from rollforward_server._services import search
from rollforward_server._services.views import RunDetail, StudyDetail
from rollforward_server._storage.facets import add_runs
from rollforward_server._storage.tables import Run
from tests.server.sites import FAULTY, TINY

RELEASED = json.loads((Path(__file__).parent / "frozen/0002/client-schema.json").read_text("utf-8"))


def released_client_takes(model, reply):
    """By the schema of the models with which the client of schema 0002 reads its replies."""
    return jsonschema_rs.is_valid(RELEASED | {"$ref": f"#/$defs/{model}"}, reply)


def test_the_released_client_takes_the_replies_to_what_it_could_write(laptop):
    strategies = RELEASED["$defs"]["RecoverySettings"]["properties"]["strategy"]["enum"]
    vary = {"recovery.strategy": strategies, "solver.max_cycles": [4, 100]}
    study_id = laptop.post("studies", FAULTY | {"vary": vary})["id"]
    laptop.submit(FAULTY, solver={"preset": "fast"}, output={"field_cycles": [1], "vtu": False})
    laptop.submit(random_faults={"mtbf": 0.1})
    for _ in ("queued", "ended"):
        assert released_client_takes("StudyDetail", laptop.get(f"studies/{study_id}"))
        for item in laptop.get("runs")["items"]:
            assert released_client_takes("RunItem", item)
            assert released_client_takes("RunDetail", laptop.get(f"runs/{item['id']}"))
        laptop.work()
    later = laptop.submit(solver={"robust": False})
    assert not released_client_takes("RunDetail", laptop.get(f"runs/{later}"))


def test_the_client_ignores_keys_and_keeps_choices_that_it_does_not_know(laptop):
    reply = laptop.get(f"runs/{laptop.finished(FAULTY)}") | {"novel": 1, "status": "paused"}
    reply["scenario"]["solver"] |= {"novel": True, "cycle": "K"}
    reply["history"][1]["phase"] = "novel"
    reply["recoveries"][0]["ended_by"] = "luck"
    run = read(RunDetail, reply)
    assert (run.status, run.scenario.solver.cycle) == ("paused", "K")
    assert [step.phase for step in run.history[:3]] == ["global", "novel", "global"]
    assert run.to_dict()["recoveries"][0]["ended_by"] == "luck"
    reply = laptop.post("studies", FAULTY) | {"counts": {"paused": 1, "queued": 3}}
    assert read(StudyDetail, reply).counts == {"paused": 1, "queued": 3}


@pytest.mark.parametrize("rare", [0, 1000], ids=["walking", "sorting"])
def test_a_later_key_is_found_and_sorted_at_its_default(site, monkeypatch, rare):
    monkeypatch.setattr(search, "_RARE", rare)
    site.submit(FAULTY, name="set", solver={"robust": False}, output={"fault_fields": True})
    plain = site.submit(FAULTY, name="plain")
    site.submit(TINY, name="calm")
    assert "fault_fields" not in site.get(f"runs/{plain}")["scenario"]["output"]
    for where, names in {
        "output.fault_fields=false": ["calm", "plain"],
        "output.fault_fields!=true": ["calm", "plain"],
        "output.fault_fields!=false": ["set"],
        "solver.robust=unset": ["calm", "plain"],
        "solver.robust=false": ["set"],
        "solver.robust!=unset": ["set"],
        "faults.0.host=unset": ["plain", "set"],
    }.items():
        assert site.names(where=where) == names, where
    assert site.names(sort="output.fault_fields") == ["plain", "calm", "set"]
    rows = csv.DictReader(io.StringIO(site.export(format="csv").decode()))
    assert [row["output.fault_fields"] for row in rows] == ["True", "False", "False"]


def test_users_names_are_searched_listed_compared_and_exported(site):
    coefficients = {"a": {"Top plate.1": 45, "air": 1}, "b": {"Top plate.1": 7.25}, "c": "2"}
    with site.archive.write() as session:
        scenarios = [
            Scenario.model_validate({"name": name, "problem": {"coefficient": value}})
            for name, value in coefficients.items()
        ]
        common = {"given": {}, "content_hash": "", "processes": 1}
        runs = [
            Run(id=it.name, name=it.name, scenario=it.model_dump(), **common) for it in scenarios
        ]
        add_runs(session, runs)
    for where, names in {
        "problem.coefficient.Top plate.1 > 10": ["a"],
        'Problem.Coefficient."Top plate.1"=45': ["a"],
        "problem.coefficient.Top plate.1!=45": ["b"],
        "problem.coefficient.air=unset": ["c", "b"],
        "problem.coefficient=2": ["c"],
    }.items():
        assert site.names(where=where) == names, where
    listed = site.api.get("http://localhost/runs?sort=problem.coefficient.Top plate.1").text
    assert "7.25" in listed
    compared = site.api.get("http://localhost/compare?run=a&run=c").text
    assert "problem.coefficient.Top%20plate.1" in compared
    frame = pandas.read_parquet(io.BytesIO(site.export(format="parquet")))
    assert frame["problem.coefficient.Top plate.1"][1] == 7.25
