"""A run whose file of events has lost a line."""

from rollforward._records.events import Stepped


def test_later_steps_are_stored_and_the_gap_is_reported(site):
    run_id = site.submit()
    events = site.solve(run_id)
    steps = [event for event in events if isinstance(event, Stepped)]
    site.store(run_id, [event for event in events if event not in steps[2:4]])
    run = site.get(f"runs/{run_id}")
    assert run["history"][4:] == [event.step.to_dict() for event in steps[4:]]
    assert [step["estimate"] for step in run["history"][2:4]] == [None, None]
    assert run["notices"] == ["Steps 2 to 3 are blank: the run's file of events is damaged there."]
    for view in ("", "/subdomains", "/details"):
        assert "damaged there" in site.api.get(f"http://localhost/runs/{run_id}{view}").text
