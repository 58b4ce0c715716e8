"""A strategy is somebody else's code: its error fails the run, with its file and line."""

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
        cause = strategy.explain(error)
        raise StrategyError(f'the strategy "{strategy.name}" failed {cause}') from error
