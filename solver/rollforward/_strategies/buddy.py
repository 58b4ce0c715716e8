"""Checkpoints in memory, with local restoration: the strongest rival of rollforward."""

from rollforward._strategies.auto import Auto, Guess
from rollforward._strategies.bounds import local_maximum
from rollforward._strategies.forms import FORMS
from rollforward.recovery import Fault, Plan, Solve, strategy

_KEYS = ("buddy", "kappa", "superman", "helpers", "criterion", "estimator_cost", "auto")


@strategy("buddy", keys=_KEYS)
class Buddy(Auto):
    """Keep a copy of each subdomain in another rank's memory, and restore only what is lost."""

    def after_cycle(self, solve: Solve) -> None:
        keys = solve.scenario.recovery.buddy
        if solve.cycles and solve.cycles % keys.interval == 0:
            form = FORMS[keys.form](solve)
            size = solve.send_copies(form.encode, form.decode if form.sends_changes else None)
            _charge(solve, size, form.packing)

    def recover(self, fault: Fault) -> Plan | None:
        keys = fault.scenario.recovery.buddy
        form = FORMS[keys.form](fault)
        restored = fault.restore(form.decode)
        if restored is None:
            fault.notice("A fault came before the first copy, so the strategy auto answered it.")
            return super().recover(fault)
        if len(restored.subdomains):
            _charge(fault, restored.size, form.unpacking)
        if len(restored.subdomains) < len(fault.lost):
            fault.notice("A lost subdomain's copy was lost too, so the strategy auto answered.")
            return super().recover(fault)
        fault.record("copy_age", fault.cycles - restored.cycles)
        if keys.then == "auto":
            return self.catch_up(fault, Guess(restored.cycles, form.distortion()))
        if keys.then == "lrb" and len(fault.survivors):
            return Plan(sigma=local_maximum(fault.survivors))
        return None


def _charge(solve: Solve, size: float, work: float) -> None:
    """A slower network leaves the work as it is. A cost below the default cheapens both."""
    keys = solve.scenario.recovery.buddy
    solve.charge(keys.cost * size + work * min(keys.cost / type(keys)().cost, 1.0))
