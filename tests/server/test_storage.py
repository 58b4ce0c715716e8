from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from rollforward._records.events import Failed, Stepped, pack, unpack
from rollforward._records.results import Result
from rollforward_server._services.runs import run_row
from rollforward_server._storage.recording import end_run, store_events
from tests.server.sites import FAULTY, TINY, frames, open_site
from tests.support.postgres import Postgres


def as_result(run):
    return {name: run[name] for name in Result.model_fields if name != "id"}


def test_the_api_gives_the_result_that_the_solver_wrote(site):
    run_id = site.finished(FAULTY, solver={"track_error": True})
    expected = site.archive.folder(run_id).result()
    assert expected.status == "converged"
    assert len(expected.recoveries) == 1
    assert as_result(site.get(f"runs/{run_id}")) == as_result(expected.to_dict())


def test_repeated_events_are_stored_once_and_the_first_end_is_final(site):
    run_id = site.submit(FAULTY, output={"field_cycles": [2]})
    events = site.solve(run_id)
    for stop in range(3, len(events) + 3, 3):
        site.store(run_id, events[max(0, stop - 5) : stop])
    site.store(run_id, [Failed(reason="too late")])
    with site.archive.write() as session:
        end_run(session, run_row(session, run_id), "cancelled", "too late")
    run = site.get(f"runs/{run_id}")
    assert as_result(run) == as_result(site.archive.folder(run_id).result().to_dict())
    assert run["field_cycles"] == [2]
    stream = frames(site.api.get(f"runs/{run_id}/events").text.splitlines())
    kinds = [kind for _, kind, _ in stream if kind not in ("status", "end")]
    assert kinds == [event.event for event in events]


def test_events_and_offset_are_stored_together_or_not_at_all(site):
    run_id = site.submit()
    events = site.solve(run_id)

    def store_and_die():
        with site.archive.write() as session:
            run = run_row(session, run_id)
            store_events(session, run, events)
            run.events_offset = 999
            session.flush()
            raise ConnectionError

    with pytest.raises(ConnectionError):
        store_and_die()
    with site.archive.read() as session:
        assert run_row(session, run_id).events_offset == 0
    assert site.get(f"runs/{run_id}")["history"] == []
    assert site.names(status="converged") == []


def test_a_failed_run_keeps_its_data_so_far(site):
    run_id = site.submit()
    events = site.solve(run_id)
    steps = [place for place, event in enumerate(events) if isinstance(event, Stepped)]
    site.store(run_id, [*events[: steps[3]], Failed(reason="boom\0")])
    run = site.get(f"runs/{run_id}")
    assert (run["status"], run["reason"]) == ("failed", "boom\ufffd")
    assert (len(run["history"]), run["cycles"]) == (3, 2)


def test_estimates_come_back_bit_for_bit_and_null_where_not_finite(site):
    run_id = site.submit()
    events = site.solve(run_id)
    first, second, *_ = (event for event in events if isinstance(event, Stepped))
    second.estimates = pack([np.nan, np.inf, -np.inf, 5e-324, 0, 1e308])
    site.store(run_id, events)
    answer = site.get(f"runs/{run_id}/subdomains", step=0)
    assert answer["estimates"] == unpack(first.estimates).tolist()
    assert sum(answer["nodes"]) == site.get(f"runs/{run_id}")["dofs"]
    odd = site.get(f"runs/{run_id}/subdomains", step=1)["estimates"]
    assert odd == [None, None, None, 5e-324, 0, 1e308]


def test_a_diverging_run_is_stored_listed_and_exported(site):
    run_id = site.finished(TINY, solver={"relaxation": 4, "pre_smoothing": 50})
    assert site.get(f"runs/{run_id}")["status"] == "not_converged"
    assert site.names(status="not_converged", sort="error_max") == [""]
    for kind in ("bundle", "csv", "parquet"):
        assert site.export(format=kind, table="history")


def test_writers_take_turns(site):
    run_id = site.submit()

    def add_one(_):
        with site.archive.write() as session:
            run_row(session, run_id).events_offset += 1

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add_one, range(40)))
    with site.archive.read() as session:
        assert run_row(session, run_id).events_offset == 40


def test_the_api_outlives_its_database(tmp_path):
    with Postgres() as server, open_site(tmp_path, database_url=server.new_database()) as site:
        site.submit(name="kept")
        server.cut_connections()
        assert site.names() == ["kept"]
        server.stop()
        assert site.api.get("runs").status_code == 503
        assert site.api.get("health").json()["database"] is False
        server.start()
        assert site.names() == ["kept"]
