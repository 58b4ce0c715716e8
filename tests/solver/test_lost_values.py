import numpy as np
import pytest

from rollforward import solve
from rollforward._multigrid.whole import WholeProblem

MESH = {"divisions": 2, "coarse_refinements": 2, "levels": 2}
LOST = [5, 20]


def history_with_poison(scenario, poisoned, monkeypatch):
    """All that these blocks hold turns to NaN, just as the solver sets about restoring."""
    restore = WholeProblem.restore

    def restore_from_poison(whole, *arguments):
        for level in whole.grid.levels:
            for field in (level.u, level.f):
                whole.grid.write_blocks(field, np.array(poisoned), np.nan)
        restore(whole, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(WholeProblem, "restore", restore_from_poison)
        return [step.estimate for step in solve(scenario).history]


@pytest.mark.parametrize("strategy", ["lrb", "auto", "none"])
def test_no_lost_value_is_read(strategy, monkeypatch):
    faults = [{"after_cycle": 7, "subdomains": LOST}]
    scenario = {"mesh": MESH, "faults": faults, "recovery": {"strategy": strategy}}
    plain = [step.estimate for step in solve(scenario).history]
    assert plain[8] > 1e4 * plain[7]
    assert history_with_poison(scenario, LOST, monkeypatch) == plain


def test_the_poison_shows_in_a_block_that_survives(monkeypatch):
    faults = [{"after_cycle": 7, "subdomains": LOST}]
    scenario = {"mesh": MESH, "faults": faults, "recovery": {"strategy": "none"}}
    assert history_with_poison(scenario, [*LOST, 21], monkeypatch)[8] is None


def test_a_fault_takes_just_the_interior_of_the_union():
    """For the solution 1, the squared error after a fault counts the lost nodes."""
    scenario = {"mesh": MESH, "problem": {"solution": "1"}, "solver": {"track_error": True}}

    def lost_nodes(subdomains):
        result = solve(scenario | {"faults": [{"after_cycle": 9, "subdomains": subdomains}]})
        return result.history[10].error ** 2 * result.dofs

    assert lost_nodes([0]) == pytest.approx(15 * 14 * 13 / 6)
    assert lost_nodes(list(range(6))) == pytest.approx(15**3)
