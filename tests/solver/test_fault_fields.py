"""The error on a plane before a fault, after it and at re-coupling."""

import numpy as np
import pytest

from rollforward import solve
from rollforward._records.events import unpack

MESH = {"divisions": 2, "coarse_refinements": 1, "levels": 3}
SEEN = {"mesh": MESH, "problem": {"solution": "1"}, "output": {"fault_fields": True}}


def slices_of(scenario):
    events = []
    result = solve(scenario, on_event=events.append)
    return result, [event for event in events if event.event == "fault_fields"]


@pytest.mark.parametrize(
    "more",
    [
        {"faults": [{"after_cycle": 6, "subdomains": list(range(6))}]},
        {"ranks": 2, "faults": [{"after_cycle": 6, "rank": 0, "mode": "kill"}]},
    ],
    ids=["erased", "killed"],
)
def test_the_plane_cuts_what_was_lost(more):
    """For the solution 1, the error after the fault is 1 in the lost part."""
    result, moments = slices_of(SEEN | more)
    assert [each.moment for each in moments] == ["before", "after", "recoupled"]
    assert {each.step for each in moments} == {result.recoveries[0].step}
    (position,) = {each.position for each in moments}
    assert 0 < position < 0.5
    before, after, recoupled = (unpack(each.error).reshape(129, 129) for each in moments)
    assert 0 < np.abs(before).max() < 1e-3
    assert after[10:54, 10:54] == pytest.approx(1)
    assert np.abs(recoupled).max() < 1e-3
    if "ranks" not in more:
        assert after[70:] == pytest.approx(before[70:], abs=1e-14)


@pytest.mark.parametrize("solver", [{}, {"preset": "fast"}, {"robust": True}])
def test_looking_changes_nothing_and_stops_after_five_faults(solver):
    faults = [{"after_cycle": cycle, "into_cycle": 0.4 * (cycle % 2)} for cycle in range(1, 7)]
    scenario = {"mesh": MESH | {"levels": 2}, "faults": faults, "solver": solver}
    unseen, none = slices_of(scenario)
    seen, moments = slices_of(scenario | {"output": {"fault_fields": True}})
    assert (len(none), len(moments), len(seen.recoveries)) == (0, 15, 6)
    estimates = [step.estimate for step in unseen.history]
    assert [step.estimate for step in seen.history] == pytest.approx(estimates, rel=1e-6, abs=1e-15)
