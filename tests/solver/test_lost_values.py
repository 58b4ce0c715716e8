import numpy as np
import pytest

from rollforward import solve
from rollforward._multigrid.whole import WholeProblem
from rollforward._recovery.strategies import STRATEGIES

MESH = {"divisions": 2, "coarse_refinements": 2, "levels": 2}
LOST = [5, 20]


@pytest.mark.parametrize("strategy", ["lrb", "grb", "auto", "none"])
def test_recovery_converges_with_all_lost_values_poisoned(strategy, monkeypatch):
    restore, recover, poisoned = WholeProblem.restore, STRATEGIES[strategy].recover, []

    def restore_from_poison(whole, domain, lost, with_source):
        for level in whole.grid.levels:
            for field in (level.u, level.f):
                poisoned.append(np.isnan(whole.grid.read_blocks(field, np.array(LOST))).all())
        restore(whole, domain, lost, with_source)

    def recover_from_poison(self, record):
        state = self.run.state
        poisoned.append(np.isnan(state.stored[LOST]).all())
        if state.kept is not None:
            state.kept[LOST] = np.nan
        recover(self, record)

    twin = solve({"mesh": MESH})
    monkeypatch.setattr(WholeProblem, "restore", restore_from_poison)
    monkeypatch.setattr(STRATEGIES[strategy], "recover", recover_from_poison)
    faults = [{"after_cycle": 7, "subdomains": LOST}]
    result = solve({"mesh": MESH, "faults": faults, "recovery": {"strategy": strategy}})

    assert poisoned == [True] * 11
    assert result.status == "converged"
    assert result.error_max == pytest.approx(twin.error_max, abs=1e-11)
    assert result.history[8].estimate > 1e4 * result.history[7].estimate
    assert (result.recoveries[0].faulty_cycles > 0) == (strategy != "none")


def test_a_fault_takes_just_the_interior_of_the_union():
    """For the solution 1, the squared error after a fault counts the lost nodes."""
    scenario = {"mesh": MESH, "problem": {"solution": "1"}, "solver": {"track_error": True}}

    def lost_nodes(subdomains):
        result = solve(scenario | {"faults": [{"after_cycle": 9, "subdomains": subdomains}]})
        return result.history[10].error ** 2 * result.dofs

    assert lost_nodes([0]) == pytest.approx(15 * 14 * 13 / 6)
    assert lost_nodes(list(range(6))) == pytest.approx(15**3)
