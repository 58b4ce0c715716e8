"""A run's delay in the archive follows its twin, in whatever order they come and go."""

from rollforward._records.events import Failed, Started
from tests.server.sites import FAULTY, TINY


def delays(site, **query):
    return [(run["name"], run["delay"]) for run in site.get("runs", **query)["items"]]


def test_delay_is_searched_and_sorted(site):
    early = site.finished(FAULTY, name="early", recovery={"strategy": "none"})
    assert delays(site) == [("early", None)]
    twin = site.finished(TINY, name="twin")
    late = site.finished(FAULTY, name="late")
    crossing = {run_id: site.get(f"runs/{run_id}")["crossing"] for run_id in (early, twin, late)}
    wanted = [
        ("early", crossing[early] - crossing[twin]),
        ("late", crossing[late] - crossing[twin]),
    ]
    assert delays(site, sort="-delay") == [*wanted, ("twin", 0)]
    assert site.post("runs", FAULTY | {"name": "copy"})["delay"] == wanted[1][1]
    assert site.names(where=["delay>0", f"delay<{wanted[0][1]}"]) == ["copy", "late"]
    site.ask("PATCH", f"runs/{twin}", {"binned": True})
    site.ask("DELETE", "bin")
    assert site.names(where="delay>=0") == []


def test_a_retried_twin_gives_the_studys_runs_their_delays(site):
    study = site.post("studies", FAULTY)
    site.store(study["runs"][0]["id"], [Failed(reason="the node went down")])
    site.work()
    assert site.names(where="delay>=0") == []
    site.post(f"studies/{study['id']}/retry")
    site.work()
    for run in site.get(f"studies/{study['id']}")["runs"]:
        assert site.get(f"runs/{run['id']}")["delay"] == run["delay"] is not None


def by_older_solver(site, run_id):
    events = site.solve(run_id)
    next(it for it in events if isinstance(it, Started)).provenance["solver_version"] = "older"
    site.store(run_id, events)


def test_another_solver_version_is_no_twin(laptop):
    by_older_solver(laptop, laptop.submit(TINY, name="twin"))
    laptop.finished(FAULTY, name="hit")
    assert delays(laptop) == [("hit", None), ("twin", 0)]


def test_a_study_warns_if_it_spans_an_upgrade(laptop):
    study = laptop.post("studies", FAULTY)
    by_older_solver(laptop, study["runs"][0]["id"])
    page = f"http://localhost/studies/{study['id']}"
    assert "versions of the solver" not in laptop.api.get(page).text
    laptop.work()
    assert "2 versions of the solver" in laptop.api.get(page).text
