"""Write your own answer to a fault: a bound as one function, or a strategy as one small class.

The built-in strategies use nothing but these names. docs/strategies.md is the guide.

    from rollforward.recovery import bound

    @bound("median")
    def median(survivors):
        return float(numpy.median(survivors))
"""

from rollforward.recovery._declaring import bound, option, strategy
from rollforward.recovery._plan import Cycle, Plan
from rollforward.recovery._strategy import Strategy
from rollforward.recovery._views import Fault, Restored, Solve

__all__ = ["Cycle", "Fault", "Plan", "Restored", "Solve", "Strategy", "bound", "option", "strategy"]
