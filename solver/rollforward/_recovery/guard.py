"""A strategy is somebody else's code: its error fails the run, with its file and line."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from rollforward._errors import StrategyError
from rollforward._parallel.communicator import RankDied
from rollforward._scenario.registry import Registered


@contextmanager
def guarded(strategy: Registered) -> Iterator[None]:
    try:
        yield
    except (RankDied, MemoryError, StrategyError):
        raise
    except (Exception, SystemExit) as error:
        if _arose_in_communication(error):
            raise
        cause = strategy.explain(error)
        raise StrategyError(f'the strategy "{strategy.name}" failed {cause}') from error


def _arose_in_communication(error: BaseException) -> bool:
    """Without ULFM a lost host shows as MPI's own error, which a relaunch must answer."""
    frames = traceback.walk_tb(error.__traceback__)
    modules = (frame.f_globals.get("__name__", "") for frame, _ in frames)
    return any(module.startswith("rollforward._parallel.") for module in modules)
