"""The error for bad input."""

from typing import NamedTuple


class Mistake(NamedTuple):
    key: str
    """Dotted, as in `faults.0.rank`; empty when no single key is to blame."""
    message: str

    def __str__(self) -> str:
        return f"{self.key}: {self.message}" if self.key else self.message


class ScenarioError(ValueError):
    """A scenario, or a file that it names, cannot be used. `mistakes` says where and why."""

    def __init__(self, key: str, message: str, *more: Mistake) -> None:
        super().__init__(key, message, *more)
        self.mistakes = [Mistake(key, message), *more]

    def __str__(self) -> str:
        return "\n".join(map(str, self.mistakes))


class StrategyError(Exception):
    """A strategy's own code has failed. The message says where."""
