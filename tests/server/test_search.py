import operator
import random

import pytest
from sqlalchemy import select

from rollforward_server._services import search
from rollforward_server._storage.facets import add_runs
from rollforward_server._storage.tables import Facet, Run
from tests.server.sites import TINY, keys_of

SIGNS = {"=": operator.eq, "!=": operator.ne, "<": operator.lt, ">=": operator.ge}
KEYS = {
    "recovery.kappa": lambda run: run["scenario"]["recovery"]["kappa"],
    "faults": lambda run: len(run["scenario"]["faults"]),
    "faults.0.after_cycle": lambda run: (run["scenario"]["faults"] or [{}])[0].get("after_cycle"),
}


@pytest.mark.parametrize("rare", [0, 8, 1000], ids=["walking", "mixed", "sorting"])
def test_every_plan_agrees_with_plain_python(site, monkeypatch, rare):
    monkeypatch.setattr(search, "_RARE", rare)
    chance = random.Random(rare)
    for _ in range(24):
        faults = [{"after_cycle": chance.randint(1, 3)}] * chance.randint(0, 1)
        run_id = site.submit(faults=faults, recovery={"kappa": chance.choice([0.1, 1, 2, 10])})
        site.ask("PATCH", f"runs/{run_id}", {"binned": chance.random() < 0.2})
    runs = site.get("runs", sort="arrival")["items"]

    for _ in range(25):
        filters = [
            (chance.choice([*KEYS]), chance.choice([*SIGNS]), chance.choice([1, 2]))
            for _ in range(chance.randint(0, 2))
        ]
        key, descending = chance.choice([*KEYS, "arrival"]), chance.random() < 0.5
        value = KEYS.get(key, runs.index)
        matching = [
            run
            for run in (runs[::-1] if descending else runs)
            if all(KEYS[k](run) is not None and SIGNS[s](KEYS[k](run), v) for k, s, v in filters)
        ]
        having = [run for run in matching if value(run) is not None]
        expected = sorted(having, key=value, reverse=descending)
        expected += [run for run in matching if value(run) is None]

        query = {
            "where": ["".join(map(str, one)) for one in filters],
            "sort": "-" * descending + key,
        }
        found, offset = [], 0
        while offset is not None:
            page = site.get("runs", **query, limit=5, offset=offset)
            found, offset = found + page["items"], page["next_offset"]
        assert found == expected, query


def test_runs_that_arrive_together_are_indexed_as_if_each_came_alone(site):
    vary = {
        "faults": [[], [{"subdomains": [1, 4]}], [{"subdomains": [4]}, {"after_cycle": 9}]],
        "solver.track_error": [False, True],
        "recovery.kappa": [1, 2],
    }
    study = site.post("studies", TINY | {"vary": vary})
    for run in study["runs"][1::3]:  # Gaps among the runs that are cancelled together.
        site.post(f"runs/{run['id']}/cancel")
    site.post(f"studies/{study['id']}/cancel")
    with site.archive.write() as session:
        for run in session.scalars(select(Run)).all():
            columns = {name: value for name, value in vars(run).items() if name in Run.__table__.c}
            alone = Run(**columns | {"number": None, "id": f"{run.id}-alone"})
            add_runs(session, [alone])
            index = select(Facet.key, Facet.text, Facet.value)
            together, expected = (
                set(session.execute(index.filter_by(run_number=each.number)))
                for each in (run, alone)
            )
            assert together == expected
            assert ("recovery.kappa", "", run.scenario["recovery"]["kappa"]) in together


def test_words_tags_and_stars_follow_each_change(site):
    first = site.submit(name="Shell, κ = 0.5")
    site.submit(name="cube_with_fault")
    assert site.names(q="SHE 0.5 Κ") == site.names(q=first[:7]) == ["Shell, κ = 0.5"]
    assert site.names(q="fault") == ["cube_with_fault"]
    assert site.names(q="shell cube") == []
    site.ask(
        "PATCH", f"runs/{first}", {"tags": ["Paper", " Paper"], "note": "figure", "starred": True}
    )
    for query in ({"tag": "paper"}, {"q": "fig pap"}, {"starred": True}):
        assert site.names(**query) == ["Shell, κ = 0.5"]
    assert site.ask("PATCH", f"runs/{first}", {"note": ""})["tags"] == ["Paper"]
    assert site.names(q="figure") == []


def test_filters_know_results_text_lists_dates_and_studies(site):
    site.finished(name="done", problem={"source": "1", "boundary": "0"})
    site.submit(name="listed", faults=[{"subdomains": [1, 4]}], solver={"track_error": True})
    study = site.post("studies", TINY | {"clock": "wall"})["id"]
    for where in ("cycles>3", "status=converged", "problem.source = 1", "dofs=343"):
        assert site.names(where=where) == ["done"]
    for where in ("faults.0.subdomains=4", "solver.track_error=True"):
        assert site.names(where=where) == ["listed"]
    assert site.names(study=study) == site.names(where="clock=wall")
    assert len(site.names(where="created_at>2001-01-01")) == 6
    assert site.names(where="created_at<2001-01-01") == []


@pytest.mark.parametrize(
    "query",
    [
        {"where": "recovery.kapa=1"},
        {"where": "recovery.kappa"},
        {"where": "recovery.kappa>high"},
        {"where": "created_at>soon"},
        {"sort": "colour"},
        {"sort": "tag"},
        {"stat": "queued"},
    ],
)
def test_a_bad_query_is_explained(laptop, query):
    assert keys_of(laptop.api.get("runs", params=query)) == list(query)
