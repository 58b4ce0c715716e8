import tomllib

import pytest

from rollforward._records.events import Failed
from rollforward_server._services import submitting
from rollforward_server._storage.twins import find_twins
from tests.server.sites import FAULTY, keys_of


def sweep(*kappas):
    return FAULTY | {"vary": {"recovery.kappa": list(kappas)}}


def ids(study):
    return [run["id"] for run in study["runs"]]


def test_the_four_way_comparison_ends_with_its_delays(site):
    study = site.post("studies", FAULTY)
    assert (study["status"], study["counts"]) == ("queued", {"queued": 4})
    assert [run["label"] for run in study["runs"]] == ["fault-free", "no recovery", "GRB", "LRB"]
    site.work()
    study = site.get(f"studies/{study['id']}")
    crossings = [site.get(f"runs/{run_id}")["crossing"] for run_id in ids(study)]
    assert study["status"] == "done"
    assert [run["delay"] for run in study["runs"]] == pytest.approx(
        [crossing - crossings[0] for crossing in crossings]
    )
    assert study["runs"][1]["delay"] > 0
    assert site.get("studies")["items"][0]["counts"] == {"converged": 4}


def test_check_tells_what_submitting_would_queue_and_queues_nothing(site):
    table = FAULTY | {"problem": {"source": None}, "vary": {"mesh.levels": [1, 2]}}
    checked = site.post("check", table)
    assert site.names() == []
    assert (checked["dofs"], checked["subdomains"]) == (7**3, 6)
    assert checked["runs"] == len(site.post("studies", tomllib.loads(checked["text"]))["runs"]) == 6
    assert keys_of(site.api.post("check", json=sweep(-1))) == ["vary.recovery.kappa"]


def test_studies_share_their_twins_and_cancelling_spares_what_another_needs(site):
    first, second = site.post("studies", sweep(0.1)), site.post("studies", sweep(10))
    assert ids(first)[:2] == ids(second)[:2]
    assert not set(ids(site.post("studies", sweep(10), afresh=True))) & set(ids(second))
    cancelled = site.post(f"studies/{first['id']}/cancel")
    assert [run["status"] for run in cancelled["runs"]] == ["queued", "queued", "cancelled"]
    assert site.post(f"studies/{second['id']}/cancel")["counts"] == {"cancelled": 3}


def test_a_retry_replaces_only_the_runs_without_a_result(site):
    study = site.post("studies", sweep(0.1, 10))
    before = ids(study)
    site.store(before[0], [Failed(reason="the node went down")])
    site.post(f"runs/{before[3]}/cancel")
    site.work()
    assert site.get(f"studies/{study['id']}")["runs"][2]["delay"] is None
    after = ids(site.post(f"studies/{study['id']}/retry"))
    assert [old == new for old, new in zip(before, after, strict=True)] == [0, 1, 1, 0]
    site.work()
    study = site.get(f"studies/{study['id']}")
    assert all(run["delay"] is not None for run in study["runs"])
    assert study["runs"][2]["twin"] == after[0]
    assert site.get(f"runs/{before[0]}")["reason"] == "the node went down"


def test_a_retry_drafts_while_others_write_and_yields_to_one_that_comes_first(site, monkeypatch):
    path = f"studies/{site.post('studies', sweep(1) | {'clock': 'wall'})['id']}"
    site.post(f"{path}/cancel")
    hash_of, first = submitting.hash_of, []

    def overtaken(scenario):
        monkeypatch.undo()
        first.extend(ids(site.post(f"{path}/retry")))
        return hash_of(scenario)

    monkeypatch.setattr(submitting, "hash_of", overtaken)
    assert ids(site.post(f"{path}/retry")) == first
    assert len(site.names(status="queued")) == 3


def test_a_run_finds_its_twin_in_its_study_or_else_in_the_archive(site):
    members = ids(site.post("studies", sweep(1) | {"clock": "wall"}))
    in_study = dict.fromkeys(members[1:], members[0])
    run_id = site.submit(FAULTY, recovery={"kappa": 3})
    with site.archive.read() as session:
        assert find_twins(session, [run_id, *members]) == in_study
    twin = site.finished(FAULTY, faults=[])
    with site.archive.read() as session:
        assert find_twins(session, [run_id, twin, *members]) == in_study | {run_id: twin}


def test_a_run_of_a_study_runs_again_as_it_was(laptop):
    for run_id in ids(laptop.post("studies", FAULTY | {"solver": {"preset": "fast"}})):
        again = laptop.post(f"runs/{run_id}/again")
        assert again["scenario"] == laptop.get(f"runs/{run_id}")["scenario"]


def test_the_bin_is_undone_until_it_is_emptied(site):
    first, second = site.post("studies", sweep(0.1)), site.post("studies", sweep(10))
    site.work()
    everything = site.names()
    site.ask("PATCH", f"studies/{first['id']}", {"binned": True})
    assert (len(site.names()), len(site.names(binned=True))) == (3, 1)
    assert [study["id"] for study in site.get("studies", binned=True)["items"]] == [first["id"]]
    site.ask("PATCH", f"studies/{first['id']}", {"binned": False})
    assert site.names() == everything

    site.ask("PATCH", f"studies/{first['id']}", {"binned": True})
    unfinished = site.submit()
    for run_id in (ids(second)[0], unfinished):
        site.ask("PATCH", f"runs/{run_id}", {"binned": True})
    assert site.ask("DELETE", "bin") == [first["id"], ids(first)[2]]
    assert not site.archive.folder(ids(first)[2]).path.exists()
    assert site.get(f"studies/{second['id']}")["counts"] == {"converged": 3}


def test_studies_are_paged_and_searched(site):
    for name in ("a_b", "axb", "c"):
        site.post("studies", FAULTY | {"name": name})
    page = site.get("studies", limit=2)
    assert ([study["name"] for study in page["items"]], page["next_offset"]) == (["c", "axb"], 2)
    assert [study["name"] for study in site.get("studies", q="A_B")["items"]] == ["a_b"]


@pytest.mark.parametrize("odd", ["nan", "2030-01-31"])
def test_an_odd_value_that_an_axis_replaces_is_still_refused(laptop, odd):
    text = f'recovery.kappa = {odd}\nvary."recovery.kappa" = [1]'
    for route in ("studies", "check"):
        assert laptop.api.post(route, content=text).status_code == 422
