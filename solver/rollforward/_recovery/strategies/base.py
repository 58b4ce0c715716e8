"""What a strategy is."""

from rollforward._records.results import Recovery
from rollforward._recovery.modelled import recover_on_modelled_clock
from rollforward._recovery.plan import Plan, StopRule
from rollforward._recovery.wall import recover_on_wall_clock
from rollforward._run.context import RunContext

_CLOCKS = {"modelled": recover_on_modelled_clock, "wall": recover_on_wall_clock}


class Strategy:
    """This one does nothing: the lost values restart from zero, and the global cycles go on.

    All working ranks call each method together. What must outlive a rank goes in `run.state`.
    """

    def __init__(self, run: RunContext) -> None:
        self.run, self.settings = run, run.scenario.recovery

    def after_estimate(self) -> None:
        """Called as soon as a global cycle's s_p are stored. It must not communicate."""

    def before_cycle(self) -> None:
        """Called when a global cycle is done and the solve goes on, before any fault."""

    def recover(self, record: Recovery) -> None:
        """Called with the interface restored. Notes in `record` what it did."""


class Decoupling(Strategy):
    """Dirichlet-Dirichlet recovery. A subclass only says when to re-couple."""

    def plan(self, record: Recovery) -> Plan | None:
        raise NotImplementedError

    def recover(self, record: Recovery) -> None:
        run = self.run
        if len(run.state.recovering) == run.whole.mesh.subdomains:
            run.notice("No subdomain survived, so the global cycles go on with no recovery.")
        elif plan := self.plan(record):
            run.announce(record)
            _CLOCKS[run.scenario.clock](run, plan, record)

    def plain_plan(self, stop: StopRule) -> Plan:
        """Both sides use the scenario's own cycle."""
        solver = self.run.settings.model_copy(update={"start": "zero"})
        pace = len(self.run.state.recovering) / self.settings.superman
        return Plan(
            solver,
            solver,
            solver,
            stop,
            self.settings.criterion,
            pace,
            self.settings.estimator_cost,
        )
