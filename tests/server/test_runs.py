from concurrent.futures import ThreadPoolExecutor

import meshio
import numpy as np
import pytest

from rollforward._records.events import Sliced, Staffed, Started, pack, unpack
from rollforward._records.results import Process
from rollforward._run.folder import FaultRequest
from rollforward_server._services import submitting
from rollforward_server._services.runs import run_row
from tests.server.sites import AWKWARD_NAMES, FAULTY, TINY, keys_of


def test_a_submitted_run_is_queued_with_its_defaults_filled_in(site):
    reply = site.api.post("runs", json={"name": "first"})
    run = reply.json()
    assert (reply.status_code, run["status"], run["history"]) == (201, "queued", [])
    assert run["scenario"]["recovery"]["strategy"] == "lrb"
    assert run["given"] == {"name": "first"}
    assert site.get(f"runs/{run['id']}") == run
    assert site.get("find", id=run["id"][:6]) == {"kind": "run", "id": run["id"]}


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("application/toml", "[solver]\ntolerance = 1e-9"),
        ("application/yaml", "solver:\n  tolerance: 1e-9"),
        ("application/x-www-form-urlencoded", '{"solver": {"tolerance": 1e-9}}'),
    ],
)
def test_a_scenario_may_be_sent_as_text(laptop, kind, text):
    reply = laptop.api.post("runs", content=text, headers={"Content-Type": kind})
    assert reply.json()["scenario"]["solver"]["tolerance"] == 1e-9


def test_each_mistake_is_named_by_its_key(site):
    wrong = {"recovery": {"kapa": 1}, "mesh": {"levels": 99}, "faults": [{"mode": "melt"}]}
    reply = site.api.post("runs", json=wrong)
    assert sorted(keys_of(reply)) == ["faults.0.mode", "mesh.levels", "recovery.kapa"]
    assert "kappa" in reply.json()["message"]
    assert keys_of(site.api.post("runs", json={}, params={"target": "moon"})) == ["target"]
    assert keys_of(site.api.get("runs", params={"limit": 0})) == ["limit"]
    assert site.names() == []


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [
        ("GET", "runs/%00", 404),
        ("GET", "nowhere", 404),
        ("PUT", "runs", 405),
        ("POST", "users", 422),
    ],
)
def test_errors_have_one_shape(site, method, path, status):
    reply = site.api.request(method, path)
    assert (reply.status_code, set(reply.json())) == (status, {"message", "mistakes"})


def test_names_notes_and_tags_stay_as_they_were_written(site):
    for name in AWKWARD_NAMES:
        run_id = site.submit(name=name)
        run = site.ask("PATCH", f"runs/{run_id}", {"note": name, "tags": [name]})
        assert (run["name"], run["note"], run["tags"]) == (name, name, [name])
        assert site.names(tag=name) == site.names(where=f"name={name}") == [name]


def test_a_key_sent_again_adds_nothing_even_at_the_same_moment(site):
    def send(scenario):
        headers = {"Idempotency-Key": "k"}
        return site.api.post("runs", json=scenario, params={"afresh": True}, headers=headers)

    with ThreadPoolExecutor(4) as pool:
        replies = list(pool.map(send, [TINY] * 4))
    assert sorted(reply.status_code for reply in replies) == [200, 200, 200, 201]
    assert len({reply.json()["id"] for reply in replies}) == len(site.names()) == 1
    assert send(FAULTY).status_code == 409


def test_a_computed_scenario_is_reused_unless_asked_afresh(site):
    run_id = site.finished()
    reply = site.api.post("runs", json=TINY)
    assert (reply.status_code, reply.json()["id"]) == (200, run_id)
    assert site.post("runs", TINY, afresh=True)["status"] == "queued"
    again = site.post(f"runs/{run_id}/again")
    assert (again["status"], again["given"]) == ("queued", TINY)


def test_a_reused_result_takes_its_new_name_and_outlives_its_source(site):
    scenario = FAULTY | {"output": {"field_cycles": [1]}}
    source = site.get(f"runs/{site.finished(scenario)}")
    copy = site.post("runs", scenario | {"name": "mine"})
    assert (copy["name"], copy["status"], copy["reused_from"]) == (
        "mine",
        "converged",
        source["id"],
    )
    site.ask("PATCH", f"runs/{source['id']}", {"binned": True})
    assert site.ask("DELETE", "bin") == [source["id"]]
    assert site.get(f"runs/{copy['id']}")["history"] == source["history"]
    assert site.api.get(f"runs/{copy['id']}/fields/1/vtu").status_code == 200


def test_only_what_would_come_out_the_same_is_reused(site, monkeypatch):
    wall = TINY | {"clock": "wall"}
    assert site.post("runs", wall)["id"] != site.post("runs", wall)["id"]
    cancelled = site.post(f"runs/{site.submit(FAULTY)}/cancel")
    assert site.post("runs", FAULTY)["id"] != cancelled["id"]
    old = site.finished()
    monkeypatch.setattr(submitting, "solver_version", lambda strategy: "another")
    assert site.post("runs", TINY)["id"] != old


def test_a_run_that_a_worker_holds_is_cancelled_by_a_flag(site):
    waiting, held = site.submit(), site.submit()
    with site.archive.write() as session:
        run_row(session, held).worker_id = "worker"
    assert site.post(f"runs/{waiting}/cancel")["status"] == "cancelled"
    run = site.post(f"runs/{held}/cancel")
    assert (run["status"], run["cancel_requested"]) == ("queued", True)
    assert site.post(f"runs/{site.finished()}/cancel")["status"] == "converged"


def test_a_live_fault_reaches_the_folder_and_ends_reuse(site):
    scenario = TINY | {"ranks": 3}
    run_id = site.submit(scenario)
    folder = site.archive.folder(run_id)
    folder.path.mkdir(parents=True)

    def strike(rank, mode="kill"):
        return site.api.post(f"runs/{run_id}/faults", json={"rank": rank, "mode": mode})

    def staff(*states):
        ranks = enumerate(states)
        return Staffed(
            processes=[Process(rank=n, host="h", pid=n, state=s, subdomains=2) for n, s in ranks]
        )

    assert strike(0).status_code == 409
    started = Started(dofs=6, subdomains=6, nodes=pack([1] * 6), setup_seconds=0, provenance={})
    site.store(run_id, [started, staff("working", "working", "working")])
    assert strike(1).status_code == 202
    assert site.post("runs", scenario)["id"] != run_id
    site.store(run_id, [staff("working", "dead", "dead")])
    assert keys_of(strike(1)) == keys_of(strike(3)) == keys_of(strike(-1)) == ["rank"]
    assert keys_of(strike(0)) == ["mode"]
    assert strike(0, "erase").status_code == 202
    assert folder.fault_requests() == [
        FaultRequest(rank=1, mode="kill"),
        FaultRequest(rank=0, mode="erase"),
    ]


def test_slices_vtu_and_the_end_of_the_log_are_served(site, tmp_path):
    run_id = site.submit(output={"field_cycles": [2]})
    events = site.solve(run_id)
    site.store(run_id, events)
    written = next(event for event in events if isinstance(event, Sliced))
    served = site.get(f"runs/{run_id}/fields/2")
    for name, packed in written.values.items():
        np.testing.assert_array_equal(np.array(served["values"][name], float), unpack(packed))
    (tmp_path / "got.vtu").write_bytes(site.api.get(f"runs/{run_id}/fields/2/vtu").content)
    assert "solution" in meshio.read(tmp_path / "got.vtu").point_data
    assert site.api.get(f"runs/{run_id}/fields/3").status_code == 404
    assert site.api.get(f"runs/{run_id}/subdomains?step=999").status_code == 404
    site.archive.folder(run_id).log.write_bytes(b"x" * 10**6 + b"\xff last")
    log = site.api.get(f"runs/{run_id}/log").text
    assert log.endswith("last")
    assert len(log) < 10**5
