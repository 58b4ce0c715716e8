"""What a strategy can ask for, and what happens when it asks for nonsense."""

import inspect
import math
import time
from dataclasses import replace
from typing import Literal

import numpy as np
import pytest

from rollforward import ScenarioError, load_scenario, recovery, solve
from rollforward._parallel.communicator import Solo, await_note
from rollforward.recovery import Plan, Strategy, bound, option, strategy
from tests.resilience.checks import assert_recovered, fault, kill, tiny

MINE = {"strategy": "mine"}
PROMISED = {
    "Cycle": "shape smoother pre_smoothing post_smoothing relaxation overcorrection start work",
    "Plan": "sigma faulty first healthy faulty_cycles healthy_cycles ended_by",
    "Strategy": "after_cycle recover recouple wants_estimate",
    "Solve": "scenario cycles estimates first_estimates history error store subdomains side "
    "read save send_copies charge notice",
    "Restored": "subdomains cycles size",
    "Fault": "lost survivors neighbours earlier cycle pace load write restore restart record",
}


def test_the_promised_names_stay():
    assert {*PROMISED, "bound", "option", "strategy"} <= set(recovery.__all__)
    for name, members in PROMISED.items():
        kind = getattr(recovery, name)
        assert set(members.split()) <= {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}


def test_what_a_strategy_sees():
    seen = []

    @strategy("mine")
    class Mine(Strategy):
        def after_cycle(self, solve):
            solve.store.setdefault("cycles", []).append(solve.cycles)

        def recover(self, fault):
            seen.append((fault, fault.read(), fault.subdomains))

    result = solve(tiny(fault(2), fault(4, subdomains=[7, 9]), recovery=MINE))
    view, values, subdomains = seen[1]
    assert (view.cycles, view.lost.tolist(), view.earlier) == (4, [7, 9], (2, 4))
    assert view.store == {"cycles": [0, 1, 2, 3, 4]}
    assert np.flatnonzero(np.isnan(view.estimates)).tolist() == [7, 9]
    assert view.survivors.max() == result.recoveries[1].sigma_lrb
    assert 8 in view.neighbours
    estimates = [step.estimate for step in result.history if step.phase == "global"]
    assert view.history == pytest.approx(np.array(estimates[:5]) * result.dofs**0.5)
    assert (values.shape, subdomains.tolist()) == ((48, 165), [*range(48)])
    assert view.pace == 2 / 4


def test_charges_and_each_side_s_cycle_set_the_clock():
    @strategy("mine")
    class Mine(Strategy):
        def after_cycle(self, solve):
            solve.charge(0.25)

        def recover(self, fault):
            fault.charge(2)
            fault.notice("Mine\nwas here.")
            return Plan(first=replace(fault.cycle, pre_smoothing=1, post_smoothing=1))

        def wants_estimate(self, fault, estimates):
            return len(estimates) == 1

        def recouple(self, fault, estimates):
            fault.charge(0.5)
            fault.record("unmeasured", estimates[0])
            return len(estimates) == 2

    result = solve(tiny(fault(4), recovery=MINE))
    record = result.recoveries[0]
    assert record.start == 4 + 5 * 0.25
    assert record.end - record.start == pytest.approx(2 + (3.5 / 7.5 + 1.25) / 4 + 2 * 0.5)
    assert record.figures == {"unmeasured": None}
    assert result.notices == ["Mine was here."]
    assert_recovered(result)


def test_a_first_guess_keeps_the_interface_and_the_boundary():
    @strategy("mine")
    class Mine(Strategy):
        def recover(self, fault):
            fault.write(np.ones_like(fault.read()), fault.lost)

    keys = {"problem": {"solution": "2"}, "solver": {"track_error": True}}
    result = solve(tiny(fault(9), recovery=MINE, **keys))
    lost, guessed = (step.error for step in result.history if step.phase in ("fault", "recoupled"))
    assert guessed == pytest.approx(lost / 2, rel=1e-5)
    assert_recovered(result)


@pytest.mark.parametrize("clock", ["modelled", "wall"])
def test_a_script_s_strategy_goes_to_other_ranks_and_to_spares(clock):
    threshold = 1e-3

    class Memory:
        first = None

    @strategy("mine")
    class Mine(Strategy):
        sweeps: int = 3

        def after_cycle(self, solve):
            solve.store.setdefault("memory", Memory()).first = solve.history[0]

        def recover(self, fault):
            self.sweeps_used = self.sweeps
            return Plan(faulty=replace(fault.cycle, pre_smoothing=self.sweeps))

        def recouple(self, fault, estimates):
            fault.record("sweeps", self.sweeps_used)
            fault.record("now", time.time())
            return estimates[-1] < threshold * fault.store["memory"].first

    keys = MINE | {"options": {"sweeps": 2}, "superman": 1}
    result = solve(tiny(kill(0), ranks=2, spares=2, clock=clock, recovery=keys))
    assert_recovered(result)
    assert (result.recoveries[0].ended_by, result.recoveries[0].figures["sweeps"]) == ("bound", 2)
    assert result.provenance["plugin"] == __file__


@pytest.mark.parametrize("keys", [{}, {"ranks": 2, "clock": "wall"}], ids=str)
def test_an_exception_fails_the_run_with_its_file_and_line(keys):
    @strategy("mine")
    class Mine(Strategy):
        def recouple(self, fault, estimates):
            return 1 / (len(estimates) - 2) > 0

    line = inspect.currentframe().f_lineno - 2
    result = solve(tiny(fault(), recovery=MINE, **keys))
    assert result.status == "failed"
    assert result.reason == (
        f'the strategy "mine" failed in {__file__}, line {line}: '
        "ZeroDivisionError: division by zero"
    )
    assert len(result.history) > 5


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda fault: 3, "must return a Plan or None, not int"),
        (lambda fault: Plan(sigma=math.nan), "σ must be a finite number"),
        (lambda fault: Plan(faulty_cycles=-1), "faulty_cycles must lie between 0 and 10,000"),
        (lambda fault: Plan(faulty=replace(fault.cycle, relaxation=-1)), "a cycle's relaxation"),
        (lambda fault: Plan(healthy=replace(fault.cycle, start="fmg")), "only a plan's first"),
        (lambda fault: fault.charge(-1), "at least 0"),
        (lambda fault: fault.record("<b>", 1), "must be an identifier"),
        (lambda fault: fault.write(np.zeros(3)), "the shape of read(), (48, 165)"),
        (lambda fault: fault.save(np.zeros(3)), "a row for each of this rank's 48 blocks"),
        (lambda fault: fault.store.update(lazy=(x for x in ())), "cannot pickle"),
        (lambda fault: exit(2), "SystemExit: 2"),
    ],
)
def test_nonsense_is_named(answer, cause):
    @strategy("mine")
    class Mine(Strategy):
        def recover(self, fault):
            return answer(fault)

    result = solve(tiny(fault(), recovery=MINE))
    assert result.reason.startswith(f'the strategy "mine" failed in {__file__}, line ')
    assert cause in result.reason


def test_a_strategy_that_never_recouples_is_stopped():
    strategy("mine")(type("Mine", (Strategy,), {}))
    result = solve(tiny(fault(), recovery=MINE))
    assert result.recoveries[0].ended_by == "stall"
    assert_recovered(result)


def test_options_are_checked_like_keys():
    @strategy("mine")
    class Mine(Strategy):
        digits: int = option(3, minimum=1, maximum=9)
        side: Literal["left", "right"] = "left"
        _private: tuple = ()

    def options(**given):
        return load_scenario({"recovery": MINE | {"options": given}}).recovery.options

    assert options(Digits="4") == {"digits": 4, "side": "left"}
    with pytest.raises(ScenarioError, match=r"recovery\.options\.digits: .* from 1 to 9, not 12"):
        options(digits=12)
    with pytest.raises(ScenarioError, match=r"recovery\.options\.digit: unknown"):
        options(digit=2)


@pytest.mark.parametrize(
    ("declare", "cause"),
    [
        (lambda: bound("lrb")(lambda survivors: 1), "built in already"),
        (lambda: bound("My Bound")(lambda survivors: 1), "cannot name a strategy"),
        (lambda: bound(lambda survivors: 1), "give the decorator a name"),
        (lambda: bound("mine")(lambda survivors, level: 1), "needs a default"),
        (lambda: bound("mine")(lambda survivors, levels=(1, 2): 1), "must be a bool, int"),
        (lambda: strategy("mine")(int), "needs a subclass of Strategy"),
    ],
)
def test_a_wrong_declaration_is_refused(declare, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        declare()


def test_running_out_of_faulty_cycles_is_no_stall():
    result = solve(tiny(fault(2), solver={"max_cycles": 3}, recovery={"kappa": 1e-9}))
    assert (result.recoveries[0].ended_by, result.recoveries[0].faulty_cycles) == ("count", 3)
    assert [("max_cycles = 3" in text, "rounding" in text) for text in result.notices] == [
        (True, False)
    ]


def test_a_fault_that_takes_nothing_does_not_change_auto():
    keys = {"mesh": {"divisions": 2, "coarse_refinements": 2, "levels": 2}}
    keys["recovery"] = {"strategy": "auto", "superman": 1}
    late = {"after_cycle": 7}
    alone, second = (solve(keys | {"faults": f}) for f in ([late], [{"after_cycle": 0}, late]))
    assert alone.recoveries[0].faulty_cycles == second.recoveries[1].faulty_cycles
    assert alone.crossing == pytest.approx(second.crossing, abs=1e-6)


def test_a_failure_of_mpi_is_not_blamed_on_the_strategy(monkeypatch):
    @strategy("mine")
    class Mine(Strategy):
        def recover(self, fault):
            # From here on, the communicator's own code fails.
            monkeypatch.setattr(Solo, "barrier", lambda comm: await_note(comm, 0, limit=0))
            fault.save(fault.read())

    result = solve(tiny(fault(), recovery=MINE))
    assert result.reason == "rank 0 did not answer within wait_limit = 0 s"
