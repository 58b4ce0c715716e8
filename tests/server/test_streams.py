import threading

from rollforward_server._services import stream
from tests.server.sites import FAULTY, frames, served


def replay(site, path, **options):
    return list(frames(site.api.get(path, **options).text.splitlines()))


def test_a_finished_run_replays_its_history_and_ends(site):
    run = site.get(f"runs/{site.finished(FAULTY)}")
    events = replay(site, f"runs/{run['id']}/events")
    assert [data["step"] for _, kind, data in events if kind == "step"] == run["history"]
    statuses = [data["status"] for _, kind, data in events if kind == "status"]
    assert statuses == ["queued", "running", "converged"]
    assert events[-1] == (None, "end", {})
    assert replay(site, f"runs/{run['id']}/events", params={"after": events[4][0]}) == events[5:]


def test_a_study_stream_cut_again_and_again_has_no_gap_or_repeat(site, monkeypatch):
    monkeypatch.setattr(stream, "_BATCH", 3)
    study = site.post("studies", FAULTY)
    path = f"studies/{study['id']}/events"
    pending = {run["id"]: site.solve(run["id"]) for run in study["runs"]}

    def store_bit_by_bit(run_id):
        for event in pending[run_id]:
            site.store(run_id, [event])

    writers = [threading.Thread(target=store_bit_by_bit, args=[run_id]) for run_id in pending]
    seen = []
    with served(site) as client:
        for writer in writers:
            writer.start()
        while not seen or seen[-1][1] != "end":
            headers = {"Last-Event-ID": seen[-1][0]} if seen else {}
            with client.stream("GET", f"{path}?after=0", headers=headers) as reply:
                seen += [
                    frame for _, frame in zip(range(7), frames(reply.iter_lines()), strict=False)
                ]
    for writer in writers:
        writer.join()
    assert seen == replay(site, path)
    for run_id, events in pending.items():
        kinds = [kind for _, kind, data in seen if data.get("run") == run_id and kind != "status"]
        assert kinds == [event.event for event in events]


def test_one_stream_follows_the_chosen_runs_live(site):
    first, second, other = (site.submit() for _ in range(3))
    with served(site) as client, client.stream("GET", f"events?run={first}&run={second}") as reply:
        events = (data for _, _, data in frames(reply.iter_lines()))
        assert [next(events)["run"], next(events)["run"]] == [first, second]
        site.post(f"runs/{other}/cancel")
        for run_id in (second, first):
            site.post(f"runs/{run_id}/cancel")
            assert next(events).items() >= {"run": run_id, "status": "cancelled"}.items()
        assert list(events) == [{}]
    assert site.api.get(f"events?run={first}&run=unknown").status_code == 404
