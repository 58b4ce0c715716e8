"""Fault-tolerant multigrid. What `__all__` lists is public; the rest may change."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rollforward._errors import ScenarioError
    from rollforward._records.results import Result
    from rollforward._run.solving import solve
    from rollforward._run.studying import StudyResult, run_study
    from rollforward._scenario.loading import load_scenario
    from rollforward._scenario.model import Scenario

__all__ = [
    "Result",
    "Scenario",
    "ScenarioError",
    "StudyResult",
    "load_scenario",
    "run_study",
    "solve",
]
__version__ = "0.1.0"

# Loaded at first use, so that the command line starts without NumPy.
_HOMES = {
    "Result": "_records.results",
    "Scenario": "_scenario.model",
    "ScenarioError": "_errors",
    "StudyResult": "_run.studying",
    "load_scenario": "_scenario.loading",
    "run_study": "_run.studying",
    "solve": "_run.solving",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
